"""One table, saved in the ways that loggers, spreadsheets and scripts save it."""

import gzip
import io
import re

import numpy as np
import openpyxl

HEADER = ["température", "load", "flow", "y"]


def make_rows(count=12, seed=0):
    draw = np.random.default_rng(seed)
    values = draw.normal([0, 4000, 0, 0], [20, 2500, 1, 50], (count, 4))
    return [[f"{value:.2f}" for value in row] for row in values]


def text_of(rows, delimiter=",", cell=str, header=HEADER):
    lines = [header, *([cell(value) for value in row] for row in rows)]
    return "".join(delimiter.join(line) + "\n" for line in lines if line)


def with_comma(cell):
    return cell.replace(".", ",")


def in_thousands(separator, decimal="."):
    return lambda cell: f"{float(cell):,.2f}".translate({ord(","): separator, ord("."): decimal})


def with_first_column(rows, name, label, **options):
    return text_of([[label(at), *row] for at, row in enumerate(rows, 1)], header=[*name, *HEADER], **options)


def as_workbook(rows, titles=("Data",)):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on the measurements"])
    for title in titles:
        for row in [["Plant 7"], [], HEADER, *([*map(float, row)] for row in rows)]:
            (book[title] if title in book else book.create_sheet(title)).append(row)
    book.save(stream)
    return stream.getvalue()


QUOTED = [f'"{name}"' for name in HEADER]
FORMS = {
    "clean": text_of,
    "byte-order mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "UTF-16, big-endian, no mark": lambda rows: text_of(rows).encode("utf-16-be"),
    "Windows code page": lambda rows: text_of(rows).encode("cp1252"),
    "CRLF": lambda rows: text_of(rows).replace("\n", "\r\n"),
    "CR": lambda rows: text_of(rows).replace("\n", "\r"),
    "no last line end": lambda rows: text_of(rows).rstrip(),
    "semicolons": lambda rows: text_of(rows, ";"),
    "tabs": lambda rows: text_of(rows, "\t"),
    "runs of spaces": lambda rows: text_of(rows, "  ", lambda cell: cell.rjust(10)),
    "spaces after commas": lambda rows: text_of(rows, ", "),
    "sep= line": lambda rows: "sep=|\n" + text_of(rows, "|"),
    "quoted cells": lambda rows: text_of(rows, ",", '"{}"'.format, QUOTED),
    "decimal commas": lambda rows: text_of(rows, ";", with_comma),
    "quoted decimal commas": lambda rows: text_of(rows, ",", lambda cell: f'"{with_comma(cell)}"'),
    "thousands by commas": lambda rows: text_of(rows, "\t", in_thousands(",")),
    "thousands by points": lambda rows: text_of(rows, ";", in_thousands(".", ",")),
    "thousands by thin spaces": lambda rows: text_of(rows, ";", in_thousands("\u202f", ",")),
    "thousands by apostrophes": lambda rows: text_of(rows, ";", in_thousands("'")),
    "exponents": lambda rows: text_of(rows, ",", lambda cell: f"{float(cell):.8E}"),
    "Unicode minus": lambda rows: text_of(rows).replace("-", "−"),
    "a title": lambda rows: "Plant 7, hall 2\nExported 2026-01-05\n\n" + text_of(rows),
    "comments": lambda rows: "# logger 3, firmware 1.2\n" + text_of(rows) + "# end\n",
    "NumPy's header": lambda rows: "# " + text_of(rows),
    "empty rows": lambda rows: text_of(rows).replace("\n", "\n\n,,,\n"),
    "empty columns": lambda rows: text_of(rows).replace("\n", ",,\n"),
    "a row of units": lambda rows: text_of([["°C", "kW", "l/s", "bar"], *rows]),
    "the header again": lambda rows: text_of(rows[:5]) + text_of(rows[5:]),
    "a row of totals": lambda rows: text_of([*rows, ["Total", "1.00", "2.00", "3.00"]]),
    "pandas' index": lambda rows: with_first_column(rows, [""], str),
    "pandas' index, read back": lambda rows: with_first_column(rows, ["Unnamed: 0"], str),
    "R's write.csv": lambda rows: with_first_column(rows, ['""'], '"{}"'.format),
    "R's write.table": lambda rows: with_first_column(rows, [], '"{}"'.format, delimiter=" "),
    "another order": lambda rows: text_of([row[::-1] for row in rows], header=HEADER[::-1]),
    "case and spaces": lambda rows: text_of(rows, header=[f" {name.upper()} " for name in HEADER]),
    "half a last line": lambda rows: text_of(rows) + "1.25,30",
    "half a last number": lambda rows: text_of(rows) + "1.25,30.50,2.75,1",
    "NULs after a power cut": lambda rows: text_of(rows) + "\0" * 40,
    "gzip": lambda rows: gzip.compress(text_of(rows).encode()),
    "xlsx": as_workbook,
}


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def words(text):
    """A pattern for these words, with anything in place of each ellipsis."""
    return ".*".join(map(re.escape, text.split("…")))
