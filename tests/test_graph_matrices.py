"""The graph functions on adjacency matrices, against networkx and plain products."""

import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from oracle import random_matrix

import lowbw


def simple(A):
    """The graph of the stored entries."""
    entries = sp.coo_array(A)
    G = nx.empty_graph(A.shape[0])
    triplets = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
    G.add_weighted_edges_from(edge for edge in triplets if edge[0] != edge[1])
    return G


@pytest.fixture
def threads():
    before = lowbw.get_num_threads()
    yield lowbw.set_num_threads
    lowbw.set_num_threads(before)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(
    "form", [sp.csr_array, sp.csr_matrix, sp.coo_array, sp.csc_array, lambda A: A.toarray()]
)
def test_any_stored_entry_off_the_diagonal_is_an_edge(form, symmetric):
    A = random_matrix((70, 70), 0.12, 1)
    A = sp.csr_array(abs(A) + abs(A.T)) if symmetric else A
    A.data[::7] = 0
    A = form(A)
    G = simple(A)
    counts = lowbw.triangles(A)
    assert counts.dtype == np.int64 and counts.tolist() == list(nx.triangles(G).values())
    assert lowbw.count_triangles(A) == counts.sum() // 3 and lowbw.has_triangle(A)
    assert lowbw.clustering(A).tolist() == list(nx.clustering(G).values())
    assert lowbw.average_clustering(A) == nx.average_clustering(G)
    assert lowbw.transitivity(A) == nx.transitivity(G)
    for nodes in [69, 3, 69], np.array([4]), range(60), []:
        assert lowbw.triangles(A, nodes).tolist() == counts[list(nodes)].tolist()
    assert lowbw.triangles(A, 3) == counts[3] and type(lowbw.triangles(A, np.int8(3))) is int
    assert lowbw.clustering(A, 3) == nx.clustering(G, 3)

    edges = lowbw.edge_triangles(A)
    ones = nx.to_scipy_sparse_array(G, weight=None)
    assert isinstance(edges, sp.spmatrix) == isinstance(A, sp.spmatrix) and edges.nnz == ones.nnz
    assert np.array_equal(edges.toarray(), ((ones @ ones) * ones).toarray())

    truss, expected = lowbw.k_truss(A, 4), nx.k_truss(G, 4)
    assert 0 < expected.size() < G.size() and nx.utils.edges_equal(
        simple(truss).edges, expected.edges
    )
    kept = lowbw.pattern(truss).toarray()
    assert np.array_equal(truss.toarray(), sp.csr_array(A).toarray() * kept)


@pytest.mark.parametrize("nodes", [None, [7, 2]])
def test_values_are_weights_on_request(nodes):
    upper = sp.csr_array(sp.triu(abs(random_matrix((100, 100), 0.2, 2)), 1))
    expected = list(nx.clustering(simple(upper), nodes, "weight").values())
    for A in upper, upper.T, upper + upper.T:
        assert lowbw.clustering(A, nodes, weight=True) == pytest.approx(expected)


def test_weights_must_agree_across_the_diagonal():
    A = sp.lil_array((99, 99))
    A[40, 50], A[50, 40] = 1, 2
    for nodes in None, 50:
        with pytest.raises(ValueError, match=r"G\[40, 50\] is 1.0 and G\[50, 40\] is 2.0"):
            lowbw.clustering(A, nodes, weight=True)
    with pytest.raises(TypeError, match="real"):
        lowbw.clustering(A * 1j, weight=True)


def test_threads_change_nothing_on_a_skewed_graph(threads):
    rng = np.random.default_rng(3)
    ends = (6000 * rng.random((2, 70_000)) ** 2).astype(int)
    lower = sp.tril(sp.coo_array((rng.random(70_000), tuple(ends)), shape=(6000, 6000)), -1)
    A = sp.csr_array(lower + lower.T)
    ones = lowbw.pattern(A)
    shared = (ones @ ones) * ones
    weighted = []
    for count in 1, 3:
        threads(count)
        assert np.array_equal(lowbw.triangles(A), shared.sum(axis=1) / 2)
        assert lowbw.count_triangles(A) == shared.sum() / 6
        assert (lowbw.edge_triangles(A) != shared).nnz == 0
        weighted.append(lowbw.clustering(A, weight=True))
    assert np.array_equal(*weighted)


def test_hubs_are_not_quadratic():
    # Two joined hubs share 300,000 leaves, so a pass over pairs of neighbours would never end.
    leaves = np.arange(2, 300_002)
    rows, cols = np.r_[0, 0 * leaves, 0 * leaves + 1], np.r_[1, leaves, leaves]
    A = sp.coo_array((np.ones(len(rows)), (rows, cols)), shape=(300_002,) * 2).tocsr()
    assert lowbw.triangles(A, [0, 5]).tolist() == [300_000, 1]
    assert lowbw.clustering(A, weight=True)[5] == 1
    assert lowbw.edge_triangles(A)[0, 1] == 300_000
    assert (lowbw.k_truss(A, 3).nnz, lowbw.k_truss(A, 4).nnz) == (A.nnz, 0)
    A[0, 1] = 0
    A.eliminate_zeros()
    assert not lowbw.has_triangle(A)


@pytest.mark.parametrize("size", [0, 3])
def test_graphs_without_edges(size):
    A = sp.csr_array((size, size))
    assert lowbw.triangles(A).tolist() == lowbw.clustering(A, weight=True).tolist() == [0] * size
    assert lowbw.count_triangles(A) == lowbw.transitivity(A) == lowbw.k_truss(A, 3).nnz == 0
    assert lowbw.edge_triangles(A).shape == A.shape and not lowbw.has_triangle(A)


@pytest.mark.parametrize(
    ("G", "nodes", "error", "cause"),
    [
        (np.ones((2, 3)), None, ValueError, "square"),
        ("edges.txt", None, TypeError, "lowbw.read"),
        ({0: [1]}, None, TypeError, "networkx graph"),
        (np.ones((3, 3)), [3], ValueError, "holds 3"),
        (np.ones((3, 3)), -1, ValueError, "holds -1"),
        (np.ones((3, 3)), ["a"], TypeError, "row number"),
        (np.ones((3, 3)), [True, False, True], TypeError, "row number"),
    ],
)
def test_bad_input(G, nodes, error, cause):
    with pytest.raises(error, match=cause):
        lowbw.triangles(G, nodes)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_a_signal_stops_a_long_call():
    # Left alone, this call would take minutes.
    script = """
import signal, numpy as np, scipy.sparse as sp, lowbw
A, clustering = sp.csr_array(np.tri(4000)), lowbw.clustering
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 1)
clustering(A, weight=True)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=30)
    assert b"KeyboardInterrupt" in done.stderr


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array, sp.csc_array, sp.coo_array])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32])
def test_a_truss_keeps_the_type_of_its_values(container, dtype):
    triangle = (1 - np.eye(3)).astype(dtype)
    truss = lowbw.k_truss(container(triangle), 3)
    np.testing.assert_array_equal(truss.toarray(), triangle, strict=True)
