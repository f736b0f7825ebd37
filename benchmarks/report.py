"""What a part of the benchmark gives, and the Markdown that it is written in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    what: str
    goal: str
    measured: str
    met: bool


@dataclass(frozen=True)
class Section:
    markdown: str
    targets: list[Target]


def row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The columns after the first `text_columns` hold numbers, aligned to the right."""
    rule = ["---" if column < text_columns else "--:" for column in range(len(header))]
    return "\n".join(map(row, (header, rule, *rows)))


def roughly(estimate: float) -> str:
    return f"≈ {float(f'{estimate:.2g}'):,.0f}"
