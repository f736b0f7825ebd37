"""The latest word from each node, and from the coordinator about the others."""

from dataclasses import dataclass, replace

from node_service.errors import BadMessage
from node_service.fleet.config import Fleet
from node_service.protocol.messages import VERSION, Call, Count, Message, Status

_MOST_STRANGERS = 20


class _Versioned(Message):
    """The one field that every version of the protocol has."""

    v: Count


@dataclass(frozen=True)
class Report:
    """A node's last status. It outlives the node's will, which says nothing but "offline"."""

    status: Status
    heard_at: float
    offline: bool = False

    @property
    def at_work(self) -> bool:
        return self.status.is_live and not self.offline


class Roster:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.reports: dict[str, Report] = {}
        self.mismatches: dict[str, str] = {}
        """Nodes that belong to another fleet file or protocol version, and which of the two."""
        self.strangers: set[str] = set()
        """Names that are at work under our topics and are not in our fleet file."""
        self.away: frozenset[str] = frozenset()
        self.evicted: frozenset[str] = frozenset()
        self.obstacle = ""

    def hear_status(self, node: str, payload: bytes, now: float) -> Status | None:
        """File a status, and return it if it is news about our own fleet. Raises BadMessage."""
        if not self._speaks_our_version(node, payload):
            return None
        status = Status.decode(payload)
        if node not in self.fleet.graph.index:
            self._note_stranger(node, at_work=status.is_live)
            return None
        known = self.reports.get(node)
        if status.state == "offline":
            self.mismatches.pop(node, None)
            self.reports[node] = replace(known or Report(status, now), offline=True)
            return status if known and known.at_work else None
        if status.fleet != self.fleet.digest:
            self._note_mismatch(node, "a different fleet file")
            return None
        self.mismatches.pop(node, None)
        self.away -= {node}
        self.reports[node] = Report(status, now)
        if known and known.status == status:  # the broker repeats it after each reconnection
            self.reports[node] = replace(known, offline=False)
            return None
        return status

    def hear_call(self, node: str, payload: bytes) -> Call | None:
        """File a roll call, and return it if it is our own fleet's. Raises BadMessage."""
        if not self._speaks_our_version(node, payload):
            return None
        call = Call.decode(payload)
        if node not in self.fleet.graph.index or call.fleet != self.fleet.digest:
            return None
        if call.state in ("gathering", "running"):
            self.away = frozenset(call.away).intersection(self.fleet.graph.nodes)
            self.evicted = frozenset(call.evicted).intersection(self.fleet.graph.nodes)
            self.obstacle = call.obstacle
        return call

    def forget(self, node: str) -> None:
        """Its retained status has been deleted."""
        self.reports.pop(node, None)
        self.mismatches.pop(node, None)
        self.strangers.discard(node)

    def forget_roll_call(self) -> None:
        self.away = self.evicted = frozenset()
        self.obstacle = ""

    def doubt_everyone(self) -> None:
        """A broker that went down sent no wills, so each node counts as offline until it is heard again."""
        for node, report in self.reports.items():
            self.reports[node] = replace(report, offline=report.offline or report.at_work)
        self.strangers.clear()

    def working(self) -> dict[str, Status]:
        """The nodes that are connected and have not ended, as far as anyone can tell."""
        reports = self.reports.items()
        return {node: report.status for node, report in reports if report.at_work and node not in self.away}

    def lost(self) -> set[str]:
        """The nodes whose last word is their will."""
        return {node for node, report in self.reports.items() if report.offline}

    def _speaks_our_version(self, node: str, payload: bytes) -> bool:
        version = _Versioned.decode(payload).v
        if version != VERSION:
            if node not in self.fleet.graph.index:
                raise BadMessage(f"version {version} from an unknown node")
            self._note_mismatch(node, f"protocol version {version}, not {VERSION}")
        return version == VERSION

    def _note_mismatch(self, node: str, cause: str) -> None:
        self.reports.pop(node, None)
        self.mismatches[node] = cause

    def _note_stranger(self, name: str, at_work: bool) -> None:
        if not at_work:
            self.strangers.discard(name)
        elif len(self.strangers) < _MOST_STRANGERS:
            self.strangers.add(name)
