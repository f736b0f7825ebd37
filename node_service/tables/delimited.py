"""Tables saved as text: CSV and its relatives."""

import contextlib
import csv
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from node_service.errors import BadInput
from node_service.files import detect_encoding, open_text
from node_service.limits import MAX_LINE_CHARACTERS, MAX_TABLE_BYTES
from node_service.tables.header import Header, NoHeader, Row, find_header, is_mostly_words
from node_service.tables.request import Request
from node_service.tables.row_labels import with_row_labels
from node_service.tables.sheet import SAMPLE_ROWS, Block, Sheet, rows_per_block

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_SAMPLE_CHARACTERS = 1 << 20
_SEP_LINE = re.compile(r'"?sep=([^\w\n"])"?[\s,;]*', re.IGNORECASE)
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"|([\d./-]{8,10} \d\d?:\d\d[^ \t\n]*|[^ \t\n]+)')


@contextlib.contextmanager
def open_delimited(path: Path, request: Request | None) -> Iterator[Sheet]:
    words = [*request.named_columns, *map(str, request.classes)] if request else []
    encoding = detect_encoding(path, MAX_TABLE_BYTES, request.form.encoding if request else None, words)
    with open_text(path, encoding) as stream:
        lines = _Lines(stream)
        header = _find_header(lines.sample(), request)
        form = [encoding.name, _DELIMITERS.get(header.delimiter, repr(header.delimiter))]
        yield Sheet(header, lines.blocks(header), form, encoding.name if encoding.is_guess else None)


def _find_header(lines: list[str], request: Request | None) -> Header:
    if lines and (declared := _SEP_LINE.fullmatch(lines[0])):
        return _header_under([declared[1]], ["", *lines[1:]], request)
    if request and request.form.delimiter:
        with contextlib.suppress(NoHeader):  # the key serves the other nodes' files too
            return _header_under([request.form.delimiter], lines, request)
    text = "".join(lines)
    return _header_under([mark for mark in _DELIMITERS if mark in text] or [","], lines, request)


def _header_under(delimiters: list[str], lines: list[str], request: Request | None) -> Header:
    splittings = [(mark, _readable_rows(lines, mark)) for mark in delimiters]
    if " " in delimiters:
        splittings.append((" ", [_with_spaces_in_names(row, lines) for row in dict(splittings)[" "]]))
    header, rows = find_header(splittings, request)
    return with_row_labels(header, rows, lines)


def _with_spaces_in_names(row: Row, lines: list[str]) -> Row:
    """In aligned columns, names may have single spaces and be parted by wider gaps."""
    line, cells = row
    return (line, re.split(r"\s{2,}|\t", lines[line - 1].strip())) if is_mostly_words(cells) else row


def _readable_rows(lines: list[str], delimiter: str) -> list[Row]:
    """Under a wrong delimiter, quotes may make no sense. Under the right one, reading on will report that."""
    rows: list[Row] = []
    with contextlib.suppress(BadInput):
        rows.extend(_split(lines, delimiter, lines_above=0))
    return rows


def _split(lines: Iterable[str], delimiter: str, lines_above: int) -> Iterator[Row]:
    """Each row, with the line on which it ends."""
    if delimiter == " ":
        for number, line in enumerate(lines, start=lines_above + 1):
            yield number, [quoted.replace('""', '"') or bare for quoted, bare in _SPACED_CELL.findall(line)]
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    end = lines_above
    try:
        for cells in reader:
            start, end = end + 1, lines_above + reader.line_num
            if end > start and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
                raise BadInput(f"line {start}: a quote is left open and takes in the rows below; close it")
            yield end, cells
    except csv.Error:
        raise BadInput(f"line {end + 1}: a cell is far too long; is a quote left open?") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines is a run of rows, as opposed to a remark with a line break."""
    return any(
        line.count(delimiter) >= max(1, width - 1) and any(map(str.isdigit, line))
        for line in cell.split("\n")[1:]
    )


class _Lines:
    """A file's lines, with a look ahead."""

    def __init__(self, stream: TextIO) -> None:
        self._unread = self._read(stream)
        self._ahead: deque[str] = deque()
        self._taken = 0

    def sample(self) -> list[str]:
        size = 0
        for line in itertools.islice(self._unread, SAMPLE_ROWS):
            self._ahead.append(line)
            size += len(line)
            if size > _SAMPLE_CHARACTERS and len(self._ahead) > 5:
                break
        return list(self._ahead)

    def blocks(self, header: Header) -> Iterator[Block]:
        self._take(header.line)
        size = rows_per_block(len(header.names))
        is_last = False
        while not is_last:
            # The last block is never short, as its last line is judged by the lines before it.
            self._ahead.extend(itertools.islice(self._unread, max(0, 2 * size - len(self._ahead))))
            is_last = len(self._ahead) < 2 * size
            above = self._taken
            lines = self._take(len(self._ahead) if is_last else size)
            if is_last:
                cut = bool(lines) and not lines[-1].endswith("\n")
                rows = list(_split(lines, header.delimiter, above))
                yield Block(rows, is_last, ends_mid_line=cut)
            elif any(line.count('"') % 2 for line in lines if '"' in line):
                yield Block(self._quoted_rows(lines, header.delimiter, above), is_last)
            else:
                yield Block(
                    _split(lines, header.delimiter, above), is_last, plain_lines=lines, first_line=above + 1
                )

    def _quoted_rows(self, lines: list[str], delimiter: str, above: int) -> list[Row]:
        """A quoted cell may run past the block's end, and then takes the lines it needs."""
        further = itertools.chain.from_iterable(iter(lambda: self._take(1), []))
        rows = []
        for row in _split(itertools.chain(lines, further), delimiter, above):
            rows.append(row)
            if row[0] >= self._taken:
                break
        return rows

    def _take(self, count: int) -> list[str]:
        self._ahead.extend(itertools.islice(self._unread, max(0, count - len(self._ahead))))
        lines = [self._ahead.popleft() for _ in range(min(count, len(self._ahead)))]
        self._taken += len(lines)
        return lines

    @staticmethod
    def _read(stream: TextIO) -> Iterator[str]:
        while (line := stream.readline(MAX_LINE_CHARACTERS)).endswith("\n"):
            yield line
        # Stop here even if a logger writes on: the rest of this line would pass for a new one.
        if len(line) == MAX_LINE_CHARACTERS:
            raise BadInput(
                f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters; is it a table?"
            )
        if line:
            yield line
