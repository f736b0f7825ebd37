"""Time and memory to read one node's table.

Each file is read in a fresh process, so that the peak in memory is that file's own.
"""

import gzip
import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.processes import scratch_folder
from benchmarks.report import Section, Target, table
from node_service import Fleet, Network, Problem
from node_service.fleet.table_reader import TableReader

COLUMNS = 20
_SIZES = (100_000, 1_000_000)
_DISTINCT_ROWS = 10_000
_HEADER = ",".join([*(f"x{index}" for index in range(1, COLUMNS)), "y"]) + "\n"

# Each turns the text of a clean file into the bytes of another form.
FORMS: dict[str, Callable[[str], bytes]] = {
    "clean CSV": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "UTF-16, tabs, CRLF": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16-le"),
    "semicolons, decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "whole numbers": lambda text: text.replace(".", "").encode(),
    "every cell quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
    "1% of cells missing": lambda text: re.sub(r"[-\d]+\.\d+00\b", "NA", text).encode(),
    "thousands separators": lambda text: (
        re.sub(r"\d+\.(\d{3})", r"12.\1!", text).replace(",", ";").replace("!", ",").encode()
    ),
}


def write(path: Path, form: str, rows: int) -> None:
    values = np.random.default_rng(0).normal(scale=50, size=(min(rows, _DISTINCT_ROWS), COLUMNS))
    body = FORMS[form]("".join(",".join(f"{value:.6f}" for value in row) + "\n" for row in values))
    with path.open("wb") as file:
        file.write(FORMS[form](_HEADER))
        file.writelines([body] * (rows // len(values)))


def read(path: Path) -> tuple[float, int, int]:
    """Processor seconds, the bytes by which reading raised the peak in memory, and the arrays' bytes."""
    fleet = Fleet(
        network=Network(nodes=["only"]), problem=Problem(data=str(path), target="y", missing="drop")
    )
    bytes_before, began = _peak_bytes(), time.process_time()
    own = TableReader(fleet).read("only")
    return (
        time.process_time() - began,
        _peak_bytes() - bytes_before,
        own.values.nbytes + own.target.nbytes,
    )


def _peak_bytes() -> int:
    # Not getrusage, whose peak a process inherits from its parent.
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def measure() -> Section:
    rows, times, ratios = [], [], []
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, scratch_folder() as folder:
        path = folder / "only.csv"
        for form in FORMS:
            cells = [form]
            for size in _SIZES:
                write(path, form, size)
                seconds, peak, arrays = fresh.submit(read, path.with_stem("{node}")).result()
                cells += [f"{seconds:.1f}", f"{peak / arrays:.2f}"]
            rows.append(cells)
            times.append(seconds)
            ratios.append(peak / arrays)
    header = ["form", *(name for size in _SIZES for name in (f"{size:,} rows, s", "memory ÷ array"))]
    target = Target(
        f"reading {_SIZES[-1]:,} rows",
        "seconds, within 3 times the array",
        f"{min(times):.0f} to {max(times):.0f} s, {max(ratios):.1f} times",
        max(times) < 60 and max(ratios) <= 3,
    )
    return Section(table(header, rows), [target])
