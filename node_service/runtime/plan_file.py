"""A node's plan as a table: a row for each period, and a column for each device."""

import csv
import io

from node_service.result import Result


def plan_csv(result: Result, node: str) -> bytes | None:
    """None if the result holds no plan for the node."""
    if result.status != "converged" or (plan := result.nodes.get(node, {}).get("plan")) is None:
        return None
    text = io.StringIO()
    rows = zip(map(_as_text, result.names), result.x, *plan.values(), strict=True)
    csv.writer(text, lineterminator="\n").writerows([["time", "price", *map(_as_text, plan)], *rows])
    return text.getvalue().encode()


def _as_text(name: str) -> str:
    """A spreadsheet would run it as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
