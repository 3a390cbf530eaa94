"""Matrices that hold more than their entries: BSR padding, labels, and sums past 64 bits."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from oracle import SEMIRINGS, assert_same, masked_product, random_matrix
from test_inputs import ENTRY_POINTS, PLANNERS, csr

import lowbw

each_product = pytest.mark.parametrize("product", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
each_planner = pytest.mark.parametrize("planner", PLANNERS.values(), ids=PLANNERS)


def test_padding_is_no_edge():
    K3 = sp.csr_array(1 - np.eye(3))
    blocks = sp.kron(K3, K3, format="bsr")
    assert (blocks.data == 0).any()
    assert lowbw.count_triangles(blocks) == 6
    assert lowbw.pattern(blocks).nnz == lowbw.k_truss(blocks, 3).nnz == 36


@each_product
@pytest.mark.parametrize("semiring", SEMIRINGS)
def test_padding_makes_no_product(product, semiring):
    A, B, mask = (random_matrix((6, 6), 0.3, seed) for seed in range(3))
    A.data[0] = np.inf
    X = product(A.tobsr((2, 3)), B.tobsr((3, 2)), mask.tobsr((2, 2)), semiring=semiring)
    assert_same(X, masked_product(A, B, mask, semiring))


@each_planner
def test_a_plan_takes_any_values_inside_its_blocks(planner):
    A = random_matrix((6, 6), 0.2, 1).tobsr((2, 2))
    mask = np.ones((6, 6))
    run = planner(A, A, mask)
    swapped = A.copy()
    swapped.data = np.where(A.data == 0, 3.0, 0.0)
    entries = swapped.toarray()
    expected = masked_product(entries, entries, mask, "min_plus")
    assert_same(run(swapped, swapped, semiring="min_plus"), expected)


def test_the_columns_of_a_frame_are_aligned_with_its_rows():
    cycle = nx.to_pandas_adjacency(nx.cycle_graph("abcd"))
    assert lowbw.count_triangles(cycle[[*"bacd"]]) == lowbw.count_triangles(cycle[[*"acbd"]]) == 0
    club = nx.to_pandas_adjacency(nx.karate_club_graph())
    shuffled = club.sample(frac=1, axis=1, random_state=1).rename(columns=str)
    assert lowbw.triangles(shuffled).tolist() == [*nx.triangles(nx.karate_club_graph()).values()]
    with pytest.raises(ValueError, match="not labelled with the same nodes"):
        lowbw.count_triangles(cycle.rename(columns={"a": "e"}))


@each_product
def test_a_product_refuses_labels_that_contradict_positions(product):
    A = pd.DataFrame([[1, 2], [3, 4]], index=[*"ab"], columns=[*"xy"])
    B = pd.DataFrame([[5, 6], [7, 8]], index=[*"xy"], columns=[*"uv"])
    assert np.array_equal(product(A, B, A @ B).toarray(), A @ B)
    with pytest.raises(ValueError, match=r"A\.columns and B\.index"):
        product(A, B[::-1])
    with pytest.raises(ValueError, match=r"A\.index and mask\.index"):
        product(A, B, (A @ B)[::-1])


@each_planner
def test_a_plan_refuses_such_labels_in_new_values(planner):
    A = pd.DataFrame([[1, 2], [3, 4]], index=[*"xy"], columns=[*"xy"])
    with pytest.raises(ValueError, match=r"A\.columns and B\.index"):
        planner(A, A)(A, A[::-1])


@pytest.mark.parametrize("dtype", ["f2", ">f2", ">f8", ">i4", ">u2", ">c16"])
def test_scipy_can_convert_a_truss_of_any_type(dtype):
    G = (2 - 2 * np.eye(4)).astype(dtype)
    truss = lowbw.k_truss(G, 3)
    assert np.array_equal(truss.toarray(), G) and truss.tocsc().nnz == 12


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("make", [nx.path_graph, nx.cycle_graph])
def test_zero_weights_give_what_networkx_gives(kind, make):
    def outcome(function):
        try:
            return function(G, weight="weight")
        except ZeroDivisionError:
            return ZeroDivisionError

    G = make(3, kind)
    nx.set_edge_attributes(G, 0, "weight")
    assert outcome(lowbw.clustering) == outcome(nx.clustering)
    assert outcome(lowbw.average_clustering) == outcome(nx.average_clustering)


@each_product
@pytest.mark.parametrize(("value", "dtype"), [(2**62, "i8"), (-(2**63), "i8"), (2**63, "u8")])
def test_duplicates_wrap_only_where_64_bit_arithmetic_does(product, value, dtype):
    A = csr(np.full(4, value, dtype), [0] * 4, [0, 4], (1, 1))
    one = np.ones((1, 1), dtype)
    assert product(A, one, semiring=lowbw.modular(7)).data.tolist() == [4 * value % 7]
    assert product(A, one, semiring="lor_land").data.tolist() == [True]
    assert product(A, one, semiring="max_plus").data.tolist() == [4.0 * value]
    assert product(A, [[1.0]]).data.tolist() == [4.0 * value]
    assert product(one, one, A).data.tolist() == [1]
    assert product(A, one).data.tolist() == [0]


def test_nothing_needs_the_matrix_classes_that_scipy_retires(tmp_path):
    code = """
import scipy.sparse as sp
for name in [name for name in dir(sp) if name.endswith("_matrix") or "spmatrix" in name]:
    delattr(sp, name)
import lowbw
open("a.mtx", "w").write("%%MatrixMarket matrix coordinate real general\\n1 1 1\\n1 1 3\\n")
sp.save_npz("a.npz", lowbw.read("a.mtx"))
A = lowbw.read("a.npz")
products = lowbw.matmul(A, A), lowbw.kernel(A, A)(A, A), lowbw.multiply(A, A).product
print([X.data.item() for X in products], lowbw.count_triangles(lowbw.generators.blocks(3, 3)))
"""
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed == "[9.0, 9.0, 9.0] 1\n"
