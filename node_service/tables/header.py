"""Finding the row that names the columns, and with it the delimiter."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from node_service.errors import BadInput
from node_service.names import name_key
from node_service.tables.numbers import has_number, read_number, tidy
from node_service.tables.request import Request
from node_service.wording import counted, did_you_mean, listed, shown

Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""
Splitting = tuple[str, list[Row]]
"""A possible delimiter, and a file's first rows as it splits them."""

_NO_NAME = re.compile(r"unnamed: \d+(\.\d+)?|\.\.\.\d+", re.IGNORECASE)  # pandas' and R's placeholders
_NEARBY_ROWS = 50


class NoHeader(BadInput):
    """No row names the columns that were asked for."""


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


def is_mostly_words(cells: list[str]) -> bool:
    words = sum(any(map(str.isalpha, cell)) and not read_number(cell) for cell in cells[:_NEARBY_ROWS])
    return 2 * words > sum(map(bool, cells[:_NEARBY_ROWS]))


def find_header(splittings: Sequence[Splitting], request: Request | None) -> tuple[Header, list[Row]]:
    """Pick the header among a file's first rows, and the splitting that it was found in.

    It is the row that has the columns that `request` names and best fits the rows below it.
    """
    splittings = [(mark, [row for row in rows if not is_blank(row[1])]) for mark, rows in splittings]
    if not any(rows for _, rows in splittings):
        raise NoHeader("is empty; a table needs a header line and rows")
    wanted = {name_key(name) for name in request.named_columns} if request else set()
    columns = request.form.columns if request else None
    best = _likeliest(splittings, wanted)
    # In a file with no header, a class label may happen to be the target's name.
    if best and not (columns and has_number([name for name in best.names if name not in columns])):
        best = best.first_of_its_kind()
        return best.header(), best.rows
    if request and columns:
        _require_named(request, columns, "problem.columns")
        return _without_header(splittings, columns), []
    likeliest = _likeliest(splittings, set())
    if request and likeliest:
        _require_named(request, likeliest.names, f"line {likeliest.line}")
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

    def first_of_its_kind(self) -> "_Candidate":
        """A logger writes its header again at each start, and the rows between are data too."""
        earlier = (replace(self, index=index) for index in range(self.index))
        return next((other for other in earlier if other.names == self.names), self)

    def header(self) -> Header:
        """Whatever stands above it is passed over, so none of that may be data."""
        above = [(line, cells) for line, cells in self.rows[: self.index] if not is_comment(cells)]
        numeric = [(line, cells) for line, cells in above if sum(_numbers_in(cells)) > 1]
        patterns = [_numbers_in(cells) for cells in self.below[:3]] if numeric else []
        data = [line for line, cells in numeric if _numbers_in(cells) in patterns]
        if not data and len(runs := [line for line, cells in numeric if not is_mostly_words(cells)]) > 4:
            data = runs  # of another width, as under an earlier header with other columns
        if data:
            raise BadInput(
                f"line {data[0]} holds data above the header in line {self.line}; "
                "put the header first, or delete the lines above it"
            )
        return Header(self.names, self.line, self.delimiter)


def _numbers_in(cells: list[str]) -> list[bool]:
    return [bool(read_number(cell)) for cell in cells]


def _likeliest(splittings: Sequence[Splitting], wanted: set[str]) -> _Candidate | None:
    return max(_candidates(splittings, wanted), key=lambda found: found.merit(bool(wanted)), default=None)


def _candidates(splittings: Sequence[Splitting], wanted: set[str]) -> Iterator[_Candidate]:
    telltale = max(wanted, key=len, default="")
    for delimiter, rows in splittings:
        found = (
            _Candidate(rows, index, delimiter)
            for index, (_, cells) in enumerate(rows)
            if telltale in name_key(" ".join(cells).replace("\n", " "))
        )
        if wanted:
            found = (row for row in found if wanted.issubset(map(name_key, row.names)))
        else:
            found = (row for row in found if is_mostly_words(row.names))
        yield from itertools.islice(found, _NEARBY_ROWS)


def _without_header(splittings: Sequence[Splitting], names: list[str]) -> Header:
    """The data begin at the first row that has a number and a cell for each name."""

    def fits(cells: list[str]) -> bool:
        is_full = len(cells) >= len(names) and is_blank(cells[len(names) :])
        return is_full and has_number(cells) and not is_comment(cells)

    starts = [
        _Candidate(rows, index, delimiter)
        for delimiter, rows in splittings
        for index in itertools.islice((at for at, row in enumerate(rows[:_NEARBY_ROWS]) if fits(row[1])), 1)
    ]
    if not starts:
        raise NoHeader(
            f"no row has the {counted(len(names), 'cell')} that problem.columns names; list every column"
        )
    start = max(starts, key=lambda start: sum(_numbers_in(start.cells)))
    notes = []
    if not all(is_comment(cells) for _, cells in start.rows[: start.index]):
        notes.append(f"the data were taken to begin on line {start.line}, in the order of problem.columns")
    if len(names) > 2 and start.names == [str(position) for position in range(len(names))]:
        notes.append(f"line {start.line} was read as data; delete it if it only numbers the columns")
    return Header([name.strip() for name in names], start.line - 1, start.delimiter, tuple(notes))


def _require_named(request: Request, names: Sequence[str], place: str) -> None:
    present = set(map(name_key, names))
    for name, key in request.named_columns.items():
        if name_key(name) not in present:
            remedy = f"{request.columns.fixed_by} needs it" if key == "model" else f"correct problem.{key}"
            raise NoHeader(
                f"no column is named {name!r}{did_you_mean(name, names)}; {remedy}. "
                f"The columns in {place} are {listed([shown(name) for name in names if name], most=12)}"
            )
