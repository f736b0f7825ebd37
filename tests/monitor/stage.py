"""A scripted fleet: the messages that nodes would publish, handed straight to an aggregator."""

from node_service.fleet.config import Fleet
from node_service.monitor.aggregator import SETTLE_S, Aggregator
from node_service.protocol.messages import VERSION, WILL, Call, Outcome, Point, Status
from node_service.protocol.topics import Topics

NODES = ("a", "b", "c")
# The optimum is 4 for all three, and 2 without c.
QUADRATIC = {"model": "quadratic", "weights": [1, 1, 2], "centers": [1, 3, 6], "starts": [0, 2, 8]}
LINEAR = {"model": "linear", "data": "never-read/{node}.csv", "target": "y"}


def make_fleet(problem=QUADRATIC, **sections):
    network = {"nodes": list(NODES), "topology": "complete"}
    return Fleet.model_validate({"network": network, "problem": problem, **sections})


def standing_fleet(problem=QUADRATIC, **service):
    return make_fleet(problem, service={"refit_every": 60, **service})


def trace(*xs, first=1, delta=0.1):
    return [Point(step=step, delta=delta, x=[x]) for step, x in enumerate(xs, first)]


class Stage:
    """The monitor has just connected. Messages count as retained until `settle`."""

    def __init__(self, fleet=None, **options):
        self.fleet = fleet or make_fleet()
        self.topics = Topics(self.fleet.name)
        self.monitor = Aggregator(self.fleet, **options)
        self.now = 0.0
        self.connect()

    def connect(self):
        self.monitor.connected(self.now)
        self.retained = True

    def settle(self):
        self.now += SETTLE_S
        self.retained = False
        return self

    def publish(self, topic, payload):
        self.now += 0.001
        self.monitor.receive(topic, payload, self.now, self.retained)

    def status(self, node, state, run=1, **fields):
        """Each run has its own process ids, tag and answer, unless `fields` say otherwise."""
        identity = {"v": VERSION, "fleet": self.fleet.digest, "id": run}
        if state not in ("loading", "waiting"):
            identity |= {"epoch": 1, "tag": 100 + run}
        if state in ("answered", "done"):
            identity |= {"answer": 200 + run}
        self.publish(self.topics.status(node), Status(state=state, **identity | fields).encode())

    def everyone(self, state, **fields):
        for node in self.fleet.graph.nodes:
            self.status(node, state, **fields)

    def finish(self, nodes=None, x=(4.0,), excluded=(), names=("x0",), **fields):
        outcome = Outcome(status="converged", error_bound=1e-7, certified=True, excluded=list(excluded))
        common = {"x": list(x), "step": 3, "outcome": outcome, "sent": (10, 50, 200), "telemetry": (1, 2, 3)}
        for node in nodes or self.fleet.graph.nodes:
            is_coordinator = node == self.fleet.graph.nodes[0]
            own = {"names": list(names), "seconds": 1.5} if is_coordinator else {}
            self.status(node, "done", **common | own | fields)

    def withdraw(self, node, message, **fields):
        outcome = Outcome(status="bad_input", message=f"{node}: {message}")
        self.status(node, "failed", withdrawn=True, outcome=outcome, **fields)

    def fit(self, run, nodes=None, **fields):
        """A whole run that converges."""
        for state in ("loading", "waiting", "running", "answered"):
            for node in nodes or self.fleet.graph.nodes:
                self.status(node, state, run)
        self.finish(nodes, run=run, **fields)

    def will(self, node):
        self.publish(self.topics.status(node), WILL)

    def call(self, state="running", node="a", **fields):
        call = Call(**{"v": VERSION, "state": state, "id": 1, "fleet": self.fleet.digest} | fields)
        self.publish(self.topics.call(node), call.encode())

    @property
    def snapshot(self):
        return self.monitor.snapshot(self.now)

    @property
    def summary(self):
        return self.snapshot.summary

    @property
    def states(self):
        return [node.state for node in self.snapshot.nodes]

    def results(self):
        return self.monitor.take_results(self.now)
