"""What a node says of itself: its status, why it is held up, and its result."""

import math
from typing import Any

from node_service.fleet.config import Fleet
from node_service.graph import listed
from node_service.protocol.messages import VERSION, Call, Outcome, State, Status
from node_service.protocol.outbox import Outbox
from node_service.protocol.timing import Timing
from node_service.protocol.trace import rough
from node_service.protocol.worker import Worker
from node_service.result import Result, Traffic, Verdict

_MOST_LIVE_COORDINATES = 1000
_MOST_NAMED = 8
_FAILURES: tuple[Verdict, ...] = ("failed", "bad_input", "gave_up", "stopped")


class Reporter:
    def __init__(self, fleet: Fleet, name: str, own_id: int, worker: Worker, out: Outbox) -> None:
        self.call: Call | None = None
        """The last roll call heard on this connection."""
        self._is_first_call = True
        self.connected_at = -math.inf
        self._fleet, self._name, self._id, self._worker, self._out = fleet, name, own_id, worker, out
        self._timing = Timing(fleet)
        self._count = 0
        self._last: Status | None = None
        self._last_at = -math.inf

    @property
    def state(self) -> State:
        worker = self._worker
        if not worker.epoch:
            return "waiting" if worker.model else "loading"
        return "answered" if worker.has_answered else "running"

    def hear(self, call: Call) -> None:
        self._is_first_call = not self.call or self.call.id != call.id
        self.call = call

    def is_stalled(self, now: float) -> bool:
        return now - self._worker.progress_at >= self._timing.heartbeat_s / 2

    def is_due(self, is_caller: bool, now: float) -> bool:
        timing, last = self._timing, self._last
        if not last or last.state != self.state:
            return True
        if self.is_stalled(now):
            return now - self._last_at >= timing.heartbeat_s * 0.9
        every_s = (
            timing.caller_reports_s
            if is_caller or last.waiting_for or last.computing
            else timing.others_report_s
        )
        return self._fleet.service.telemetry and now - self._last_at >= every_s

    def publish(self, is_caller: bool, now: float, rival: tuple[int, float] | None = None) -> Status:
        worker = self._worker
        fields: dict[str, Any] = {"rival": rival}
        if self.is_stalled(now):
            fields["computing"] = bool(worker.job and worker.model)
            edges = worker.epoch.waiting_for if worker.epoch else []
            fields["waiting_for"] = (self._away() or edges)[:_MOST_NAMED]
        if is_caller and self._fleet.service.telemetry and worker.iterate and not worker.has_answered:
            fields |= {"trace": worker.trace.fresh(), "bound": rough(worker.iterate.error_bound)}
            if len(worker.iterate.x) <= _MOST_LIVE_COORDINATES:
                fields |= {"x": worker.iterate.x.tolist(), "names": worker.journal.names or None}
        self._last, self._last_at = self._status(self.state, fields), now
        self._out.status(self._last.encode(), is_last=False)
        return self._last

    def publish_last(self, result: Result, is_closed: bool, is_caller: bool) -> None:
        state: State = "done" if is_closed else "stopped" if result.status == "stopped" else "failed"
        answer = self._worker.answer
        fields: dict[str, Any] = {"outcome": outcome_of(result), "step": result.steps, "x": result.x or None}
        if answer and result.x:
            fields["extra"] = answer.extra
        fields["seconds"] = round(result.seconds, 3)
        if is_caller:
            fields["names"] = result.names or None
            fields["trace"] = self._worker.trace.whole() if self._fleet.service.telemetry else []
        status = self._status(state, fields)
        telemetry = self._out.telemetry_after(status.encode())
        self._out.status(status.model_copy(update={"telemetry": telemetry}).encode(), is_last=True)

    def holdup(self, now: float) -> str:
        """Why there is no progress, as far as this node can tell."""
        worker, call = self._worker, self.call
        if not self._out.connected:
            return "waiting for the broker"
        if worker.job:
            return "busy with its own cost" if worker.model else "reading its data"
        if call and call.obstacle:
            return call.obstacle
        if away := self._away():
            return f"waiting for {listed(away)}, which cannot be heard"
        if not (call and worker.epoch):
            return "waiting for the other nodes"
        if not (lacking := worker.epoch.waiting_for):
            return "waiting for the other nodes to have the answer too"
        # A live neighbour that is stalled sends probes, so silence is the broker's doing.
        since = now - 5 * self._timing.resend_s(8, 0.0)
        for sender in lacking:
            if max(worker.heard_at[sender], worker.progress_at, self.connected_at) < since:
                topic = self._out.topics.edge(sender, self._name)
                return f"{sender} is up, but the broker drops its frames on {topic}; check the broker's ACL"
        return f"waiting for a frame from {listed(lacking)}"

    def result(self, outcome: Outcome | None) -> Result:
        """With no `outcome`, the answer that the node holds."""
        worker, out = self._worker, self._out
        notes = [f"{self._name}: {note}" for note in worker.model.notes] if worker.model else []
        common: dict[str, Any] = {
            "traffic": Traffic(*out.traffic.reading),
            "telemetry": Traffic(*out.telemetry.reading),
            "seconds": worker.seconds,
        }
        if outcome or not worker.answer:
            assert outcome
            steps = worker.iterate.step if worker.iterate else 0
            status = next((known for known in _FAILURES if known == outcome.status), _FAILURES[0])
            return Result(status, steps=steps, message=outcome.message, warnings=notes, **common)
        answer, ending = worker.answer, worker.answer.ending
        return Result(
            ending.status,
            answer.names,
            ending.x,
            ending.error_bound,
            ending.certified,
            ending.steps,
            nodes={self._name: {"x": ending.x, **answer.extra}},
            excluded=[node for node in self._fleet.graph.nodes if node not in answer.plan.members],
            message=ending.message,
            warnings=ending.warnings + notes,
            **common,
        )

    def _away(self) -> list[str]:
        # A caller's first call names everyone, since it has heard no one yet.
        call = self.call
        if not call or not call.away or self._is_first_call:
            return []
        ignored = {self._name, *call.evicted}
        return [name for name in call.away if name not in ignored]

    def _status(self, state: State, fields: dict[str, Any]) -> Status:
        worker = self._worker
        self._count += 1
        known: dict[str, Any] = {
            "v": VERSION,
            "state": state,
            "id": self._id,
            "seq": self._count,
            "fleet": self._fleet.digest,
            "data": worker.model.digest if worker.model else 0,
            "epoch": worker.epoch.plan.epoch if worker.epoch else 0,
            "tag": worker.epoch.plan.tag if worker.epoch else 0,
            "answer": worker.answer.digest if worker.answer else 0,
            "step": worker.iterate.step if worker.iterate else 0,
            "sent": self._out.traffic.reading,
            "dropped": worker.dropped,
        }
        return Status(**known | fields)


def outcome_of(result: Result) -> Outcome:
    return Outcome(
        status=result.status,
        message=result.message,
        error_bound=result.error_bound,
        certified=result.certified,
        excluded=result.excluded,
        warnings=result.warnings,
    )
