"""A snapshot's history as CSV."""

import csv
import io

from node_service.monitor.snapshot import Snapshot

_FORMULA_STARTS = ("=", "+", "-", "@")


def history_csv(snapshot: Snapshot) -> str:
    """A row for each step on the chart, with x by name where the steps carry it."""
    has_x = any(sample.x for sample in snapshot.history)
    names = snapshot.names if has_x else []
    text = io.StringIO()
    # Every name is quoted, so that it stays one cell in a spreadsheet that splits at semicolons.
    header = ["step", "epoch", "delta", "zoom", "error", "error_bound", "gradient_norm", *map(_inert, names)]
    csv.writer(text, quoting=csv.QUOTE_ALL).writerow(header)
    for sample in snapshot.history:
        x = sample.x if sample.x and len(sample.x) == len(names) else [None] * len(names)
        measures = (sample.error, sample.bound, sample.gradient)
        csv.writer(text).writerow([sample.step, sample.epoch, sample.delta, int(sample.zoom), *measures, *x])
    return text.getvalue()


def _inert(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name
