"""A JSON object on each line."""

import gzip
import json

import pytest

from node_service import BadInput
from tests.tables.forms import words

pytestmark = pytest.mark.usefixtures("block_size")

ROWS = [[at + 0.125, at * 3 % 7, -1.5e-7 * at] for at in range(30)]


def lines_of(objects):
    return "".join(json.dumps(one) + "\n" for one in objects)


CLEAN = lines_of({"a": a, "b": b, "y": y} for a, b, y in ROWS)


@pytest.mark.parametrize(
    ("content", "ending"),
    [
        (CLEAN, ".jsonl"),
        (CLEAN.rstrip(), ".ndjson"),
        (CLEAN, ".log"),
        (CLEAN.replace("\n", "\r\n\r\n").encode("utf-16"), ".jsonl"),
        (gzip.compress(CLEAN.encode()), ".jsonl.gz"),
        (CLEAN + '{"a": 1, "b": 2, "y": 3', ".jsonl"),
        (lines_of(dict(sorted(zip("aby", row, strict=True), reverse=row[1] > 2)) for row in ROWS), ".jsonl"),
        (lines_of({"A ": f"{a} kW", "b": str(b), "y": y, "note": None} for a, b, y in ROWS), ".jsonl"),
    ],
    ids=range(8),
)
def test_a_form_gives_the_same_numbers_whatever_the_decimal_key(read, content, ending):
    assert read(content, ending, features=["a", "b"])[1] == ROWS
    if " kW" not in str(content):
        assert read(content, ending, features=["a", "b"], decimal=",")[1] == ROWS


def test_a_nested_key_is_named_with_dots(read):
    text = lines_of({"ENERGY": {"Power": [a, b], "On": b > 2}, "y": y} for a, b, y in ROWS)
    table, values = read(text, ".jsonl", rename={"ENERGY.On": "on"})
    assert table.columns == ("ENERGY.Power.0", "ENERGY.Power.1", "on")
    assert values == [[a, b, b > 2, y] for a, b, y in ROWS]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ('{"a": 1, "y": 2}', "line 1, column 'b': '' is a missing value"),
        ('{"a": 1, "b": null, "y": 2}', "line 1, column 'b': 'null' is a missing value"),
        ('{"a": 1, "b": NaN, "y": 2}', "line 1, column 'b': 'NaN' is a missing value"),
        ('{"a": 1, "b{"a": 1, "b": 2, "y": 3}', "line 1: …is not a whole JSON object"),
        ('{"a": 1, "b\0\0{"a": 1, "b": 2, "y": 3}', "line 1 is torn"),
    ],
)
def test_a_gap_is_an_error_or_a_counted_drop(read, line, complaint):
    with pytest.raises(BadInput, match=words(complaint)):
        read(f"{line}\n{CLEAN}", ".jsonl", features=["a", "b"])
    table, values = read(f"{line}\n{CLEAN}", ".jsonl", features=["a", "b"], missing="drop")
    assert (values, table.dropped_rows) == (ROWS, 1)


def test_a_key_may_first_come_far_down(read):
    text = '{"a": 1, "y": 2}\n' * 1100 + CLEAN
    assert read(text, ".jsonl", features=["a", "b"], missing="drop")[1] == ROWS
    assert "later lines add 'b'" in read(text, ".jsonl")[0].notes[0]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CLEAN.replace('"y"', '"yy"'), "no column is named 'y' (did you mean 'yy'?)"),
        (CLEAN + '{"a": 1, "a": 2, "b": 3, "y": 4}\n', "line 31: …both named 'a'"),
        (json.dumps([{"y": 1}], indent=2), "has no line that is a whole JSON object"),
    ],
    ids=range(3),
)
@pytest.mark.parametrize("missing", ["error", "drop"])
def test_a_fault_is_named(read, text, complaint, missing):
    with pytest.raises(BadInput, match=words(complaint)):
        read(text, ".jsonl", missing=missing)
