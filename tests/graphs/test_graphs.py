"""Generated graphs, and graph files as people save them."""

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from node_service import BadInput, Fleet
from node_service.graphs.graph import Graph
from tests.tables.forms import save, words

EDGES = [("a", "b"), ("a", "c"), ("b", "c"), ("c", "a")]
PLAIN = "a b\nb c\nc a\na c\n"
GRAPHML = "\n".join(networkx.generate_graphml(networkx.DiGraph(EDGES)))
FORMS = {
    "plain": PLAIN,
    "byte-order mark and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 and tabs": PLAIN.replace(" ", "\t").encode("utf-16"),
    "commas": PLAIN.replace(" ", ", "),
    "semicolons and quotes": '"a";"b"\n"b";"c"\n"c";"a"\n"a";"c"\n',
    "arrows": "a -> b\nb -> c\nc <-> a\n",
    "a header": "source,target\n" + PLAIN.replace(" ", ","),
    "a header in another order": "weight,to,from\n1,b,a\n1,c,b\n1,a,c\n1,c,a\n",
    "comments": "# site survey\n\n" + PLAIN.replace("\n", "  # good\n"),
    "weights": PLAIN.replace("\n", " 0.75\n"),
    "networkx's attributes": PLAIN.replace("\n", " {'weight': 2}\n"),
    "duplicates and self-loops": PLAIN + "a b\nb b\n",
    "GraphML": GRAPHML,
    "GraphML in UTF-16": GRAPHML.encode("utf-16"),
    "GML": "\n".join(networkx.generate_gml(networkx.DiGraph(EDGES))),
}


def graph_of(seed=0, **network):
    return Fleet(seed=seed, network=network, problem={"model": "quadratic"}).graph


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_edges(tmp_path, form):
    assert graph_of(file=save(tmp_path / "links", FORMS[form])).edges == EDGES


def test_an_undirected_link_is_two_edges(tmp_path):
    path = save(tmp_path / "links", "\n".join(networkx.generate_graphml(networkx.Graph([("a", "b")]))))
    assert graph_of(file=path).edges == graph_of(edges=[("a", "b")], two_way=True).edges
    assert graph_of(file=path).edges == [("a", "b"), ("b", "a")]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (
            PLAIN + "a d\ne a\n",
            "d cannot send to the rest; e cannot hear from the rest",
        ),
        (PLAIN + "d\n", "line 5: 'd' should be \"sender receiver\""),
        ("a b c\nb a\nc a\n", "line 1: 'a b c' should be"),
        ("0 1 1\n1 0 1\n1 1 0\n", "line 1: …a matrix"),
        (PLAIN + "A b\n", "differ only in case"),
        (PLAIN + "a x/y\n", "'x/y' cannot be a node's name"),
        ("# nothing yet\n", "holds no links"),
        (GRAPHML[:-30], "is not valid GraphML"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, content, complaint):
    path = save(tmp_path / "links", content)
    with pytest.raises(BadInput, match=words(f"network.file: {path}: …{complaint}")):
        graph_of(file=path)


@pytest.mark.parametrize("topology", ["random", "ring", "complete", "grid", "geometric"])
@pytest.mark.parametrize("nodes", [2, 3, 10, 57])
def test_generated_graphs_are_strongly_connected(topology, nodes):
    for seed in range(5):
        twin = networkx.DiGraph(graph_of(seed, nodes=nodes, topology=topology, edge_probability=0.02).edges)
        assert len(twin) == nodes and networkx.is_strongly_connected(twin)


@pytest.mark.parametrize(
    ("network", "complaint"),
    [
        (
            {"nodes": 5, "topology": "ring", "diameter": 3},
            "network.diameter: 3 is below the graph's diameter, 4",
        ),
        ({"nodes": ["a", "b"], "edges": EDGES}, "network.nodes lacks c"),
        ({"nodes": 10**9}, "network.nodes: …5000"),
        ({"nodes": 5000, "topology": "complete"}, "edges are more than the limit"),
    ],
)
def test_a_network_that_cannot_be_is_refused(network, complaint):
    with pytest.raises(BadInput, match=words(complaint)):
        graph_of(**network)


@given(st.integers(1, 7), st.data())
def test_the_graph_agrees_with_networkx(size, data):
    nodes = [f"n{index}" for index in range(size)]
    edges = data.draw(st.lists(st.tuples(*[st.sampled_from(nodes)] * 2), max_size=25))
    graph, twin = Graph(nodes, edges), networkx.DiGraph(edges)
    twin.add_nodes_from(nodes)
    assert (graph.disconnection is None) == networkx.is_strongly_connected(twin)
    if graph.disconnection is None:
        assert graph.diameter == networkx.diameter(twin)
