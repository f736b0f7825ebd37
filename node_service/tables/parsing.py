"""One file, from its bytes to arrays of the columns that were asked for."""

import contextlib
import itertools
import re
from array import array
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from node_service.errors import BadInput
from node_service.files import open_bytes, size_of
from node_service.limits import MAX_CLASSES, MAX_NODES, MAX_TABLE_BYTES, MAX_UNKNOWNS
from node_service.names import label_key, name_key
from node_service.tables.bulk import read_in_bulk
from node_service.tables.columns import MARK_NAMES, Cell, Column, NumberColumn, TextColumn, WordColumn
from node_service.tables.delimited import open_delimited
from node_service.tables.header import Header, Row
from node_service.tables.marks import settle_marks
from node_service.tables.numbers import tidy
from node_service.tables.request import Labels, Request
from node_service.tables.row_filter import RowFilter
from node_service.tables.sheet import Block, Sheet
from node_service.wording import shown

_GARBLED = re.compile(r"[^\x00-\x7f]{3}|\ufffd")


@dataclass(frozen=True)
class ParsedFile:
    columns: tuple[str, ...]
    values: NDArray[np.float64]
    target: NDArray[np.float64]
    labels: tuple[str, ...]
    is_kept: NDArray[np.bool_]
    """For each row of the file, whether it is in `values`."""
    site: NDArray[np.float64]
    """With `split_by`, for each row of the file its position in `sites`, or NaN."""
    sites: list[Cell]
    unused: tuple[str, ...]
    form: str
    notes: tuple[str, ...]
    texts: Mapping[str, Sequence[str]]
    lines: Sequence[int]
    units: Mapping[str, str]


def open_sheet(path: Path, request: Request | None) -> contextlib.AbstractContextManager[Sheet]:
    size_of(path, MAX_TABLE_BYTES)
    with open_bytes(path) as stream:
        is_zip = stream.read(4) == b"PK\x03\x04"
    if not is_zip:
        return open_delimited(path, request)
    from node_service.tables.workbook import open_workbook  # most nodes never need it

    return open_workbook(path, request)


def parse(path: Path, request: Request, nodes: Collection[str]) -> ParsedFile:
    with open_sheet(path, request) as sheet:
        parsed = _Pass(sheet, request, nodes, marks={})
    marks, notes = settle_marks(parsed.numeric, sheet.header.delimiter, request.form.decimal)
    if any(column.guesses - {marks[column.position]} for column in parsed.numeric if column.guesses):
        # Some 1,234 has turned out to be in thousands. That is rare enough to simply start again.
        del parsed
        with open_sheet(path, request) as sheet:
            parsed = _Pass(sheet, request, nodes, marks)
    return parsed.result(notes)


class _Pass:
    """One pass through a sheet."""

    def __init__(
        self, sheet: Sheet, request: Request, nodes: Collection[str], marks: Mapping[int, str]
    ) -> None:
        self._sheet, self._header, self._request = sheet, sheet.header, request

        def numbers(name: str) -> NumberColumn:
            position = self._header.position(name)
            return NumberColumn(name, position, request, marks.get(position, ""))

        self._features = [numbers(name) for name in _feature_names(sheet.header, request)]
        self._columns: list[Column] = [*self._features]
        self._labels = self._sites = None
        if request.columns.target and request.columns.labels:
            self._labels = _label_column(
                request.columns.target, request.columns.labels, sheet.header, request
            )
            self._columns.append(self._labels)
        elif request.columns.target:
            self._columns.append(numbers(request.columns.target))
        self._texts = {
            TextColumn(name, self._header.position(name), request): array("d")
            for name in request.columns.optional_text
            if name_key(name) in self._header.positions
        }
        self._columns += self._texts
        if request.split_by:
            self._sites = _site_column(request.split_by, sheet.header, request, nodes)
            self._columns.append(self._sites)
        self.numeric = [column for column in self._columns if isinstance(column, NumberColumn)]
        numeric = {column.position for column in self.numeric}
        self._filter = RowFilter(
            sheet.header, request, numeric, {c.position for c in self._columns} - numeric
        )
        self._is_required = np.array([not column.may_be_empty for column in self._columns])

        # These grow in place, so the peak in memory is little more than the result.
        self._values, self._target, self._site = array("d"), array("d"), array("d")
        self._is_kept = bytearray()
        self._lines = array("q")
        self._gaps = np.zeros(len(self._columns), dtype=int)
        self._last_line = 0
        for block in sheet.blocks:
            if not self._take_in_bulk(block):
                self._take_rows(self._filter.rows(block))

    def _take_in_bulk(self, block: Block) -> bool:
        if not self._filter.may_skip(block):
            return False
        bulk = read_in_bulk(block.plain_lines, self._header, self._columns)
        # A missing value that is an error is reported with its text, which numpy has not kept.
        if bulk is None or (not self._request.drops_rows and np.isnan([*bulk.numbers.values()]).any()):
            return False
        lines = range(block.first_line, block.first_line + len(block.plain_lines))
        self._store(bulk.cells, lines, bulk.numbers)
        return True

    def _take_rows(self, rows: list[Row]) -> None:
        if rows:
            lines, cells = zip(*rows, strict=True)
            by_column = dict(enumerate(zip(*cells, strict=True)))
            self._refuse_unnamed(by_column)
            self._store(by_column, lines, done={})

    def _store(
        self,
        cells: Mapping[int, Sequence[str]],
        lines: Sequence[int],
        done: Mapping[int, NDArray[np.float64]],
    ) -> None:
        block = np.array(
            [
                done[column.position]
                if column.position in done
                else column.convert(cells[column.position], lines)
                for column in self._columns
            ]
        ).T
        gaps = np.isnan(block) & self._is_required
        if not self._request.drops_rows and gaps.any():
            row, index = np.argwhere(gaps)[0]
            column = self._columns[index]
            cell = Cell(lines[row], cells[column.position][row])
            raise column.fault(cell, f"is a missing value; fill it in{self._request.or_drop}")
        self._gaps += gaps.sum(axis=0)
        is_kept = ~gaps.any(axis=1)
        self._is_kept += is_kept.tobytes()
        self._values.frombytes(block[is_kept, : len(self._features)].tobytes())
        if self._request.columns.target:
            self._target.frombytes(block[is_kept, len(self._features)].tobytes())
        for text, codes in self._texts.items():
            codes.frombytes(block[is_kept, self._columns.index(text)].tobytes())
        if self._request.columns.fixed_by:
            self._lines.extend(itertools.compress(lines, is_kept))
        if self._sites:
            self._site.frombytes(block[:, -1].tobytes())
        self._last_line = lines[-1] if is_kept[-1] else 0

    def _refuse_unnamed(self, cells: Mapping[int, Sequence[str]]) -> None:
        """Unnamed columns on the left are an index. One further in may be a feature that lost its name."""
        if self._request.columns.features is None:
            for position in self._header.positions.get("", []):
                if any(self._header.names[:position]) and any(map(tidy, cells[position])):
                    raise BadInput(
                        f"column {position + 1} has values but no name; name it, or list problem.features"
                    )

    def result(self, notes: list[str]) -> ParsedFile:
        is_kept = np.frombuffer(self._is_kept, dtype=bool)
        values = np.frombuffer(self._values).reshape(int(is_kept.sum()), len(self._features))
        target = np.frombuffer(self._target)
        if self._last_line and _ends_in_sums(
            [*values.T, *([target] if len(target) and not self._labels else [])]
        ):
            raise BadInput(f"line {self._last_line} holds the sums of the rows above it; delete it")
        self._filter.require_a_whole_row()
        if not is_kept.any():
            emptiest = self._columns[int(self._gaps.argmax())].name
            gaps = f" without a missing value; column {emptiest!r} lacks the most" if len(is_kept) else ""
            notes.append(f"has no rows{gaps}")
        columns = tuple(column.name for column in self._features)
        labels = tuple(word.text for word in self._labels.words) if self._labels else ()
        used = {column.position for column in self._columns}
        marks = sorted({MARK_NAMES[column.mark] for column in self.numeric if column.mark})
        return ParsedFile(
            columns,
            values,
            target,
            labels,
            is_kept,
            site=np.frombuffer(self._site),
            sites=self._sites.words if self._sites else [],
            unused=tuple(name or "(no name)" for at, name in enumerate(self._header.names) if at not in used),
            form=", ".join([*self._sheet.form, *marks]),
            notes=(
                *self._header.notes,
                *self._filter.notes.values(),
                *self._doubts([*columns, *labels]),
                *notes,
            ),
            texts={
                column.name: np.array([*column.texts], dtype=object)[np.array(codes, dtype=int)].tolist()
                for column, codes in self._texts.items()
            },
            lines=self._lines,
            units={},
        )

    def _doubts(self, words: list[str]) -> list[str]:
        """A guessed code page matters only for names and labels that the request does not spell out."""
        code_page = self._sheet.guessed_encoding
        spelled = set(map(label_key, [*self._request.named_columns, *(self._request.classes)]))
        doubtful = [word for word in words if not word.isascii() and label_key(word) not in spelled]
        if not code_page or not doubtful:
            return []
        remedy = 'set problem.encoding to its code page, such as "cp1251"'
        if code_page == "cp1252" and (garbled := next(filter(_GARBLED.search, doubtful), None)):
            raise BadInput(f"is not UTF-8, and {shown(garbled)} does not look right as {code_page}; {remedy}")
        return [f"is not UTF-8, and was read as {code_page}; if {shown(doubtful[0])} is misspelled, {remedy}"]


def _feature_names(header: Header, request: Request) -> Sequence[str]:
    if request.columns.features is not None:
        return [name.strip() for name in request.columns.features]
    taken = {"", *map(name_key, request.named_columns)}
    names = [name for name in header.names if name_key(name) not in taken]
    if len(names) > MAX_UNKNOWNS:
        raise BadInput(
            f"{len(names):,} features are more than the limit of {MAX_UNKNOWNS:,}; list problem.features"
        )
    if not names and request.columns.needs_a_feature:
        raise BadInput("has no column but the target, so there is nothing to fit; check problem.delimiter")
    return names


def _label_column(name: str, labels: Labels, header: Header, request: Request) -> WordColumn:
    classes = [str(label) for label in request.classes]

    def check(label: str, count: int) -> str | None:
        if classes and label_key(label) not in map(label_key, classes):
            return f"is not one of problem.classes, {shown(request.classes)}; correct it, or add it there"
        if count > MAX_CLASSES:
            return f"is past the limit of {MAX_CLASSES} classes; {labels.if_too_many}"
        return None

    return WordColumn(name, header.position(name), request, label_key, classes, check)


def _site_column(name: str, header: Header, request: Request, nodes: Collection[str]) -> WordColumn:
    def check(_: str, count: int) -> str | None:
        return (
            "is one value more than any fleet has nodes; correct problem.split_by"
            if count > MAX_NODES
            else None
        )

    return WordColumn(name, header.position(name), request, name_key, nodes, check)


def _ends_in_sums(columns: list[NDArray[np.float64]]) -> bool:
    """Whether the last row is totals with no label. Among very few rows, one may look so by chance."""
    telling = [column for column in columns if np.isfinite(column[-1]) and np.count_nonzero(column[:-1]) > 4]
    with np.errstate(over="ignore", invalid="ignore"):
        return len(telling) > 1 and all(
            column[-1] and abs(np.nansum(column[:-1]) - column[-1]) <= 1e-5 * abs(column[-1])
            for column in telling
        )
