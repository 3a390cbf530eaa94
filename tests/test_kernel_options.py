"""The product without a mask, and `complement=` and `out=`."""

import operator
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import assert_same, masked_product, random_matrix, with_values
from test_kernel import RINGS, blocks, hubs

import lowbw

SLOW = lowbw.Semiring(operator.add, operator.mul, 0.0)


def problem(dtype="f8"):
    """Rows of every length, from none to several hundred wedges."""
    density = np.linspace(0, 0.5, 30)[:, None]
    shapes = (30, 40), (40, 70), (30, 70)
    densities = density, 0.4, 0.3
    return [random_matrix(shapes[n], densities[n], n, dtype) for n in range(3)]


def outside(A, B, mask):
    """The mask that `complement=True` stands for."""
    reached = (abs(sp.csr_array(A)) @ abs(sp.csr_array(B))).toarray() != 0
    return reached & (sp.csr_array(mask).toarray() == 0)


@pytest.mark.parametrize(("semiring", "dtype"), [*RINGS, (SLOW, "f8")])
def test_no_mask_and_the_complement_in_every_semiring(semiring, dtype):
    A, B, mask = problem(dtype)
    mask.data[::3] = 0
    assert_same(lowbw.matmul(A, B, semiring=semiring), masked_product(A, B, None, semiring))
    exact = masked_product(A, B, outside(A, B, mask), semiring)
    for left in A, A.toarray():
        assert_same(lowbw.matmul(left, B, mask, semiring=semiring, complement=True), exact)
        assert_same(lowbw.kernel(left, B, mask, complement=True)(left, B, semiring=semiring), exact)


@pytest.mark.parametrize(
    "pattern",
    [
        hubs(900, 3, 1),
        blocks([70, 40, 9] + [1] * 200, 0.005, 1),
        random_matrix((900, 700), 0.01, 1),
    ],
    ids=["hubs", "blocks", "scattered"],
)
def test_a_matrix_times_its_transpose_in_any_format(pattern):
    A = with_values(pattern, 1, np.int64)
    A.data = abs(A.data)
    exact = (A @ A.T).sorted_indices()
    for left, right in (A, A.T), (A.tocsc(), A.T.tocsr()), (A.tocsc(), A.T):
        assert_same(lowbw.matmul(left, right), exact)


def test_sums_that_cancel_and_stored_zeros_are_entries():
    A = sp.csr_array(([1.0, -1.0, 0.0], [0, 1, 0], [0, 2, 3]))
    X = lowbw.matmul(A, sp.csc_array(np.ones((2, 1))))
    assert X.indptr.tolist() == [0, 1, 2] and X.data.tolist() == [0, 0]


def test_a_bad_complement_is_refused():
    for entry_point in lowbw.matmul, lowbw.kernel:
        with pytest.raises(ValueError, match="complement=True needs a mask"):
            entry_point([[1]], [[1]], complement=True)
        with pytest.raises(TypeError, match="complement must be True or False"):
            entry_point([[1]], [[1]], [[1]], complement="yes")
        with pytest.raises(ValueError, match="mask has shape"):
            entry_point(*problem()[:2], np.eye(3), complement=True)


@pytest.mark.parametrize("form", [sp.csr_array, sp.coo_array, sp.csr_array.toarray])
@pytest.mark.parametrize(("semiring", "dtype"), [*RINGS, ("plus_times", "u8"), (SLOW, "f8")])
def test_out_gets_the_values_and_keeps_its_arrays(semiring, dtype, form):
    A, B, mask = problem(dtype)
    kernel = lowbw.kernel(form(A), B, mask)
    X = kernel(form(A), B, semiring=semiring)
    arrays = X.data, X.indices, X.indptr
    X.indices.flags.writeable = X.indptr.flags.writeable = False
    A = with_values(A, 9, dtype)
    assert kernel(form(A), B, semiring=semiring, out=X) is X
    assert all(map(operator.is_, arrays, (X.data, X.indices, X.indptr)))
    assert_same(X, masked_product(A, B, mask, semiring))


def test_out_may_be_an_operand():
    A = random_matrix((40, 40), 0.4, 1)
    kernel = lowbw.kernel(A, A, A)
    X = kernel(A, A)
    exact = masked_product(X, X, A)
    assert_same(kernel(X, X, out=X), exact)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
def test_a_bad_out_is_refused_and_left_alone(form):
    A, B, mask = problem()
    A = form(A)
    kernel = lowbw.kernel(A, B, mask)
    X = kernel(A, B)
    shifted = X.copy()
    shifted.indices[0] = np.setdiff1d(np.arange(70), X[[0]].indices)[0]
    locked = X.copy()
    locked.data.flags.writeable = False
    for out, error, cause in [
        (X.toarray(), TypeError, "out must be a CSR matrix"),
        (shifted, ValueError, "exactly the pattern"),
        (X[:5], ValueError, "exactly the pattern"),
        (X.astype(np.float32), TypeError, "out has dtype float32"),
        (locked, ValueError, "read-only"),
    ]:
        before = sp.csr_array(out, copy=True).data
        with pytest.raises(error, match=cause):
            kernel(2 * A, B, out=out)
        np.testing.assert_array_equal(sp.csr_array(out).data, before)
    before = X.data.copy()
    with pytest.raises(ValueError, match="outside the planned pattern"):
        kernel(A, np.ones(B.shape), out=X)
    np.testing.assert_array_equal(X.data, before)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
def test_a_kernel_takes_any_values_in_the_blocks_of_a_bsr_matrix(form):
    padded = sp.bsr_array(np.eye(4), blocksize=(2, 2))
    full = sp.bsr_array(np.kron(np.eye(2), [[1.0, 2], [3, 4]]), blocksize=(2, 2))
    B = form(sp.eye_array(4, format="csr"))
    np.testing.assert_array_equal(lowbw.kernel(padded, B)(full, B).toarray(), full.toarray())


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_running_out_of_memory_at_any_point_is_a_memory_error():
    code = """
import resource, numpy as np, scipy.sparse as sp, lowbw
A = sp.csr_array(sp.kron(sp.eye_array(800), np.ones((24, 24)), format="csr"))
A = A[:, np.random.default_rng(0).permutation(A.shape[1])].sorted_indices()
B, U = A.T.tocsr(), np.ones((A.shape[0], 40))
M = lowbw.matmul(A, B)
calls = [
    lambda: lowbw.matmul(A, A.T),
    lambda: lowbw.matmul(A, B, M),
    lambda: lowbw.matmul(U, U.T, M),
    lambda: lowbw.matmul(A, U),
    lambda: lowbw.kernel(A, B, M)(A, B),
]
outcomes = set()
for megabytes in range(0, 80, 8):
    for call in calls:
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20), -1))
        try:
            outcome = str(call().data[-1])
        except MemoryError:
            outcome = "refused"
        resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
        outcomes.add(outcome)
print(*sorted(outcomes))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert done.stdout == "24.0 40.0 refused\n", done.stderr
