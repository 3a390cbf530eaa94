"""`matmul` and `kernel` with a dense array on either side, whose zeros are no entries."""

import operator
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import assert_same, masked_product, random_matrix
from test_kernel import RINGS

import lowbw


def in_record_array(array):
    """Strides that are no multiple of the item's size."""
    records = np.zeros(array.shape, [("tag", "u1"), ("value", array.dtype)])
    records["value"] = array
    return records["value"]


LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "strided": lambda array: np.repeat(np.repeat(array, 2, 0), 3, 1)[::2, ::3],
    "reversed": lambda array: array[::-1, ::-1].copy()[::-1, ::-1],
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "record": in_record_array,
    "lists": np.ndarray.tolist,
    "sparse": sp.csr_array,
}
SIDES = [("C", "Fortran"), ("Fortran", "C"), ("sparse", "C"), ("C", "sparse")]


def problem(rank=11, dtype="f8", density=0.8):
    U, V = (
        random_matrix((13, rank), density, 1, dtype),
        random_matrix((rank, 37), density, 2, dtype),
    )
    masks = [random_matrix((13, 37), 0.15, 3), random_matrix((13, 37), 0.9, 4), None]
    return U.toarray(), V.toarray(), masks


@pytest.mark.parametrize(("semiring", "dtype"), RINGS)
def test_every_semiring_on_every_side(semiring, dtype):
    U, V, masks = problem(dtype=dtype, density=0.4)
    for mask in masks:
        exact = masked_product(U, V, mask, semiring)
        for left, right in SIDES:
            A, B = LAYOUTS[left](U), LAYOUTS[right](V)
            assert_same(lowbw.matmul(A, B, mask, semiring=semiring), exact)
            assert_same(lowbw.kernel(A, B, mask)(A, B, semiring=semiring), exact)


@pytest.mark.parametrize("left", LAYOUTS)
def test_every_pair_of_layouts(left):
    U, V, masks = problem()
    for mask in masks:
        exact = masked_product(U, V, mask)
        for right in LAYOUTS:
            assert_same(lowbw.matmul(LAYOUTS[left](U), LAYOUTS[right](V), mask), exact)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("rank", [0, 1, 3, 7, 8, 9, 16, 31, 33, 50, 131])
def test_ranks_on_both_sides_of_a_vector(rank, dtype):
    U, V, masks = problem(rank, dtype)
    for mask in masks:
        assert_same(lowbw.matmul(U, np.asfortranarray(V), mask), masked_product(U, V, mask))


@pytest.mark.parametrize("shape", [(0, 3, 4), (3, 0, 4), (3, 4, 0), (0, 0, 0), (1, 1, 1)])
def test_empty_shapes(shape):
    U, V = np.ones(shape[:2]), np.ones(shape[1:])
    for mask in None, np.ones(shape[::2]):
        for left, right in SIDES:
            A, B = LAYOUTS[left](U), LAYOUTS[right](V)
            assert_same(lowbw.matmul(A, B, mask), masked_product(U, V, mask))
            assert_same(lowbw.kernel(A, B, mask)(A, B), masked_product(U, V, mask))


@pytest.mark.parametrize("special", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("semiring", ["plus_times", "min_plus", "max_min"])
def test_a_zero_does_not_meet_an_infinity(semiring, special):
    U, V, masks = problem(density=0.5)
    U[2, 3] = V[5, 7] = V[0, 36] = special
    for mask in masks:
        exact = masked_product(U, V, mask, semiring)
        for left, right in SIDES:
            X = lowbw.matmul(LAYOUTS[left](U), LAYOUTS[right](V), mask, semiring=semiring)
            assert_same(X, exact)


def test_a_multiple_of_the_modulus_is_still_an_entry():
    X = lowbw.matmul([[7, 0], [0, 0]], [[3, 14], [1, 1]], semiring=lowbw.modular(7))
    assert X.indices.tolist() == [0, 1] and X.data.tolist() == [0, 0]


def test_an_error_names_the_position_in_either_order():
    U = np.ones((3, 4))
    U[1, 2] = 0.5
    for layout in "C", "Fortran":
        with pytest.raises(ValueError, match=r"A holds 0.5 at \(1, 2\)"):
            lowbw.matmul(LAYOUTS[layout](U), U.T.round(), semiring=lowbw.modular(5))


def test_factors_are_not_converted():
    U = np.ones((20_000, 64), np.float32)
    mask = sp.eye_array(len(U), format="csr")
    tracemalloc.start()
    X = lowbw.matmul(U, U.T, mask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (X.data == 64).all() and X.dtype == np.float32 and peak < U.nbytes / 8


@pytest.mark.parametrize(("left", "right"), SIDES)
def test_a_kernel_takes_any_array_of_the_planned_shape(left, right):
    U, V, (mask, *_) = problem()
    A, B = LAYOUTS[left](U), LAYOUTS[right](V)
    planned = [M if sp.issparse(M) else np.zeros_like(M) for M in (A, B)]
    kernel = pickle.loads(pickle.dumps(lowbw.kernel(*planned, mask)))
    assert_same(kernel(A, B), masked_product(U, V, mask))
    slow = lowbw.Semiring(operator.add, operator.mul, 0.0)
    assert_same(kernel(A, B, semiring=slow), masked_product(U, V, mask))
    assert kernel.nbytes == 0 and "dense operands" in repr(kernel)
    with pytest.raises(ValueError, match=r"A has shape \(12, 11\), but \(13, 11\) was planned"):
        kernel(A[:12], B)


def test_without_a_mask_the_planned_entries_stay_and_new_ones_are_not_lost():
    kernel = lowbw.kernel(np.eye(2), np.eye(2))
    X = kernel(np.diag([3.0, 0]), np.eye(2))
    assert X.indices.tolist() == [0, 1] and X.data.tolist() == [3, 0]
    assert kernel(np.ones((2, 2)), np.eye(2)).data.tolist() == [1, 1, 1, 1]
    with pytest.raises(ValueError, match="out is too small"):
        kernel(np.ones((2, 2)), np.eye(2), out=X)
    assert X.data.tolist() == [3, 0]


def test_a_dense_product_that_cannot_fit_is_refused():
    column = np.ones((10**6, 1))
    with pytest.raises((MemoryError, ValueError), match="Pass a mask"):
        lowbw.matmul(column, column.T)
