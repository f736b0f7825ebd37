"""From 1,000 unknowns to 10,000, with a process for each of 20 nodes."""

from functools import partial

import numpy as np

from benchmarks import fleets
from benchmarks.mosquitto import mosquitto
from benchmarks.processes import scratch_folder
from benchmarks.report import table
from benchmarks.separable import Separable
from benchmarks.trial import Trial
from benchmarks.workloads import checked_error, node_names, ring_with_chords, write_fleet

_NODES = 20
_SIZES = (1_000, 3_000, 10_000)
_FACTORY = """\
from benchmarks.separable import Separable

def make(node):
    return Separable({unknowns}, node)
"""


def measure() -> str:
    trials = {unknowns: _run(unknowns) for unknowns in _SIZES}
    step_s = {unknowns: trial.solve_s / trial.rounds for unknowns, trial in trials.items()}
    header = ("unknowns", "steps", "solve s", "ms a step", "wire MB", "MB per node", "error")
    rows = [
        (
            f"{unknowns:,}",
            f"{trial.rounds}",
            f"{trial.solve_s:.1f}",
            f"{1e3 * step_s[unknowns]:.0f}",
            f"{trial.wire_bytes / 1e6:.1f}",
            f"{trial.peak_bytes / 1e6:.0f}",
            f"{trial.error:.1e}",
        )
        for unknowns, trial in trials.items()
    ]
    return table(header, rows, text_columns=0)


def _run(unknowns: int) -> Trial:
    costs = [Separable(unknowns, name) for name in node_names(_NODES)]
    optimum = np.average([cost.center for cost in costs], axis=0, weights=[cost.curvature for cost in costs])
    with scratch_folder() as folder, mosquitto() as broker:
        (folder / "wide.py").write_text(_FACTORY.format(unknowns=unknowns))
        problem = {"model": "python", "cost": "wide:make"}
        fleet_file = write_fleet(folder, _NODES, ring_with_chords(_NODES), problem, solver={})
        return fleets.process_per_node(fleet_file, broker, partial(checked_error, optimum=optimum))[0]
