"""Time and memory to read one node's table: `python -m benchmarks.reading [ROWS]...`

Each file is read in a fresh process, so that the peak in memory is that file's own.
"""

import gzip
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click
import numpy as np

from node_service import Fleet, Network, Problem
from node_service.fleet.tables import TableReader

COLUMNS = 20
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
        re.sub(r"(\d)\.(\d{3})", r"\1.\2!", text).replace(",", ";").replace("!", ",").encode()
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
    table = TableReader(fleet).read("only")
    return (
        time.process_time() - began,
        _peak_bytes() - bytes_before,
        table.values.nbytes + table.target.nbytes,
    )


def _peak_bytes() -> int:
    # Not getrusage, whose peak a process inherits from its parent.
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


@click.command(help=__doc__)
@click.argument("sizes", metavar="[ROWS]...", nargs=-1, type=click.IntRange(min=1))
def main(sizes: tuple[int, ...]) -> None:
    click.echo("| form | rows | file, MB | seconds | peak, MB | peak ÷ array |\n|---|--:|--:|--:|--:|--:|")
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "only.csv")
        for form in FORMS:
            for rows in sizes or (100_000, 1_000_000):
                write(path, form, rows)
                seconds, peak, arrays = fresh.submit(read, path.with_stem("{node}")).result()
                click.echo(
                    f"| {form} | {rows:,} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} "
                    f"| {peak / 1e6:.0f} | {peak / arrays:.2f} |"
                )


if __name__ == "__main__":
    main()
