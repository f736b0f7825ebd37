"""A file that the release read gives the same numbers, by the release itself as the oracle."""

import json
import random
import subprocess
import sys

import pytest

from tests.release import install_release
from tests.tables import digests
from tests.tables.forms import FORMS, HEADER, make_rows, save, text_of

CELLS = ["", "NA", "None", "yes", "FALSE", "1,234", "1.234", "(3.5)", "1e3", "1D2", "0", "-999", " 7 ", "−2"]
LINES = [
    "",
    "# remark",
    "----",
    ",,,",
    "Total,1,2,3,4,5",
    "1.5,2.5",
    "Exported by Ann",
    "\0\0\0",
    "s,°C,kW,l,bar,-",
]
REMARKS = ["", "ok", "load", "pump 2 off", '"a, b"', "12 kW", "on", "flow: low", "#3", "Total"]
LABELS = [["on", "off"], ["Open", "closed", "OPEN"], ["yes", "no"], ["5 kW", "7 kW"], ["load", "flow", "y"]]


def untidy_file(seed):
    """A table with a few oddities, and the keys to read it."""
    draw = random.Random(seed)
    rows = make_rows(draw.choice([3, 12, 40]), seed)
    keys = {"target": "y", "features": HEADER[:3], "missing": draw.choice(["drop", "drop", "error"])}
    labels = draw.choice(LABELS) if draw.random() < 0.3 else None
    keys["model"] = "logistic" if labels else "linear"
    for at, row in enumerate(rows):
        row[3] = draw.choice(labels) if labels else row[3]
        row[:] = [f"2024-05-01 9:{at:02}" if seed % 2 else str(at), *row, draw.choice(REMARKS)]
    for _ in range(draw.randrange(3)):
        draw.choice(rows)[draw.randint(1, 3)] = draw.choice(CELLS)
    order = draw.sample(range(6), 6) if draw.random() < 0.5 else range(6)
    header, *rows = [[row[at] for at in order] for row in [["at", *HEADER, "note"], *rows]]
    lines = text_of(rows, header=header).splitlines()
    for _ in range(draw.randrange(3)):
        at, line = (
            draw.choice([0, 1, len(lines), draw.randrange(len(lines))]),
            draw.choice([*LINES, lines[0]]),
        )
        # Among times or row numbers, the release took a total for data unless it came last.
        if not (line.startswith("Total") and order[0] == 0):
            lines.insert(at, line)
    text = "\n".join(lines).replace(",", draw.choice(",,;\t")) + "\n"
    return text[: len(text) - draw.choice([0, 0, 0, 1, 4])], keys


@pytest.mark.slow
def test_what_the_release_read_has_the_same_checksum(tmp_path):
    files = [(form(make_rows()), {"target": "y"}) for form in FORMS.values()]
    problems = [
        {"data": str(save(tmp_path / f"{at}.csv", content)), **keys}
        for at, (content, keys) in enumerate([*files, *map(untidy_file, range(400))])
    ]
    output = subprocess.check_output(
        [sys.executable, digests.__file__],
        input=json.dumps(problems),
        text=True,
        env=install_release(tmp_path),
    )
    read = [pair for pair in zip(problems, json.loads(output), strict=True) if isinstance(pair[1], int)]
    assert len(read) > 200
    assert [problem for problem, digest in read if digests.digest_of(problem) != digest] == []
