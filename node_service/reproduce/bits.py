"""What zooming saves against a fixed level of the same accuracy, fleet by fleet."""

import signal
import statistics
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from multiprocessing import cpu_count, get_context
from typing import NamedTuple

from node_service.reproduce import experiments
from node_service.reproduce.experiments import FIXED_LEVELS, Demands, draw
from node_service.reproduce.lockstep import Count, count_traffic

_PAPER_FIXED_BITS, _PAPER_ZOOMING_BITS = 800_754, 612_286
_HEADER = ("", "steps", "token bits", "bits saved", "frame kB", "bytes saved")


class Comparison(NamedTuple):
    """Three runs of one fleet, which all end on the level 1e-5."""

    fixed: Count
    zooming: Count
    shifted: Count


def compare(demands: Demands, seed: int) -> Comparison:
    zooming = experiments.ZOOMING_TWICE[demands]
    solvers = (experiments.fixed_level(FIXED_LEVELS[-1]), zooming, experiments.shifted_basis(zooming))
    return Comparison(*(count_traffic(draw(seed, demands, solver)) for solver in solvers))


def comparisons(demands: Demands, fleets: int) -> Iterator[Comparison]:
    """For the first seeds that zoom twice, on all cores."""
    seeds = islice(experiments.seeds_that_zoom_twice(demands), fleets)
    # Ctrl-C is for this process, which then ends the others.
    ignore_interrupt = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    with get_context("spawn").Pool(min(fleets, cpu_count()), ignore_interrupt) as pool:
        yield from pool.imap(partial(compare, demands), seeds)


def report(demands: Demands, compared: Sequence[Comparison]) -> str:
    """A Markdown table, aligned so that it reads well in a terminal too."""
    fixed, zooming, shifted = zip(*compared, strict=True)
    saved = 1 - _PAPER_ZOOMING_BITS / _PAPER_FIXED_BITS
    rows = [
        _row("fixed Δ = 1e-5", fixed, baseline=()),
        ("  in the paper", "21", f"{_PAPER_FIXED_BITS:,}", "", "", ""),
        _row("zooming", zooming, fixed),
        ("  in the paper", "27", f"{_PAPER_ZOOMING_BITS:,}", f"{saved:.0%}", "", ""),
        _row("shifted basis", shifted, fixed),
    ]
    widths = [max(map(len, column)) for column in zip(_HEADER, *rows, strict=True)]
    lines = [_HEADER, ["-" * width for width in widths], *rows]
    table = "\n".join(f"| {' | '.join(map(str.ljust, cells, widths))} |" for cells in lines)
    threshold = experiments.ZOOMING_TWICE[demands].cost_tolerance
    return (
        f"With {demands.value} and εs = {threshold:g}, as median (range) of {len(compared)} fleets:\n\n"
        f"{table}\n"
    )


def _row(name: str, runs: Sequence[Count], baseline: Sequence[Count]) -> tuple[str, ...]:
    pairs = list(zip(runs, baseline, strict=False))
    return (
        name,
        _spread([run.steps for run in runs], ".0f"),
        _spread([run.token_bits for run in runs], ",.0f"),
        _spread([1 - run.token_bits / fixed.token_bits for run, fixed in pairs], ".0%"),
        _spread([run.frame_bytes / 1e3 for run in runs], ",.0f"),
        _spread([1 - run.frame_bytes / fixed.frame_bytes for run, fixed in pairs], ".0%"),
    )


def _spread(values: Sequence[float], form: str) -> str:
    if not values:
        return ""
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"
