"""Telling rows of data from the other lines below a header."""

import re
from collections.abc import Collection, Sequence

from node_service.costs.table import label_key, name_key
from node_service.errors import BadInput
from node_service.fleet.complaints import counted
from node_service.fleet.config import Problem
from node_service.fleet.tables.header import Header, Row, is_blank, is_comment
from node_service.fleet.tables.numbers import MISSING_WORDS, read_number, tidy
from node_service.fleet.tables.sheet import Block

_TOTAL = re.compile(r"(.* |sub-?)?totals?:?|(sum|summe|gesamt|totale|totaal|average|mean):?", re.IGNORECASE)
_UNFINISHED_NUMBER = re.compile(r"[-+]?(\d*[.,]|[\d.,]+[eE][-+]?)?")
_DECIMALS = re.compile(r"[.,](\d+(?:[eE][-+]?\d+)?)$")


class Screen:
    """Passes whole rows of data, and keeps notes of what else it saw."""

    def __init__(
        self, header: Header, problem: Problem, numeric: Collection[int], textual: Collection[int]
    ) -> None:
        self._header = header
        self._problem = problem
        self._numeric = numeric
        self._textual = textual
        self._width = len(header.names)
        self._names = [name_key(name) for name in header.names if name]
        self._missing = MISSING_WORDS | {name_key(str(value)) for value in problem.missing_values}
        self._rows_passed = 0
        self._rows_of_units = 0
        self._comments_are_data: bool | None = None
        self.notes: dict[str, str] = {}
        """The first note of each kind."""

    def may_skip(self, block: Block) -> bool:
        """Whether the block holds nothing for us that reading its numbers would not stumble on anyway."""
        text = "".join(block.plain_lines)
        return bool(self._rows_passed and text) and not any(
            sign in text for sign in ("#", "//", "otal", "OTAL")
        )

    def rows(self, block: Block) -> list[Row]:
        rows = [
            row for row in block.rows if self._begins_with_number(row[1]) or not self._is_furniture(row[1])
        ]
        rows = self._without_comments(rows)
        if (
            block.ends_mid_line
            and rows
            and rows[-1][0] == list(block.rows)[-1][0]
            and self._is_cut_short(rows)
        ):
            self.notes["end"] = f"line {rows.pop()[0]} is half written, and was left out"
        totals = [line for line, cells in rows if self._is_total(cells)]
        if block.is_last and rows and totals == [rows[-1][0]] and "totals" not in self.notes:
            self.notes["totals"] = f"line {rows.pop()[0]} is a row of totals, and was left out"
        elif totals:
            self.notes.setdefault(
                "totals", f"line {totals[0]} was read as data; delete it if it holds totals"
            )
        while rows and not self._rows_passed and self._rows_of_units < 2 and self._is_units(rows[0][1]):
            self._rows_of_units += 1
            self.notes[f"units {self._rows_of_units}"] = (
                f"line {rows.pop(0)[0]} was taken for units, and left out"
            )
        self._rows_passed += len(rows)
        return [row if len(row[1]) == self._width else self._fitted(row) for row in rows]

    @staticmethod
    def _begins_with_number(cells: list[str]) -> bool:
        return bool(cells) and cells[0][-1:].isdigit() and not cells[0][0].isalpha()

    def _is_furniture(self, cells: list[str]) -> bool:
        """An empty row, a rule, or the header again, as in joined files and after a logger's restart."""
        if is_blank(cells):
            return True
        if "--" in cells[0] or "==" in cells[0]:
            return not "".join(cells).strip("-=+: ")
        if name_key(cells[-1]) not in (self._names[-1], ""):
            return False
        return [name for cell in cells if (name := name_key(tidy(cell).lstrip("#% ")))] == self._names

    def _without_comments(self, rows: list[Row]) -> list[Row]:
        comments = {line: len(cells) == self._width for line, cells in rows if is_comment(cells)}
        if self._comments_are_data is None and rows:
            # Such as a first column of ids: #1, #2, ...
            self._comments_are_data = 0 not in self._numeric and sum(comments.values()) > max(
                1, len(rows) - 3
            )
        for line in [line for line, is_full in comments.items() if is_full]:
            if self._comments_are_data:
                del comments[line]
            else:
                self.notes.setdefault("comment", f"line {line} was taken for a comment, and left out")
        return [row for row in rows if row[0] not in comments]

    def _is_total(self, cells: list[str]) -> bool:
        position = next((position for position, cell in enumerate(cells) if cell), 0)
        label = cells[position].strip()
        if position in self._textual and not label.lower().endswith("total"):
            return False  # a class may well be called "average"
        return not label[-1:].isdigit() and bool(_TOTAL.fullmatch(label))

    def _is_units(self, cells: list[str]) -> bool:
        words = [name_key(cells[position]) for position in self._numeric if position < len(cells)]
        return not any(map(read_number, words)) and not self._missing.issuperset(words)

    def _fitted(self, row: Row) -> Row:
        line, cells = row
        if len(cells) > self._width and is_blank(cells[self._width :]):
            return line, cells[: self._width]
        if len(cells) < self._width and self._problem.missing == "drop":
            # Which cells it lacks is unknown, so none can be trusted.
            return line, [""] * self._width
        if len(cells) < self._width:
            remedy = 'complete it, or set problem.missing = "drop"'
        elif self._header.delimiter == ",":
            remedy = "name every column, and quote each cell that has a comma, a decimal comma too"
        else:
            remedy = "name every column, and quote each cell that has the delimiter in it"
        raise BadInput(
            f"line {line} has {counted(len(cells), 'cell')} for {counted(self._width, 'column')}; {remedy}"
        )

    def _is_cut_short(self, rows: list[Row]) -> bool:
        """Judge a last line with no line end: a logger may be writing it, but editors save files so too."""
        line, cells = rows[-1]
        if self._problem.last_line:
            return self._problem.last_line == "drop"
        if len(cells) < self._width:
            return True
        position = len(cells) - 1
        if position not in self._numeric and position not in self._textual:
            return False
        last = tidy(cells[position])
        above = [tidy(cells[position]) for _, cells in rows[-200:-1] if len(cells) > position]
        if last in above and not any(other.startswith(last) and other != last for other in above):
            return not last
        if position in self._textual:
            is_class = label_key(last) in map(label_key, self._problem.classes or [])
            is_label = (
                position == self._header.position(self._problem.target) if self._problem.target else False
            )
            is_new = is_label and not is_class and last not in above and not read_number(last)
            return not last or (is_new and any(other.startswith(last) for other in above))
        if not read_number(last) and name_key(last) not in self._missing:
            return bool(_UNFINISHED_NUMBER.fullmatch(last)) or any(other.startswith(last) for other in above)
        if not last or _lacks_decimals(last, above):
            return True
        self.notes["end"] = (
            f"line {line} has no line end, and was read as a whole row; "
            'set problem.last_line to "drop" if a logger may be writing it, or else to "keep"'
        )
        return False


def _lacks_decimals(cell: str, above: Sequence[str]) -> bool:
    """Whether a number has fewer decimals than its column's writer ever gives."""
    own, *others = [found[1] if (found := _DECIMALS.search(text)) else "" for text in (cell, *above)]
    others = [decimals for decimals, text in zip(others, above, strict=True) if read_number(text)]
    if len(others) < 3:
        return False
    fewest = min(map(len, others))
    # A writer that keeps trailing zeros has a fixed format. Others drop them, but seldom many at once.
    is_fixed = fewest == max(map(len, others)) and any(
        text.endswith("0") or "e" in text.lower() for text in others
    )
    if cell[-1] in ".,":
        return not any(text[-1:] in (".", ",") for text in above)
    return len(own) < (fewest if is_fixed else fewest - 4)
