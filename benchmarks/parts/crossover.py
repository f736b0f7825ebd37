"""Up to how many unknowns Newton pays against L-BFGS, in a private fleet of 20 nodes."""

from benchmarks import fleets, workloads
from benchmarks.mosquitto import URL, mosquitto
from benchmarks.namespace import wire_bytes
from benchmarks.processes import scratch_folder
from benchmarks.report import table
from benchmarks.workloads import Workload, checked_error

_SIZES = (8, 16, 32, 64, 128, 256)
_MODELS = {"ridge": "linear", "logistic": "logistic"}
_METHODS = ("newton", "lbfgs")


def measure() -> str:
    rows = []
    for title, model in _MODELS.items():
        for unknowns in _SIZES:
            workload = workloads.correlated(model, unknowns)
            pairs = zip(*(_figures(workload, method) for method in _METHODS), strict=True)
            rows.append([title, f"{unknowns}", *map(" / ".join, pairs)])
    return table(("model", "unknowns", "agreements", "wire kB", "solve s"), rows)


def _figures(workload: Workload, method: str) -> tuple[str, str, str]:
    with scratch_folder() as folder, mosquitto():
        fleet_file = workload.write_fleet(folder, private=True, method=method)
        bytes_before = wire_bytes()
        result, _ = fleets.timed_zoomq("run", fleet_file, "--broker", URL, "--workers", 2)
        sent = wire_bytes() - bytes_before
        checked_error(fleets.answers(result), workload.optimum)
        return f"{fleets.agreements(fleet_file)}", f"{sent / 1e3:,.0f}", f"{result.seconds:.2f}"
