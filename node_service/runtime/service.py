"""One node as an asyncio service: its state machine, wired to a broker, a clock and a state folder."""

import asyncio
import logging
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import SystemRandom
from typing import NoReturn

from node_service.errors import BadInput
from node_service.fleet.config import Fleet
from node_service.fleet.spec import spec_of
from node_service.models.custom import UserCost
from node_service.mqtt.connection import Connected, Connection, Disconnected, Event, Received
from node_service.mqtt.endpoint import Endpoint
from node_service.protocol.checkpoint import Checkpoint
from node_service.protocol.effects import Answered, Concluded, Job, Note, Publish, Save, Stepped, Unsubscribe
from node_service.protocol.messages import WILL
from node_service.protocol.node import Node
from node_service.protocol.timing import Timing
from node_service.protocol.topics import Topics
from node_service.result import Result
from node_service.runtime.broker_address import endpoint_of
from node_service.runtime.inputs import Inputs
from node_service.runtime.jobs import Jobs
from node_service.runtime.results import History, StepListener, step_of
from node_service.runtime.state_folder import StateFolder
from node_service.runtime.user_code import CostFactory
from node_service.wording import listed, nearest

log = logging.getLogger("zoomq")

_ECHO_HEARTBEATS, _ECHO_AT_LEAST_S = 5, 10.0


async def serve(
    fleet: Fleet,
    name: str,
    cost: UserCost | CostFactory | None = None,
    *,
    broker: str | None = None,
    state_dir: str | os.PathLike[str] | None = None,
    on_step: StepListener | None = None,
    on_result: Callable[[Result], None] | None = None,
) -> Result:
    """Run one node until the fleet has its answer. `cost` takes the place of the fleet file's problem.

    With `refit_every` it runs until cancelled, and `on_result` gets each answer.
    Raises BadInput. Any other failure is in the result's `status`.
    """
    service = NodeService(fleet, name, endpoint_of(fleet, broker), partial(Inputs, fleet, cost), state_dir)
    service.history, service.on_result = History(False, on_step), on_result
    return (await service.run()).unless_bad_input()


class NodeService:
    def __init__(
        self,
        fleet: Fleet,
        name: str,
        endpoint: Endpoint,
        inputs: Callable[[], Inputs],
        state_dir: str | os.PathLike[str] | None = None,
    ) -> None:
        """`inputs` is called for each fit, so that a refit reads its data anew."""
        _check_name(fleet, name)
        self.history = History(False, None)
        self.on_result: Callable[[Result], None] | None = None
        self.on_note: Callable[[Note], None] = partial(log_note, name)
        self._fleet, self._name, self._endpoint, self._inputs = fleet, name, endpoint, inputs
        self._topics = Topics(fleet.name)
        self._folder = StateFolder(Path(state_dir), name) if state_dir else None
        will = Publish(self._topics.status(name), WILL, retain=True)
        self._connection = Connection(endpoint, name, self._on_event, lambda: will)
        self._over: asyncio.Future[Result] = asyncio.Future()
        self._is_connected: bool | None = None
        self._unechoed_s = 0.0
        self._last_answer: Checkpoint | None = None
        self._refit_at: float | None = None
        self._is_stopping = False

    async def run(self) -> Result:
        """Raises BadInput if the broker will not have this node. Cancelling it is like `stop`."""
        self._jobs = Jobs(self._name, self._job_done)
        self._begin(self._folder.checkpoint() if self._folder else None)
        tasks: list[asyncio.Task[Result]] = [
            asyncio.create_task(self._connection.keep_up()),
            asyncio.create_task(self._keep_time()),
        ]
        try:
            ends: list[asyncio.Future[Result]] = [self._over, *tasks]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            return next(end for end in ends if end.done()).result()
        finally:
            self.stop()
            self._jobs.close()
            await self._connection.flush()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def stop(self) -> None:
        """Save a checkpoint, tell the monitor, and have `run` return."""
        self._is_stopping = True
        self._tell(self._node.stop)

    def _on_event(self, event: Event) -> None:
        match event:
            case Received():
                self._tell(self._node.receive, *event)
            case Connected(url):
                self._is_connected = True
                self.on_note(Note(f"connected to {url}"))
                self._tell(self._node.connected)
            case Disconnected(url, reason):
                if self._is_connected is not False:
                    self.on_note(Note(f"no connection to {url} ({reason}); trying again"))
                self._is_connected, self._unechoed_s = False, 0.0
                self._node.disconnected()

    # Driving the node

    def _begin(self, checkpoint: Checkpoint | None) -> None:
        read, own_id = partial(self._inputs().read, self._name), SystemRandom().randrange(1, 1 << 31)
        self._node = Node(spec_of(self._fleet), self._name, own_id, read, checkpoint, time.monotonic())
        self._refit_at, self._unechoed_s = None, 0.0
        self._tell(self._node.connected if self._is_connected else self._node.tick)

    def _job_done(self, job: Job) -> None:
        self._tell(self._node.job_done, job)

    async def _keep_time(self) -> NoReturn:
        timing = self._node.timing
        while True:
            await asyncio.sleep(timing.tick_s)
            self._tell(self._node.tick)
            self._check_echo(timing)

    def _check_echo(self, timing: Timing) -> None:
        """A broker denies in silence. But a node subscribes to its own status, and so can tell."""
        if self._is_connected and not (self._node.has_seen_own_status or self._node.computation.epoch):
            self._unechoed_s += timing.tick_s
        if self._unechoed_s > max(_ECHO_HEARTBEATS * timing.heartbeat_s, _ECHO_AT_LEAST_S):
            raise BadInput(
                f"the broker at {self._endpoint.url} silently drops {self._topics.status(self._name)}; "
                f"its access list (ACL) must let this login read and write the topics of {self._name}"
            )

    def _tell(self, event: Callable[..., None], *arguments: object) -> None:
        if self._over.done():
            return
        try:
            event(*arguments, time.monotonic())
            self._carry_out()
            if self._node.is_finished:
                self._leave_or_refit()
        except Exception as error:  # in a callback, it would be logged and the node would hang
            if not self._over.done():
                self._over.set_exception(error)

    def _carry_out(self) -> None:
        for effect in self._node.take_effects():
            match effect:
                case Job():
                    self._jobs.start(effect)
                case Stepped(iterate):
                    if self.history.wants(iterate.step):
                        self.history.add(step_of(iterate))
                case Note():
                    self.on_note(effect)
                case Save(checkpoint):
                    if self._folder:
                        self._folder.save(checkpoint)
                case Answered(result):
                    if self._folder:
                        self._folder.save_result(result)
                case Concluded(result):
                    self._conclude(result)
                case _:
                    self._connection.send(effect)

    def _conclude(self, result: Result) -> None:
        if result.status == "converged":
            self._last_answer = Checkpoint(version=1, fleet=self._fleet.digest, data={}, step=0, x=result.x)
        if result.status != "stopped" and not self._node.is_twin:
            if self._folder:
                self._folder.save_result(result)
            if self.on_result:
                self.on_result(result)

    def _leave_or_refit(self) -> None:
        node, refit_every = self._node, self._fleet.service.refit_every
        if self._refit_at is not None and not self._is_stopping:
            if node.is_called_again or time.monotonic() >= self._refit_at:
                self.history.begin_again()
                self._begin(self._last_answer)
            return
        result = node.result
        assert result
        must_leave = self._is_stopping or node.is_twin or result.status == "gave_up"
        # A fleet that has worked once outlasts a refit that fails: the next data may be sound again.
        if refit_every and self._last_answer and not must_leave:
            self._refit_at = time.monotonic() + refit_every
            self._connection.send(Unsubscribe(self._topics.status("+")))
        else:
            self._over.set_result(result)


def log_note(name: str, note: Note) -> None:
    if note.is_warning:
        log.warning("warning: %s: %s", name, note.text)
    else:
        log.info("%s: %s", name, note.text)


def _check_name(fleet: Fleet, name: str) -> None:
    if name not in fleet.graph.index:
        near = nearest(name, fleet.graph.nodes)
        hint = f"did you mean {near}? " if near else ""
        raise BadInput(f"{fleet.label} has no node {name!r}; {hint}Its nodes are {listed(fleet.graph.nodes)}")
