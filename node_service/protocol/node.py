"""One node's state machine, which the MQTT service and the simulator both drive.

    loading → waiting → running → answered → done
                           ↑__________|  a new epoch, when a member restarts, leaves or returns

Call `connected`, `disconnected`, `receive`, `job_done` and `stop` as those happen, and `tick` every
`timing.tick_s`. After each, carry out `take_effects()`. The node's life is over when `is_finished`.
"""

import math
from collections.abc import Callable
from functools import lru_cache

from node_service.errors import BadInput, BadMessage, Disagreement, ZoomQError
from node_service.models.model import LocalProblem
from node_service.protocol.checkpoint import Checkpoint
from node_service.protocol.compatibility import check_same_fleet
from node_service.protocol.computation import Computation
from node_service.protocol.coordinator import Coordinator
from node_service.protocol.effects import Answered, Concluded, Effect, Job, Note, Save, Subscribe, Unsubscribe
from node_service.protocol.final_call import FinalCall
from node_service.protocol.messages import VERSION, Call, Outcome, Plan, Status
from node_service.protocol.outbox import Outbox
from node_service.protocol.reporter import Reporter
from node_service.protocol.spec import FleetSpec
from node_service.protocol.timing import Timing
from node_service.protocol.topics import Topics
from node_service.protocol.twins import Twins
from node_service.result import Result
from node_service.wording import listed

# All nodes in a process get the same call, and a large fleet's plan is long.
_decode_call = lru_cache(maxsize=2)(Call.decode)


class Node:
    def __init__(
        self,
        fleet: FleetSpec,
        name: str,
        own_id: int,
        read: Callable[[], LocalProblem],
        checkpoint: Checkpoint | None,
        now: float,
    ) -> None:
        """`own_id` is random and not 0. `read` gives the node's own part of the problem."""
        self.name, self.id, self.timing = name, own_id, Timing(fleet)
        self.has_seen_own_status = self.is_twin = False
        self.is_called_again = False
        """The node has its result, and others are gathering for a new run."""
        self._fleet, self._topics, self._rank = fleet, Topics(fleet.name), fleet.graph.index[name]
        self._senders = {self._topics.edge(sender, name): sender for sender in fleet.graph.predecessors[name]}
        self._out = Outbox(self._topics, name)
        self.computation = Computation(fleet, name, read, checkpoint, self._out, now)
        self._reporter = Reporter(fleet, name, own_id, self.computation, self._out)
        self._coordinator: Coordinator | None = None
        self._final_call: FinalCall | None = None
        self._next_call_at = math.inf
        self._twins = Twins(own_id, now)
        self._holdup = ""
        self._has_ended = self._speaks_last = False
        self._failure: Outcome | None = None

    @property
    def result(self) -> Result | None:
        return self._reporter.result(self._failure) if self._has_ended else None

    @property
    def is_finished(self) -> bool:
        return self._has_ended and (self._final_call is None or self._final_call.is_finished)

    def take_effects(self) -> list[Effect]:
        effects, self._out.effects = self._out.effects, []
        return effects

    # What happens to the node

    def connected(self, now: float) -> None:
        topics = self._topics
        self._out.connected, self._reporter.connected_at = True, now
        filters = (topics.edge("+", self.name), topics.status(self.name), topics.call("+"))
        self._out.effects.append(Subscribe(filters + (topics.status("+"),) * bool(self._final_call)))
        self._report(now)
        if self._has_ended:
            self._next_call_at = now
            return
        self.computation.resend(now)
        self._next_call_at = now + self.timing.election_s(self._rank)
        if self._rank == 0:
            self._guarded(self._become_coordinator, now)

    def disconnected(self) -> None:
        # A coordinator that hears no one would take everyone for lost.
        self._out.connected, self._coordinator = False, None
        self._reporter.call = None

    def receive(self, topic: str, payload: bytes, retained: bool, now: float) -> None:
        try:
            if sender := self._senders.get(topic):
                if not self._has_ended:
                    self.computation.receive(sender, payload, now)
            elif not (parsed := self._topics.parse(topic)) or parsed[1] not in self._fleet.graph.index:
                raise BadMessage("it is on no topic of this fleet")
            elif parsed[0] == "status":
                self._on_status(parsed[1], Status.decode(payload), retained, now)
            elif parsed[1] != self.name and not retained:
                self._on_call(parsed[1], _decode_call(payload), now)
        except BadMessage:
            self.computation.dropped += 1
        except ZoomQError as error:
            self._fail(error, now)

    def job_done(self, job: Job, now: float) -> None:
        if self._has_ended:
            return
        before = self._reporter.state
        try:
            self.computation.job_done(job, now)
            if self._reporter.state != before:
                if self.computation.has_answered:
                    self._out.effects.append(Answered(self._reporter.result(None)))
                self._report(now)
        except Exception as error:  # whatever a job raised: the others must not be left waiting
            self._fail(error, now)

    def tick(self, now: float) -> None:
        if not self._has_ended:
            self._guarded(self._tick, now)
        elif self._final_call and not self._final_call.is_finished:
            self._final_call.wait(self.timing.tick_s, self._out.connected)
            if now >= self._next_call_at:
                self._repeat(self._final_call, now)

    def stop(self, now: float) -> None:
        if not self._has_ended:
            self.computation.save()
            self._end(
                Outcome(status="stopped", message=f"{self.name} was stopped before it had an answer"), now
            )
        self._final_call = None

    # The roll call

    def _tick(self, now: float) -> None:
        self.computation.tick(now)
        if self._coordinator:
            self._coordinator.note_progress(self.computation.progress_at)
            self._coordinator.strike_the_silent(now)
        if self._out.connected and self._reporter.is_due(bool(self._coordinator), now):
            self._report(now)
        if self._coordinator:
            self._review(self._coordinator, now, may_evict=True)
        if self._out.connected and now >= self._next_call_at and not self._has_ended:
            self._call(self._coordinator, now) if self._coordinator else self._become_coordinator(now)

        stalled_s, give_up_after = now - self.computation.progress_at, self._fleet.give_up_after_s
        if self._has_ended or stalled_s < min(1.5 * self.timing.heartbeat_s, give_up_after or math.inf):
            self._holdup = ""
        elif give_up_after and stalled_s >= give_up_after:
            holdup = self._reporter.holdup(now)
            message = f"{self.name} gave up after {give_up_after:g} s without progress: {holdup}"
            self.computation.save()
            self._end(Outcome(status="gave_up", message=message), now)
        elif (holdup := self._reporter.holdup(now)) != self._holdup:
            self._holdup = holdup
            self._out.effects.append(Note(holdup))

    def _on_status(self, name: str, status: Status, retained: bool, now: float) -> None:
        if name == self.name:
            if not retained:
                self._on_own_status(status, now)
        elif self._final_call:
            if self._final_call.hear(name, status, retained):
                self._next_call_at = now
        elif self._coordinator:
            if not retained and status.is_live:
                check_same_fleet(self._fleet, name, status)
            if self._coordinator.hear(name, status, retained, now):
                self._review(self._coordinator, now)

    def _on_own_status(self, status: Status, now: float) -> None:
        """Its own echo, a late will of its predecessor, or a twin."""
        if status.id == self.id:
            self.has_seen_own_status = True
        elif status.state == "offline":
            self._report(now)
        elif status.is_live and not self._has_ended:
            verdict = self._twins.meet(status, now)
            self._reporter.publish(bool(self._coordinator), now, self._twins.rival)
            message = f"two processes run as {self.name}; give each device its own name"
            if verdict == "stay":
                self._out.effects.append(Note(f"{message}. The newer one leaves", is_warning=True))
            elif verdict == "leave":
                self.is_twin = True
                self._end(Outcome(status="bad_input", message=message), now)

    def _on_call(self, name: str, call: Call, now: float) -> None:
        outranks = self._fleet.graph.index[name] < self._rank
        if self._has_ended:
            self.is_called_again |= self.is_finished and (call.state == "gathering" or self.name in call.away)
            if self._final_call and call.state == self._final_call.call.state and outranks:
                self._final_call.give_way()
                self._report(now)  # the other may have subscribed too late for the last status
        elif call.state == "failed" and call.outcome:
            self._end(call.outcome, now)
        elif call.state == "closed":
            self._leave_with(call.answer, now)
        else:
            check_same_fleet(self._fleet, name, call)
            if self._coordinator and outranks:
                self._coordinator = None
                self._out.effects.append(Unsubscribe(self._topics.status("+")))
            if not self._coordinator:
                self._next_call_at = now + self.timing.election_s(self._rank)
                self._follow(call, now)

    def _follow(self, call: Call, now: float) -> None:
        self._reporter.hear(call)
        if self._leave_with(call.answer, now):
            return
        if call.plan and self._is_called_by(call.plan):
            self._join(call.plan, now)
        if self.name in call.away and not self._coordinator:
            self._report(now)

    def _is_called_by(self, plan: Plan) -> bool:
        computation, graph = self.computation, self._fleet.graph
        if not computation.problem or plan.members.get(self.name) != (self.id, computation.problem.digest):
            return False
        if computation.epoch and plan.epoch <= computation.epoch.plan.epoch:
            return False
        if not plan.members.keys() <= graph.index.keys() or graph.among(plan.members).disconnection:
            raise BadMessage("the plan does not fit the graph")
        return True

    def _join(self, plan: Plan, now: float) -> None:
        nodes = self._fleet.graph.nodes
        text = f"epoch {plan.epoch} begins with {len(plan.members)} of {len(nodes)} nodes"
        if len(plan.members) < len(nodes):
            text += f", without {listed([node for node in nodes if node not in plan.members])}"
        self._out.effects.append(Note(text))
        self.computation.join(plan, now)

    def _become_coordinator(self, now: float) -> None:
        epoch = self.computation.epoch
        self._coordinator = coordinator = Coordinator(
            self._fleet, self.timing, epoch.plan if epoch else None, now
        )
        self._out.effects.append(Subscribe((self._topics.status("+"),)))
        self._reporter.call = None
        self._report(now)
        if not self._has_ended:
            self._call(coordinator, now)

    def _review(self, coordinator: Coordinator, now: float, may_evict: bool = False) -> None:
        if self._has_ended:
            return
        answer = coordinator.closed_answer(now)
        if self.computation.answer and self.computation.answer.digest == answer:
            call = Call(v=VERSION, state="closed", id=self.id, fleet=self._fleet.digest, answer=answer)
            self._end(None, now, FinalCall(call, coordinator.holders(answer) - {self.name}))
        elif coordinator.replan(now, may_evict):
            self._call(coordinator, now)

    def _call(self, coordinator: Coordinator, now: float) -> None:
        epoch = self.computation.epoch
        call = coordinator.call(
            self.id, bool(epoch and epoch.plan is coordinator.plan and epoch.agreements), now
        )
        self._next_call_at = now + self.timing.heartbeat_s
        self._out.call(call)
        self._follow(call, now)

    def _report(self, now: float) -> None:
        if self.is_twin:
            return
        if result := self.result:
            self._reporter.publish_last(result, not self._failure, self._speaks_last)
            return
        status = self._reporter.publish(bool(self._coordinator), now)
        if self._coordinator and self._coordinator.hear(self.name, status, False, now):
            self._review(self._coordinator, now)

    # The end

    def _leave_with(self, answer: int, now: float) -> bool:
        if self.computation.answer and self.computation.answer.digest == answer:
            self._end(None, now)
        return self._has_ended

    def _guarded(self, action: Callable[[float], None], now: float) -> None:
        try:
            action(now)
        except ZoomQError as error:
            self._fail(error, now)

    def _fail(self, error: Exception, now: float) -> None:
        cause = str(error) if isinstance(error, ZoomQError) else f"internal error, {error!r}"
        if isinstance(error, Disagreement):
            cause += "; check that all run the same ZoomQ, on sound hardware"
        status = "bad_input" if isinstance(error, BadInput) else "failed"
        outcome = Outcome(status=status, message=f"{self.name}: {cause}")
        call = Call(v=VERSION, state="failed", id=self.id, fleet=self._fleet.digest, outcome=outcome)
        if not self._coordinator and self._out.connected:
            self._out.effects.append(Subscribe((self._topics.status("+"),)))
        self._end(outcome, now, FinalCall(call, set(self._fleet.graph.nodes) - {self.name}))

    def _end(self, failure: Outcome | None, now: float, final_call: FinalCall | None = None) -> None:
        """With no `failure`, the node ends with the answer that it holds."""
        self._speaks_last = bool(self._coordinator)
        self._has_ended, self._failure, self._final_call, self._coordinator = True, failure, final_call, None
        if final_call:
            self._repeat(final_call, now)
        self._out.effects.append(Concluded(self._reporter.result(failure)))
        if not failure:
            # The last status is the longest, and its echo would tell nothing.
            self._out.effects += [Save(None), Unsubscribe(self._topics.status(self.name))]
        self._report(now)

    def _repeat(self, final_call: FinalCall, now: float) -> None:
        self._out.call(final_call.call)
        self._next_call_at = now + min(self.timing.heartbeat_s / 2, 1.0)
