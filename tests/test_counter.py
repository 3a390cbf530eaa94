"""Red-edge triangles on the simulated network, against networkx."""

import random

import networkx as nx
import numpy as np
import pytest

import lowbw


def total(edges):
    return sum(nx.triangles(nx.Graph(list(edges))).values()) // 3


def sample():
    G = nx.powerlaw_cluster_graph(60, 5, 0.7, seed=1)
    G.add_edge(3, 3)
    G.add_node(60)
    return nx.relabel_nodes(G, lambda n: [n, str(n), (n, n)][n % 3])


def test_any_subset_is_counted_at_one_cost_and_each_triangle_once():
    G, rng = sample(), random.Random(2)
    counter = lowbw.TriangleCounter(G)
    count, stats = counter.count()
    assert type(count) is int and count == stats.triangles == total(G.edges)
    assert stats.computers == len(G) and stats.rounds == counter.stats.rounds > 0
    for share in 0, 0.4, 0.8, 1:
        red = [edge[:: rng.choice([1, -1])] for edge in G.edges if rng.random() < share]
        result = counter.count(iter(red + red[:5]))
        assert (result.count, result.stats.rounds) == (total(red), stats.rounds)


def test_a_subgraph_selects_its_edges():
    # Iterating over a graph gives its nodes, and these look like pairs.
    G = nx.relabel_nodes(nx.complete_graph(6), lambda n: (n, n + 1))
    counter, part = lowbw.TriangleCounter(G), G.subgraph(list(G)[1:5])
    assert counter.count(part).count == counter.count(nx.MultiDiGraph(part)).count == 4
    nx.set_edge_attributes(G, {edge: part.has_edge(*edge) for edge in G.edges}, "red")
    red = nx.to_scipy_sparse_array(G, weight="red", dtype=int)
    assert counter.count(red).count == 4
    assert lowbw.TriangleCounter(nx.to_scipy_sparse_array(G)).count(red).count == 4
    with pytest.raises(ValueError, match=r"shape \(4, 4\), but G has shape \(6, 6\)"):
        counter.count(nx.to_scipy_sparse_array(part))
    with pytest.raises(ValueError, match="is not in the graph"):
        counter.count(nx.path_graph(2))


def test_options_reach_the_plan():
    G = sample()
    counter = lowbw.TriangleCounter(G, algorithm="trivial", computers=4)
    assert (counter.plan.stats.algorithm, counter.stats.computers) == ("trivial", 4)
    assert counter.count().count == total(G.edges)


def test_an_attribute_is_read_at_each_count():
    G = nx.complete_graph(4)
    counter = lowbw.TriangleCounter(G)
    with pytest.raises(ValueError, match="no edge of G has the attribute 'red'"):
        counter.count("red")
    nx.set_edge_attributes(G, {(0, 1): True, (1, 2): np.True_, (0, 2): 1, (0, 3): False}, "red")
    assert counter.count("red").count == 1
    G.edges[0, 1]["red"] = False
    assert counter.count("red").count == 0
    G.edges[0, 1]["red"] = "blue"
    with pytest.raises(TypeError, match=r"edge \(0, 1\) must be a boolean, not 'blue'"):
        counter.count("red")
    G.add_edges_from([(0, 1), (0, 9)], red=True)
    with pytest.raises(ValueError, match=r"edge \(0, 9\) is not in the graph"):
        counter.count("red")


def test_parallel_edges_are_one():
    G = nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 0)])
    assert lowbw.TriangleCounter(G).count(G.edges).count == 1


def test_matrices_take_pairs_of_rows():
    G = nx.karate_club_graph()
    counter, red = lowbw.TriangleCounter(nx.to_scipy_sparse_array(G)), list(G.edges)[5:]
    assert counter.count(red).count == counter.count(np.array(red, np.uint8)).count == total(red)
    for edges in [(0, 2**32 + 1)], np.array([(0, 2**32 + 1)]):
        with pytest.raises(ValueError, match=r"edge \(0, 4294967297\) is not"):
            counter.count(edges)
    with pytest.raises(TypeError, match="G is a matrix"):
        counter.count("red")


@pytest.mark.parametrize("edge", [(0, 2), (1, 1), (0, "x"), ("x", "x"), (0, [1]), (0, 1, 2), 0])
def test_an_edge_outside_the_graph_is_named(edge):
    with pytest.raises(ValueError) as caught:
        lowbw.TriangleCounter(nx.path_graph(3)).count([(1, 0), edge])
    assert repr(edge) in str(caught.value)


def test_graphs_without_edges_and_directed_ones():
    for nodes in 0, 3:
        counter = lowbw.TriangleCounter(nx.empty_graph(nodes))
        assert counter.count().count == counter.count([]).count == counter.stats.rounds == 0
    with pytest.raises(nx.NetworkXNotImplemented):
        lowbw.TriangleCounter(nx.DiGraph())
