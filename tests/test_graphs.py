"""The graph functions on networkx graphs, against networkx."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

import lowbw

LABELS = {
    "integers": lambda n: n,
    "far integers": lambda n: (-1) ** n * 10**n,
    "text": lambda n: f"n{n}",
    "mixed": lambda n: [n, str(n), (n, "x"), frozenset([n]), n + 0.5][n % 5],
}


def graph(kind=nx.Graph, seed=0, label=LABELS["integers"], nodes=30, edges=170, loops=True):
    """Shuffled, with isolated nodes, repeated edges, and weights that are signed or missing."""
    rng = random.Random(seed)
    G = kind(name="sample")
    G.add_nodes_from((label(n), {"size": n}) for n in rng.sample(range(nodes + 2), nodes + 2))
    for _ in range(edges):
        u, v = rng.randrange(nodes), int(nodes * rng.random() ** 2)
        if loops or u != v:
            G.add_edge(label(u), label(v), **({"w": rng.uniform(-1, 4)} if u % 4 else {}))
    return G


def outcome(function, *args, **options):
    try:
        return function(*args, **options)
    except Exception as error:
        return error


def assert_like_networkx(name, *args, **options):
    ours, theirs = (outcome(getattr(home, name), *args, **options) for home in (lowbw, nx))
    assert type(ours) is type(theirs), (ours, theirs)
    if isinstance(theirs, nx.NetworkXException):
        assert str(ours) == str(theirs)
    elif isinstance(theirs, nx.Graph):
        assert ours.graph == theirs.graph
        assert list(ours.nodes(data=True)) == list(theirs.nodes(data=True))
        assert [(u, list(row.items())) for u, row in ours.adjacency()] == [
            (u, list(row.items())) for u, row in theirs.adjacency()
        ]
    elif not isinstance(theirs, Exception):
        assert ours == (pytest.approx(theirs) if options.get("weight") else theirs)
        if isinstance(theirs, dict):
            assert list(ours) == list(theirs)
            assert [*map(type, ours.values())] == [*map(type, theirs.values())]


def assert_all_like_networkx(G):
    some = list(G)[:3]
    for nodes in None, *some[:1], [*some[::-1], *some, "absent"], [], -7, [[]], set(G):
        assert_like_networkx("triangles", G, nodes)
        for weight in None, "w":
            assert_like_networkx("clustering", G, nodes, weight=weight)
            assert_like_networkx("average_clustering", G, nodes, weight=weight)
    assert_like_networkx("average_clustering", G, count_zeros=False)
    assert_like_networkx("transitivity", G)
    for k in -1, 2, 3, 3.5, 5, 6, 10**30, float("inf"):
        assert_like_networkx("k_truss", G, k)


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_results_and_errors_match_networkx(kind, label):
    assert_all_like_networkx(graph(kind, 1, LABELS[label], edges=110, loops=label != "text"))


@pytest.mark.parametrize("nodes", range(4))
@pytest.mark.parametrize("make", [nx.empty_graph, nx.complete_graph])
def test_tiny_graphs(make, nodes):
    assert_all_like_networkx(make(nodes))


class Rows(dict):
    pass


class Custom(nx.Graph):
    adjlist_inner_dict_factory = edge_attr_dict_factory = Rows


class Stamped(nx.Graph):
    def copy(self):
        copy = super().copy()
        copy.graph["copied"] = True
        return copy


@pytest.mark.parametrize(
    "make",
    [
        lambda: graph(loops=False).subgraph(range(3, 25)),
        lambda: nx.restricted_view(graph(loops=False), [4], [(0, 1), (0, 2)]),
        lambda: nx.DiGraph(graph(loops=False)).to_undirected(as_view=True),
        lambda: graph(nx.DiGraph, edges=90).reverse(copy=False),
        lambda: nx.freeze(graph(loops=False)),
        lambda: graph(Custom, loops=False),
        lambda: graph(Stamped, loops=False),
    ],
)
def test_views_and_subclasses(make):
    G = make()
    for name in "triangles", "transitivity":
        assert_like_networkx(name, G)
    for nodes in None, [5, 6]:
        assert_like_networkx("clustering", G, nodes, weight="w")
    assert_like_networkx("k_truss", G, 4)
    assert G.is_directed() or lowbw.has_triangle(G)


def test_equal_labels_of_other_types_are_one_node():
    G = nx.empty_graph(4)
    G.add_edges_from([(0, True), (1.0, np.int64(2)), (2, 0), (np.int8(3), 0)])
    assert lowbw.triangles(G) == {0: 1, 1: 1, 2: 1, 3: 0}


def test_a_truss_is_a_copy():
    G = graph(loops=False)
    before = G.copy()
    H = lowbw.k_truss(G, 3)
    H.graph["name"] = "other"
    nx.set_node_attributes(H, 0, "size")
    nx.set_edge_attributes(H, 0, "w")
    assert H.number_of_edges() and nx.utils.graphs_equal(G, before)


@pytest.mark.parametrize("k", range(3, 10))
def test_trusses_that_unravel_edge_by_edge(k):
    G = nx.compose(nx.circulant_graph(150, range(1, 6)), nx.powerlaw_cluster_graph(150, 2, 0.7, 1))
    G.remove_edges_from([(0, 1), (1, 2)])
    assert_like_networkx("k_truss", G, k)


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_totals_and_edge_counts(kind):
    G = graph(kind, 2, LABELS["mixed"])
    triples = itertools.combinations(G, 3)
    total = sum(b in G[a] and c in G[a] and c in G[b] for a, b, c in triples)
    assert lowbw.count_triangles(G) == total and type(lowbw.count_triangles(G)) is int
    shared = {(u, v): len(set(G[u]) & set(G[v]) - {u, v}) * (u != v) for u, v in G.edges()}
    assert list(lowbw.edge_triangles(G).items()) == list(shared.items())


def test_has_triangle_finds_the_only_one_and_is_not_fooled_by_loops():
    G = nx.grid_2d_graph(30, 30)
    G.add_edges_from((node, node) for node in list(G))
    assert lowbw.has_triangle(G) is False
    G.add_edge((29, 29), (29, 27))
    assert lowbw.has_triangle(G) is True


@pytest.mark.parametrize("name", ["count_triangles", "has_triangle", "edge_triangles"])
def test_directed_graphs_are_refused_as_by_networkx_triangles(name):
    with pytest.raises(nx.NetworkXNotImplemented, match="directed"):
        getattr(lowbw, name)(graph(nx.DiGraph))


def test_local_questions_leave_the_rest_of_the_graph_unread():
    reads = []

    class Watched(dict):
        def __iter__(self):
            reads.append(len(self))
            return super().__iter__()

    class Spy(nx.Graph):
        adjlist_inner_dict_factory = Watched

    G = nx.wheel_graph(2000, Spy)
    assert lowbw.triangles(G, [5, 900]) == {5: 2, 900: 2}
    assert sum(reads) < 50
    reads.clear()
    assert lowbw.has_triangle(G)
    assert len(reads) < 5


def test_bad_weights_and_k():
    G = nx.complete_graph(3)
    nx.set_edge_attributes(G, 0, "w")
    assert_like_networkx("clustering", G, weight="w")
    G.edges[0, 2]["w"] = "heavy"
    with pytest.raises(TypeError, match=r"edge \(0, 2\).*'heavy'"):
        lowbw.clustering(G, weight="w")
    with pytest.raises(TypeError, match="k must be a number"):
        lowbw.k_truss(G, "3")
