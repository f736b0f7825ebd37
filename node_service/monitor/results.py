"""A run's result, put together from the last statuses of its nodes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import cast, get_args

from node_service.monitor.text import printable
from node_service.protocol.messages import Outcome, Status
from node_service.result import Result, Traffic, Verdict
from node_service.wording import listed


def complete_set(
    finals: Mapping[str, Status], nodes: Sequence[str], lost: Collection[str]
) -> dict[str, Status] | None:
    """The "done" statuses that share one answer, once no more of them can be expected.

    A node says "done" only when every member has held the answer, so a `lost` one need not confirm it.
    """
    groups: dict[int, dict[str, Status]] = {}
    for node in nodes:
        if node in finals:
            groups.setdefault(finals[node].answer, {})[node] = finals[node]
    for group in groups.values():
        outcome = next((status.outcome for status in group.values() if status.outcome), None)
        if outcome and group.keys() >= set(nodes).difference(outcome.excluded, lost):
            return group
    return None


def fullest_status(group: Mapping[str, Status]) -> Status:
    """The coordinator's status, which has the names and the trace; failing that, any."""
    return max(group.values(), key=lambda status: (status.outcome is not None, status.names is not None))


def answer_of(group: Mapping[str, Status], nodes: Sequence[str], names: Sequence[str]) -> Result:
    """The result of a `complete_set`. `names` serve if the coordinator's last status has none."""
    status = fullest_status(group)
    outcomes = [own.outcome for own in group.values() if own.outcome]
    outcome, x = status.outcome or outcomes[0], status.x or []
    warnings = list(dict.fromkeys(printable(warning) for own in outcomes for warning in own.warnings))
    if unheard := [node for node in nodes if node not in group and node not in outcome.excluded]:
        warnings.append(
            f"{listed(unheard)} had the answer and then went offline; the totals lack their traffic"
        )
    return Result(
        status=_verdict(outcome),
        names=labels([printable(name) for name in status.names or names], len(x)),
        x=x,
        error_bound=outcome.error_bound,
        certified=outcome.certified,
        steps=status.step,
        nodes={node: {**own.extra, "x": own.x or []} for node, own in group.items()},
        excluded=[printable(node) for node in outcome.excluded],
        traffic=_total(own.sent for own in group.values()),
        telemetry=_total(own.telemetry for own in group.values()),
        seconds=max(own.seconds or 0.0 for own in group.values()),
        message=printable(outcome.message),
        warnings=warnings,
    )


def failure_of(node: str, outcome: Outcome | None, latest: Collection[Status]) -> Result:
    """The result of a run that `node` ended without an answer. `latest` has each node's last status."""
    if outcome is None or outcome.status == "converged":
        outcome = Outcome(status="failed", message=f"{node} failed and gave no reason")
    message = printable(outcome.message)
    return Result(
        _verdict(outcome),
        steps=max((status.step for status in latest), default=0),
        traffic=_total(status.sent for status in latest),
        telemetry=_total(status.telemetry for status in latest),
        message=message if node in message else f"{node}: {message}",
    )


def labels(names: Sequence[str], unknowns: int) -> list[str]:
    """The reported names if there is one for each unknown, else x0, x1, …"""
    return list(names) if len(names) == unknowns else [f"x{position}" for position in range(unknowns)]


def _total(readings: Iterable[tuple[int, int, int]]) -> Traffic:
    return sum((Traffic(*reading) for reading in readings), Traffic())


def _verdict(outcome: Outcome) -> Verdict:
    return cast(Verdict, outcome.status) if outcome.status in get_args(Verdict) else "failed"
