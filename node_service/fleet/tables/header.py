"""Finding the row that names the columns, and with it the delimiter."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from node_service.costs.table import name_key
from node_service.errors import BadInput
from node_service.fleet.complaints import counted, did_you_mean, shown
from node_service.fleet.config import Problem
from node_service.fleet.tables.numbers import has_number, read_number, tidy
from node_service.graph import listed

Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""

_NO_NAME = re.compile(r"unnamed: \d+(\.\d+)?|\.\.\.\d+", re.IGNORECASE)  # pandas' and R's placeholders
_NEARBY_ROWS = 50


class NoHeader(BadInput):
    """No row names the columns that the fleet file asks for."""


@dataclass(frozen=True)
class Header:
    names: list[str]
    """A name for each cell of a row, empty for a column that has none."""
    line: int
    """The data begin below this line."""
    delimiter: str
    notes: tuple[str, ...] = ()

    @cached_property
    def positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            positions.setdefault(name_key(name), []).append(position)
        return positions

    def position(self, name: str) -> int:
        first, *others = self.positions[name_key(name)]
        if others:
            raise BadInput(f"columns {first + 1} and {others[0] + 1} are both named {name!r}; rename one")
        return first


def is_blank(cells: list[str]) -> bool:
    return not any(map(tidy, cells))


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors begin with # too."""
    return bool(re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?]|#+$)|//|```)", cells[0]))


def find_header(samples: Mapping[str, list[Row]], problem: Problem | None) -> Header:
    """Pick the header among a file's first rows, as each possible delimiter splits them.

    It is the row that has the columns that `problem` names and best fits the rows below it.
    """
    samples = {mark: [row for row in rows if not is_blank(row[1])] for mark, rows in samples.items()}
    if not any(samples.values()):
        raise NoHeader("is empty; a table needs a header line and rows")
    wanted = {name_key(name) for name in problem.named_columns} if problem else set()
    if best := _likeliest(samples, wanted):
        return best.header()
    if problem and problem.columns:
        _require_named(problem, problem.columns, "problem.columns")
        return _without_header(samples, problem.columns)
    likeliest = _likeliest(samples, set())
    if problem and likeliest:
        _require_named(problem, likeliest.names, f"line {likeliest.line}")
    raise NoHeader('has no header line; name its columns in order: problem.columns = ["a", "b", ...]')


@dataclass(frozen=True)
class _Candidate:
    rows: list[Row]
    index: int
    delimiter: str

    @property
    def line(self) -> int:
        return self.rows[self.index][0]

    @cached_property
    def cells(self) -> list[str]:
        """The row without the comment sign that NumPy puts before a header."""
        first, *others = self.rows[self.index][1]
        first = tidy(first).lstrip("#% ")
        return [first, *others] if first or self.delimiter != " " else others

    @cached_property
    def names(self) -> list[str]:
        names = [" ".join(cell.replace("\ufeff", "").strip().splitlines()) for cell in self.cells]
        names = ["" if _NO_NAME.fullmatch(name) else name for name in names]
        while names and not names[-1]:
            names.pop()
        return names

    @cached_property
    def below(self) -> list[list[str]]:
        nearby = [cells for _, cells in self.rows[self.index + 1 :][:_NEARBY_ROWS]]
        return [cells for cells in nearby if not is_comment(cells)] or nearby

    def merit(self, names_are_known: bool) -> tuple[int, ...]:
        widths = range(len(self.names), len(self.cells) + 2)
        fits = not self.below or any(len(cells) in widths for cells in self.below[:3])
        return (
            fits and len(self.names) > 1,
            self.delimiter != " " and len(self.names) > 1,  # any sentence has spaces
            fits,
            sum(bool(name) and not read_number(name) for name in self.names),
            not is_comment(self.rows[self.index][1]),
            names_are_known and any(map(has_number, self.below[:1])),
            -self.line,
        )

    def header(self) -> Header:
        for line, cells in self.rows[: self.index]:
            if len(cells) == len(self.cells) and all(map(read_number, cells)) and len(cells) > 1:
                raise BadInput(f"line {line} holds data above the header; move line {self.line} to the top")
        header = Header(self.names, self.line, self.delimiter)
        return replace(header, names=["", *self.names]) if self._has_row_labels() else header

    def _has_row_labels(self) -> bool:
        """R labels each row and leaves that column out of the header. Stray decimal commas look alike."""
        rows = self.below[:-1] or self.below  # the last may be half written
        if not rows or any(len(cells) != len(self.cells) + 1 for cells in rows):
            return False
        labels = [tidy(cells[0]) for cells in rows]
        if len(set(labels)) < len(labels) or not any(tidy(cells[-1]) for cells in rows):
            return False
        if not all(label.isdecimal() for label in labels):
            return not has_number(labels)
        if self.delimiter == "," and not any("." in cell for cells in rows for cell in cells):
            return labels == [str(number) for number in range(1, len(labels) + 1)] and len(labels) > 2
        return True


def _likeliest(samples: Mapping[str, list[Row]], wanted: set[str]) -> _Candidate | None:
    return max(_candidates(samples, wanted), key=lambda found: found.merit(bool(wanted)), default=None)


def _candidates(samples: Mapping[str, list[Row]], wanted: set[str]) -> Iterator[_Candidate]:
    telltale = max(wanted, key=len, default="")
    for delimiter, rows in samples.items():
        found = (
            _Candidate(rows, index, delimiter)
            for index, (_, cells) in enumerate(rows)
            if telltale in name_key(" ".join(cells).replace("\n", " "))
        )
        if wanted:
            found = (row for row in found if wanted.issubset(map(name_key, row.names)))
        else:
            found = (row for row in found if _is_mostly_words(row.names))
        yield from itertools.islice(found, _NEARBY_ROWS)


def _is_mostly_words(names: list[str]) -> bool:
    words = sum(any(map(str.isalpha, name)) and not read_number(name) for name in names[:_NEARBY_ROWS])
    return 2 * words > sum(map(bool, names[:_NEARBY_ROWS]))


def _without_header(samples: Mapping[str, list[Row]], names: list[str]) -> Header:
    """The data begin at the first row that has a number and a cell for each name."""
    starts = [
        (line, delimiter)
        for delimiter, rows in samples.items()
        for line, cells in rows[:_NEARBY_ROWS]
        if len(cells) >= len(names)
        and is_blank(cells[len(names) :])
        and has_number(cells)
        and not is_comment(cells)
    ]
    if not starts:
        raise NoHeader(
            f"no row has the {counted(len(names), 'cell')} that problem.columns names; list every column"
        )
    line, delimiter = min(starts, key=lambda start: (start[1] == " ", start[0]))
    above = [number for number, cells in samples[delimiter] if number < line and not is_comment(cells)]
    notes = (
        (f"the data were taken to begin on line {line}, in the order of problem.columns",) if above else ()
    )
    return Header([name.strip() for name in names], line - 1, delimiter, notes)


def _require_named(problem: Problem, names: Sequence[str], place: str) -> None:
    present = set(map(name_key, names))
    for name, key in problem.named_columns.items():
        if name_key(name) not in present:
            remedy = "the dispatch model needs it" if key == "model" else f"correct problem.{key}"
            raise NoHeader(
                f"no column is named {name!r}{did_you_mean(name, names)}; {remedy}. "
                f"The columns in {place} are {listed([shown(name) for name in names if name], most=12)}"
            )
