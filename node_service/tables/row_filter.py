"""Telling rows of data from the other lines below a header."""

import re
from collections.abc import Collection

from node_service.errors import BadInput
from node_service.names import name_key
from node_service.tables.header import Header, Row, is_blank, is_comment
from node_service.tables.last_line import is_cut_label, is_cut_number
from node_service.tables.numbers import MISSING_WORDS, has_number, tidy
from node_service.tables.request import Request
from node_service.tables.sheet import Block
from node_service.wording import counted

_SUMMARY = re.compile(
    r"((.* |sub-?)?totals?|sum|summe|gesamt|totale|totaal|average|mean|mittelwert|moyenne):?", re.IGNORECASE
)
# These could be names, so they count only beside one of the above.
_STATISTIC = re.compile(r"(avg|median|min|minimum|max|maximum|std|st\.? ?dev|count)[.:]?", re.IGNORECASE)
_PROSE = re.compile(r"[^\W\d]{3}[:,]? | [^\W\d]{3}")
_MOST_ROWS_OF_UNITS = 2
_MOST_FOOTER_ROWS = 8


class RowFilter:
    """Passes whole rows of data, and keeps notes of what else it saw."""

    def __init__(
        self, header: Header, request: Request, numeric: Collection[int], textual: Collection[int]
    ) -> None:
        self._header = header
        self._request = request
        self._numeric = numeric
        self._textual = textual
        self._width = len(header.names)
        self._used_width = max([*numeric, *textual]) + 1
        self._names = [name_key(name) for name in header.names if name]
        self._missing = MISSING_WORDS | {name_key(str(value)) for value in request.form.missing_values}
        self._rows_passed = self._rows_of_units = self._short_rows = 0
        self._first_short_row: Row | None = None
        self._comments_are_data: bool | None = None
        self._omits_remarks = False
        self.notes: dict[str, str] = {}
        """The first note of each kind."""

    def may_skip(self, block: Block) -> bool:
        """Whether the block holds nothing for us that reading its numbers would not stumble on anyway."""
        text = "".join(block.plain_lines)
        has_signs = any(sign in text for sign in ("#", "//", "otal", "OTAL"))
        return bool(text) and self._rows_passed > self._short_rows and not has_signs

    def rows(self, block: Block) -> list[Row]:
        """The block's rows of data, each with a cell for every column."""
        rows = list(block.rows)
        unended = rows[-1][0] if block.ends_mid_line else None
        odd = [row for row in rows if not _begins_with_number(row[1])]
        skipped = {line for line, cells in odd if self._is_layout(cells)}
        skipped |= self._comments([row for row in odd if row[0] not in skipped], len(rows) - len(skipped))
        rows = [row for row in rows if row[0] not in skipped]
        if rows and rows[-1][0] == unended and self._is_cut_short(rows):
            if not self._request.columns.drops_rows and not self._request.form.last_line:
                raise BadInput(
                    f"line {unended} seems half written; complete it and end the line{self._request.or_drop}"
                )
            self.notes["end"] = f"line {rows.pop()[0]} is half written, and was left out"
        summaries = [line for line, cells in odd if line not in skipped and self._is_summary(cells)]
        if block.is_last:
            self._drop_footer(rows, summaries)
        if rows and summaries and summaries[0] <= rows[-1][0]:
            self.notes.setdefault(
                "totals", f"line {summaries[0]} was read as data; delete it if it holds totals"
            )
        self._drop_units(rows)
        self._rows_passed += len(rows)
        self._omits_remarks = self._omits_remarks or self._shows_omitted_remarks(rows)
        return [row if len(row[1]) == self._width else self._fitted(row) for row in rows]

    def require_a_whole_row(self) -> None:
        """If every row is short, it is the header that is wrong, and dropping them all would hide that."""
        if self._first_short_row and self._short_rows == self._rows_passed:
            raise self._misfit(self._first_short_row, "no row has enough, so correct the header")

    def _is_layout(self, cells: list[str]) -> bool:
        """An empty row, a rule, or the header again, as in joined files and after a logger's restart."""
        if is_blank(cells):
            return True
        if "--" in (start := "".join(cells[:2])) or "==" in start:
            return not "".join(cells).strip("-=+: ")
        if name_key(cells[-1]) not in (self._names[-1], ""):
            return False
        return [name for cell in cells if (name := name_key(tidy(cell).lstrip("#% ")))] == self._names

    def _comments(self, rows: list[Row], among: int) -> set[int]:
        comments = {line for line, cells in rows if is_comment(cells)}
        full = [line for line, cells in rows if line in comments and len(cells) == self._width]
        if self._comments_are_data is None and among:
            # Such as a first column of ids: #1, #2, ...
            self._comments_are_data = 0 not in self._numeric and len(full) > max(1, among - 3)
        if self._comments_are_data:
            return comments.difference(full)
        if full:
            self.notes.setdefault("comment", f"line {full[0]} was taken for a comment, and left out")
        return comments

    def _is_summary(self, cells: list[str]) -> bool:
        position = next(position for position, cell in enumerate(cells) if cell)
        label = cells[position].strip()
        if position in self._textual and not label.lower().endswith("total"):
            return False  # a class may well be called "average"
        return not label[-1:].isdigit() and bool(_SUMMARY.fullmatch(label))

    def _drop_footer(self, rows: list[Row], summaries: list[int]) -> None:
        def is_remark(cells: list[str]) -> bool:
            return self._width > 1 and is_blank(cells[1:]) and bool(_PROSE.search(cells[0]))

        footer: list[Row] = []
        for line, cells in reversed(rows[-_MOST_FOOTER_ROWS:]):
            is_statistic = summaries and 0 not in self._textual and _STATISTIC.fullmatch(cells[0].strip())
            if not (line in summaries or is_statistic or is_remark(cells)):
                break
            footer.insert(0, (line, cells))
        # Where "Total" heads rows further up as well, it is a value like any other.
        if footer and "totals" not in self.notes and footer[0][0] <= min(summaries, default=footer[0][0]):
            self.notes["footer"] = f"line {footer[0][0]} begins totals or remarks, which were left out"
            del rows[-len(footer) :]

    def _drop_units(self, rows: list[Row]) -> None:
        while rows and not self._rows_passed and self._rows_of_units < _MOST_ROWS_OF_UNITS:
            line, cells = rows[0]
            words = [name_key(cells[position]) for position in self._numeric if position < len(cells)]
            # 12 kg and 1.2.3 are bad cells, which must be reported.
            if any(re.match(r"[-+.]?\d(?!/)", word) for word in words) or has_number(words):
                return
            if self._missing.issuperset(words):
                return
            self._rows_of_units += 1
            self.notes[f"units {line}"] = f"line {line} was taken for units, and left out"
            del rows[0]

    def _shows_omitted_remarks(self, rows: list[Row]) -> bool:
        """Whether the last columns are unused words, which the writer leaves off where they are empty."""
        if sum(self._used_width <= len(cells) < self._width for _, cells in rows) < 3:
            return False
        ends = [cells[self._used_width :] for _, cells in rows]
        return not all(map(is_blank, ends)) and not any(map(has_number, ends))

    def _fitted(self, row: Row) -> Row:
        line, cells = row
        if len(cells) > self._width:
            if is_blank(cells[self._width :]):
                return line, cells[: self._width]
            mark = "a comma, a decimal comma too" if self._header.delimiter == "," else "the delimiter in it"
            raise self._misfit(row, f"name every column, and quote each cell that has {mark}")
        if len(cells) >= self._used_width and self._omits_remarks:
            return line, cells + [""] * (self._width - len(cells))
        if not self._request.drops_rows:
            raise self._misfit(row, f"complete it{self._request.or_drop}")
        self._short_rows += 1
        self._first_short_row = self._first_short_row or row
        return line, [""] * self._width  # which cells it lacks is unknown, so none can be trusted

    def _misfit(self, row: Row, remedy: str) -> BadInput:
        cells, columns = counted(len(row[1]), "cell"), counted(self._width, "column")
        return BadInput(f"line {row[0]} has {cells} for {columns}; {remedy}")

    def _is_cut_short(self, rows: list[Row]) -> bool:
        line, cells = rows[-1]
        if self._request.form.last_line:
            return self._request.form.last_line == "drop"
        if len(cells) < (self._used_width if self._shows_omitted_remarks(rows) else self._width):
            return True
        position = len(cells) - 1
        if position not in self._numeric and position not in self._textual:
            return False
        last = tidy(cells[position])
        above = [tidy(cells[position]) for _, cells in rows[-200:-1] if len(cells) > position]
        if not last:
            columns = self._request.columns
            optional = map(name_key, [*columns.may_be_empty, *columns.optional_text])
            return name_key(self._header.names[position]) not in optional
        if position in self._textual:
            is_label = name_key(self._header.names[position]) == name_key(self._request.columns.target or "")
            return is_label and is_cut_label(last, above, self._request.classes)
        is_cut = is_cut_number(last, above, self._missing)
        if is_cut is None:
            self.notes["end"] = (
                f"line {line} has no line end, and was read as a whole row; "
                'set problem.last_line to "drop" if a logger may be writing it, or else to "keep"'
            )
        return bool(is_cut)


def _begins_with_number(cells: list[str]) -> bool:
    """Nearly every row does, or with a date, and then needs no closer look."""
    return bool(cells) and cells[0][-1:].isdigit() and cells[0][0] in "0123456789-+."
