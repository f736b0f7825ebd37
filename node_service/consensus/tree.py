"""Tree consensus: partial results go up an in-tree and the outcome comes down an out-tree.

It gives FiTQuAC's integers in 2(n − 1) messages, but every node must know the whole graph.
"""

from collections import Counter

from node_service.consensus.agreement import Integers
from node_service.consensus.scheme import Exchange, Rounds, Scheme
from node_service.graphs.graph import Graph


class Tree(Scheme):
    title = "tree consensus"
    limb_bits = None

    def __init__(self, graph: Graph, name: str, seed: int = 0, diameter: int | None = None) -> None:
        is_root = name == graph.root
        self._size = len(graph.nodes)
        self._gather_from = [node for node in graph.predecessors[name] if graph.toward_root[node] == name]
        self._pass_up_to = [] if is_root else [graph.toward_root[name]]
        self._outcome_from = [] if is_root else [graph.from_root[name]]
        self._pass_down_to = [node for node in graph.successors[name] if graph.from_root[node] == name]
        # A node sends in a role again only once its last frame in that role has been used.
        self.receivers = Counter(self._pass_up_to + self._pass_down_to)
        self.senders = Counter(self._gather_from + self._outcome_from)

    @staticmethod
    def messages(graph: Graph) -> int:
        return 2 * (len(graph.nodes) - 1)

    def agree(self, own: Integers) -> Rounds:
        means, summed = len(own.mean), len(own.mean) + len(own.total)
        sums, peaks = [*own.mean, *own.total], own.peak
        for partial in (yield Exchange({}, self._gather_from)):
            sums = [a + b for a, b in zip(sums, partial[:summed], strict=True)]
            peaks = [max(a, b) for a, b in zip(peaks, partial[summed:], strict=True)]
        if self._pass_up_to:
            (outcome,) = yield Exchange({self._pass_up_to[0]: [*sums, *peaks]}, self._outcome_from)
        else:
            outcome = [*(value // self._size for value in sums[:means]), *sums[means:], *peaks]
        yield Exchange(dict.fromkeys(self._pass_down_to, outcome), ())
        return Integers(outcome[:means], outcome[means:summed], outcome[summed:])
