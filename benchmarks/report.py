"""The Markdown that the parts of the benchmark give their figures in."""

from collections.abc import Iterable, Sequence


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The columns after the first `text_columns` hold numbers, aligned to the right."""
    rule = ["---" if column < text_columns else "--:" for column in range(len(header))]
    return "\n".join(map(_row, (header, rule, *rows)))


def roughly(estimate: float) -> str:
    return f"≈ {float(f'{estimate:.2g}'):,.0f}"
