"""Puts the fleet's state into words: what each node is doing, and who holds up whom."""

from collections.abc import Sequence
from dataclasses import replace

from node_service.fleet.spec import spec_of
from node_service.monitor.reference_optimum import ReferenceOptimum
from node_service.monitor.roster import Report, Roster
from node_service.monitor.run import Run
from node_service.monitor.snapshot import NodeState, NodeView, Summary
from node_service.monitor.text import printable
from node_service.protocol.timing import Timing
from node_service.result import Result, Traffic
from node_service.wording import counted, listed

SILENCE_S = 10.0
"""A living fleet holds a roll call every few seconds, and a very large one more seldom."""

_MISSING: tuple[NodeState, ...] = ("absent", "offline", "stopped", "failed", "mismatched")
_UNDER_WAY: tuple[NodeState, ...] = ("running", "computing", "waiting", "answered")
_AS_A_CAUSE: dict[NodeState, str] = {
    "absent": "not started",
    "computing": "still computing",
    "loading": "still loading",
    "mismatched": "set up differently",
    "ready": "rejoining",
    "running": "not getting through",
}


def describe_nodes(roster: Roster, run: Run, reference: ReferenceOptimum | None) -> list[NodeView]:
    return [_describe(node, roster, run, reference) for node in roster.fleet.graph.nodes]


def summarize(roster: Roster, run: Run, nodes: Sequence[NodeView], silent_s: float) -> Summary:
    if run.result:
        return _summarize_result(run.result, len(nodes))
    working = roster.working()
    if not working:
        return _summarize_idle(nodes)
    if silent_s > max(SILENCE_S, 2 * Timing(spec_of(roster.fleet)).away_s):
        detail = "Its nodes were at work when they last reported. They may have lost power or the broker."
        return Summary("stalled", "The fleet has gone silent", detail)

    members = [node for node in nodes if node.state != "evicted"]
    obstacle = printable(roster.obstacle)
    if run.tag is None and not any(node.state in _UNDER_WAY for node in members):
        late = [node for node in members if node.state != "ready"]
        headline = f"Gathering: {len(members) - len(late)} of {len(members)} nodes are ready"
        detail = f"Waiting for {_causes(late)}. {obstacle}".strip() if late else ""
        return Summary("gathering", headline, detail, tuple(node.name for node in late))
    if holdups := _holdups(members):
        if holdups[0].state == "computing" and 2 * len(holdups) > len(members):
            return Summary("running", "Running", "The nodes are busy with their own costs.")
        names = tuple(node.name for node in holdups)
        return Summary(
            "stalled", f"Held up by {_causes(holdups)}", obstacle or _outlook(roster, holdups), names
        )
    evicted = [node.name for node in nodes if node.state == "evicted"]
    return Summary("running", "Running", f"Going on without {listed(evicted)}." if evicted else "")


def notices(roster: Roster, run: Run, reference: ReferenceOptimum | None) -> list[str]:
    """What the operator should put right, or know about the answer."""
    by_cause: dict[str, list[str]] = {}
    for node, cause in sorted(roster.mismatches.items()):
        by_cause.setdefault(cause, []).append(node)
    found = [
        f"{listed(nodes)} last ran with {cause}. Give the nodes and the monitor the same."
        for cause, nodes in by_cause.items()
    ]
    if roster.strangers:
        strangers = listed([printable(name) for name in sorted(roster.strangers)])
        found.append(f"Not in this fleet file, but reporting under its name: {strangers}.")
    if twins := [node for node, status in roster.working().items() if status.rival]:
        found.append(f"Two processes run under one name: {listed(twins)}. Stop one of them.")
    if reference and run.x and len(run.x) != len(reference.optimum):
        values, unknowns = counted(len(reference.optimum), "value"), counted(len(run.x), "unknown")
        found.append(f"The reference has {values} and the fleet has {unknowns}, so there is no e[k].")
    return found + (run.result.warnings[:10] if run.result else [])


def _describe(node: str, roster: Roster, run: Run, reference: ReferenceOptimum | None) -> NodeView:
    report = roster.reports.get(node)
    if report and _is_left_over(report, run) and not (run.result and node in run.result.nodes):
        report = None
    view = NodeView(node, *_state(node, report, roster, run))
    if report is None:
        return view
    status = report.status
    waiting_for = tuple(other for other in status.waiting_for if other in roster.fleet.graph.index)
    if view.state == "running" and waiting_for:
        view = replace(view, state="waiting", note=f"for {listed(waiting_for, 3)}", waiting_for=waiting_for)
    # No step is taken without every member, so each is as far as the fleet, however seldom it reports.
    is_member = status.tag == run.tag
    holds_x = is_member and view.state in (*_UNDER_WAY, "done")
    return replace(
        view,
        step=run.step if is_member else status.step,
        error=reference.term(node, status.x or run.x) if reference and holds_x else None,
        bound=status.outcome.error_bound if status.outcome else run.bound if holds_x else None,
        sent=Traffic(*status.sent),
        dropped=status.dropped,
        output=status.extra.get("output"),
    )


def _is_left_over(report: Report, run: Run) -> bool:
    """Whether this is the last status of another run than the present one."""
    return report.status.state == "done" and report.status.tag != run.tag


def _state(node: str, report: Report | None, roster: Roster, run: Run) -> tuple[NodeState, str]:
    if node in (run.result.excluded if run.result else roster.evicted):
        return "evicted", "its data is left out"
    if node in roster.mismatches:
        return "mismatched", roster.mismatches[node]
    if report is None:
        return "absent", "last seen in an earlier run" if node in roster.reports else ""
    status = report.status
    if status.state == "failed":
        # Once the run has ended, the headline gives the reason for all.
        return "failed", printable(status.outcome.message) if status.outcome and not run.result else ""
    if report.offline and status.state != "stopped":
        return "offline", "disconnected"
    if status.state == "done" and status.outcome and status.outcome.status != "converged":
        return "failed", ""
    if status.state in ("done", "stopped"):
        return status.state, ""
    if node in roster.away:
        return "offline", "misses the roll call"
    if status.state == "waiting":
        return "ready", ""
    return "computing" if status.computing and status.state == "running" else status.state, ""


def _holdups(members: Sequence[NodeView]) -> list[NodeView]:
    """The nodes at the far end of every chain of waiting."""
    awaited = {name for node in members for name in node.waiting_for}
    return (
        [node for node in members if node.state in _MISSING]
        or [node for node in members if node.state in ("computing", "loading")]
        or [node for node in members if node.name in awaited and node.state != "waiting"]
        # Everyone waits for someone who waits too: frames are being lost.
        or ([node for node in members if node.name in awaited] if _all_wait(members) else [])
    )


def _all_wait(members: Sequence[NodeView]) -> bool:
    return all(node.state == "waiting" for node in members)


def _causes(nodes: Sequence[NodeView]) -> str:
    by_cause: dict[str, list[str]] = {}
    for node in nodes:
        by_cause.setdefault(_AS_A_CAUSE.get(node.state, node.state), []).append(node.name)
    return "; ".join(f"{listed(names, 4)} ({cause})" for cause, names in by_cause.items())


def _outlook(roster: Roster, holdups: Sequence[NodeView]) -> str:
    if holdups[0].state == "waiting":
        return "The nodes wait for each other. Check that the broker lets the edge topics through."
    if holdups[0].state not in _MISSING:
        return "The others cannot take the next step before they hear from it."
    if evict_after := roster.fleet.service.evict_after:
        return f"A node that stays away for {evict_after:g} s is evicted, and the rest go on."
    return "The fleet waits for every node. With evict_after in the fleet file it would go on."


def _summarize_idle(nodes: Sequence[NodeView]) -> Summary:
    if all(node.state == "absent" and not node.note for node in nodes):
        return Summary("idle", "Waiting for the fleet", "No node has reported to this broker yet.")
    return Summary("idle", "No node is running", f"There is no complete answer: {_causes(nodes)}.")


def _summarize_result(result: Result, fleet_size: int) -> Summary:
    if result.status != "converged":
        return Summary("failed", f"No answer: {result.status.replace('_', ' ')}", result.message)
    detail = f"{counted(fleet_size - len(result.excluded), 'node')} agreed in {result.seconds:.2f} s."
    if result.excluded:
        detail += f" The data of {listed(result.excluded)} is not in the answer."
    return Summary("converged", f"Converged in {counted(result.steps, 'step')}", detail)
