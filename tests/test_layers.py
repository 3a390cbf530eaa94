"""`lowbw.layers`, checked against dense cubes of triangles."""

import pickle

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib.text import Text

import lowbw
from lowbw import generators, plot


def check(layers, A, B, mask):
    """The clusters of a layer are disjoint and small, and every count is right."""
    A, B, mask = (sp.csr_array(M).toarray() != 0 for M in (A, B, mask))
    left = A[:, :, None] & B[None] & mask[:, None]
    assert layers.triangles == left.sum()
    assert bool(layers) == left.any()
    for layer in layers:
        for side in "ijk":
            nodes = np.concatenate([getattr(cluster, side) for cluster in layer.clusters])
            assert len(set(nodes)) == len(nodes)
        for cluster in layer.clusters:
            assert max(map(len, (cluster.i, cluster.j, cluster.k))) <= layers.size
            box = np.ix_(cluster.i, cluster.j, cluster.k)
            assert 0 < cluster.triangles == left[box].sum()
            left[box] = False
        assert layer.triangles == sum(cluster.triangles for cluster in layer.clusters)
    assert layers.remainder.triangles == left.sum()


def nodes(layers):
    return [[(*c.i, *c.j, *c.k) for c in layer.clusters] for layer in layers]


@pytest.mark.parametrize("seed", range(40))
def test_any_patterns_are_divided_exactly(seed):
    rng = np.random.default_rng(seed)
    i, j, k = rng.integers(0, 25, 3)
    A, B, mask = (rng.random(shape) < rng.random() for shape in [(i, j), (j, k), (i, k)])
    size = [None, 1, 3, 1000][seed % 4]
    check(lowbw.layers(A, B, mask, size=size, seed=seed), A, B, mask)
    check(lowbw.layers(A, B, size=size), A, B, np.ones((i, k)))


@pytest.mark.parametrize(
    "G",
    [
        nx.les_miserables_graph(),
        nx.powerlaw_cluster_graph(200, 5, 0.5, seed=0),
        nx.triangular_lattice_graph(12, 12),
        nx.windmill_graph(100, 3),
        nx.wheel_graph(200),
        nx.gnp_random_graph(200, 0.05, seed=0),
        nx.complete_graph(3),
    ],
    ids=str,
)
def test_default_layers_hold_half_of_the_triangles(G):
    layers = lowbw.layers(G)
    check(layers, *[nx.to_scipy_sparse_array(G, weight=None)] * 3)
    assert layers.triangles == 2 * sum(nx.triangles(G).values())
    assert 2 * layers.remainder.triangles <= layers.triangles


def test_the_size_of_planted_clusters_is_found():
    layers = lowbw.layers(generators.planted(320, 40))
    assert (layers.size, len(layers[0].clusters)) == (32, 10)
    assert layers[0].triangles > 0.9 * layers.triangles
    first, second = (generators.planted(192, 32, noise=0, seed=seed) for seed in (1, 2))
    assert lowbw.layers(first + second).size == 32


def test_many_layers_can_be_asked_for():
    M = np.ones((12, 12))
    layers = lowbw.layers(M, size=1, max_layers=70)
    assert len(layers) == 70
    check(layers, M, M, M)
    remainder = plot.layers(layers).axes[-2]
    assert remainder.get_title().startswith("remainder")
    plt.close("all")


def test_the_seed_alone_decides():
    M = generators.planted(200, 20, noise=0.6)
    threads = lowbw.get_num_threads()
    expected = nodes(lowbw.layers(M, seed=1))
    try:
        lowbw.set_num_threads(1)
        assert nodes(lowbw.layers(M, seed=1)) == expected != nodes(lowbw.layers(M, seed=2))
    finally:
        lowbw.set_num_threads(threads)


def test_a_graph_keeps_its_labels_in_every_picture():
    G = nx.relabel_nodes(nx.ring_of_cliques(3, 6), "<{}>".format)
    backwards = nx.Graph()
    backwards.add_nodes_from(reversed(list(G)))
    backwards.add_edges_from(G.edges)
    layers = pickle.loads(pickle.dumps(lowbw.layers(G, backwards, G)))
    assert nodes(layers) == nodes(lowbw.layers(G))
    cluster = layers[0].clusters[0]
    assert cluster.labels[0] == [f"<{i}>" for i in cluster.i]
    for figure in (plot.cluster(layers), plot.graph(layers, backwards)):
        assert set(cluster.labels[0]) <= {text.get_text() for text in figure.findobj(Text)}
    plt.close("all")
    assert f"&lt;{cluster.i[0]}&gt;" in layers.explore().children[-1].value


def test_the_hint_of_a_plan_without_layers_works():
    M = generators.band(40, 8)
    plan = lowbw.plan(M, M, M, algorithm="trivial")
    assert "lowbw.layers(plan)" in plan._repr_html_()
    check(lowbw.layers(plan), M, M, M)


def test_layers_outlive_changes_to_the_input():
    M = generators.band(30, 6)
    layers = lowbw.layers(M)
    before = np.array(plot.layers(layers, 0).axes[0].images[0].get_array())
    M.indices[:] = 0
    assert np.array_equal(plot.layers(layers, 0).axes[0].images[0].get_array(), before)
    plt.close("all")


def test_no_triangles_is_said_plainly():
    layers = lowbw.layers(nx.path_graph(5))
    assert list(layers) == []
    assert "no triangles" in repr(layers)
    assert "no triangles" in layers.explore().children[0].value


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ([np.ones((2, 3))], {}, ValueError, "A alone must be square"),
        ([np.ones((2, 3))] * 2, {}, ValueError, "shapes do not match"),
        ([np.eye(2)], {"mask": np.eye(2)}, TypeError, "B is missing"),
        ([nx.path_graph(2), nx.path_graph(3)], {}, ValueError, "same nodes"),
        ([np.eye(2)], {"size": 0}, ValueError, "size must be from 1"),
        ([np.eye(2)], {"size": 2.5}, TypeError, "size must be an integer"),
        ([np.eye(2)], {"seed": -1}, ValueError, "seed must be from 0"),
        ([np.eye(200)], {"max_memory": 100}, MemoryError, "max_memory"),
    ],
)
def test_bad_arguments_are_named(arguments, options, error, message):
    with pytest.raises(error, match=message):
        lowbw.layers(*arguments, **options)
