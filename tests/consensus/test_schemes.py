"""Both consensus schemes, driven by hand in a seeded order, against plain sums."""

from collections import defaultdict, deque
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node_service.consensus import SCHEMES, fitquac
from node_service.consensus.agreement import Integers
from tests.fleets import digraphs

integers = st.integers(-1000, 1000) | st.integers(-(10**30), 10**30)


@st.composite
def agreements(draw):
    graph, widths = draw(digraphs()), draw(st.tuples(*[st.integers(0, 2)] * 3))
    own = st.builds(Integers, *(st.lists(integers, min_size=width, max_size=width) for width in widths))
    return graph, {node: draw(own) for node in graph.nodes}


def agree(scheme, graph, own, seed=0, diameter=None):
    """Each node's outcome, and the number of frames. Whichever node can go on may be next."""
    parts = {node: SCHEMES[scheme](graph, node, seed, diameter).agree(own[node]) for node in graph.nodes}
    mail, expected, outcomes, frames = defaultdict(deque), {}, {}, 0
    order = Random(seed)
    while parts:
        node = order.choice([n for n in parts if all(mail[sender, n] for sender in expected.get(n, ()))])
        received = [mail[sender, node].popleft() for sender in expected[node]] if node in expected else None
        try:
            exchange = parts[node].send(received)
        except StopIteration as stop:
            outcomes[node] = Integers(*map(list, stop.value[:3]))
            del parts[node]
            continue
        expected[node] = exchange.expect
        for receiver, frame in exchange.send.items():
            assert receiver in graph.successors[node]
            mail[node, receiver].append(list(frame))
            frames += 1
    assert not any(mail.values()), "a frame was left unread"
    return outcomes, frames


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=80)
@given(agreements(), st.integers(0, 1000), st.none() | st.integers(7, 9))
def test_every_node_gets_the_floor_of_the_mean_the_sum_and_the_greatest(scheme, agreement, seed, diameter):
    graph, own = agreement
    means, totals, peaks = (
        list(zip(*part, strict=True)) for part in zip(*(part[:3] for part in own.values()), strict=True)
    )
    wanted = Integers([sum(each) // len(own) for each in means], [*map(sum, totals)], [*map(max, peaks)])
    assert agree(scheme, graph, own, seed, diameter)[0] == dict.fromkeys(own, wanted)


@given(agreements())
def test_trees_take_two_frames_for_each_node_but_the_root(agreement):
    graph, own = agreement
    assert agree("tree", graph, own)[1] == 2 * (len(own) - 1)


@settings(max_examples=60)
@given(digraphs(), st.data())
def test_fitquac_conserves_mass_in_every_round(graph, data):
    values = {node: data.draw(st.lists(integers, min_size=2, max_size=2)) for node in graph.nodes}
    parts = {node: fitquac.FiTQuAC(graph, node).agree(Integers(mean=values[node])) for node in graph.nodes}
    held, real_split = {}, fitquac.FiTQuAC._split

    def split(self, mass, means):
        held[self._name] = (list(mass.y), mass.z)  # all that the last round brought has been added by now
        return real_split(self, mass, means)

    mail, rounds = dict.fromkeys(parts), 0
    with pytest.MonkeyPatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(fitquac.FiTQuAC, "_split", split)
        while True:
            sent = {node: part.send(mail[node]) for node, part in parts.items()}
            mail = {node: [sent[sender].send[node] for sender in own.expect] for node, own in sent.items()}
            ys, zs = zip(*held.values(), strict=True)
            assert sum(zs) == 2 * len(parts) and min(zs) >= 1
            for column in range(2):
                assert sum(y[column] for y in ys) == 2 * sum(own[column] for own in values.values())
            rounds += 1
    assert rounds >= max(graph.diameter, 1)
