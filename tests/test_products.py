"""Every algorithm gives the oracle's product, in every semiring and type."""

import operator

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import SEMIRINGS, assert_same, masked_product, random_matrix, with_values
from plans import ALGORITHMS, FOR_SEMIRINGS, options, square, uneven

import lowbw
from lowbw import generators

PLANTED = generators.planted(60, 14)


@pytest.mark.parametrize("algorithm", FOR_SEMIRINGS)
def test_semirings(algorithm):
    plan = square(PLANTED, algorithm)
    for semiring in [*SEMIRINGS, lowbw.modular(7)]:
        A, B = with_values(PLANTED, 1, np.int64), with_values(PLANTED, 2, np.int64)
        X, _ = plan.multiply(A, B, semiring=semiring)
        assert_same(X, masked_product(A, B, PLANTED, semiring))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_types(algorithm):
    plan = square(PLANTED, algorithm)
    for dtype in (bool, np.uint8, np.int16, np.uint64, "f4", "f8", "c8", "c16"):
        A, B = with_values(PLANTED, 1, dtype), with_values(PLANTED, 2, dtype)
        assert_same(plan.multiply(A, B).product, masked_product(A, B, PLANTED))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(12))
def test_rectangular_shapes_with_and_without_a_mask(algorithm, seed):
    A, B, mask = uneven(seed)
    mask = mask if seed % 3 else None
    X, _ = lowbw.multiply(A, B, mask, **options(algorithm))
    assert_same(X, masked_product(A, B, mask))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("shape", [(0, 0, 0), (0, 3, 2), (3, 0, 2), (3, 2, 0), (1, 1, 1)])
def test_empty_shapes(algorithm, shape):
    n, m, k = shape
    A, B, mask = np.ones((n, m)), np.ones((m, k)), np.ones((n, k))
    for computers in (None, 2):
        X, stats = lowbw.multiply(A, B, mask, **options(algorithm, computers=computers))
        np.testing.assert_array_equal(X.toarray(), A @ B)
        assert X.nnz == n * k and stats.triangles == n * m * k


@pytest.mark.parametrize("algorithm", FOR_SEMIRINGS)
@pytest.mark.parametrize("semiring", SEMIRINGS)
def test_absent_entries_meet_non_finite_ones(algorithm, semiring):
    A, B = (with_values(PLANTED * random_matrix(PLANTED.shape, 0.7, seed), seed) for seed in (1, 2))
    A.data[::17], A.data[5::23], B.data[::19], B.data[3::29] = np.inf, np.nan, -np.inf, np.inf
    X, _ = square(PLANTED, algorithm).multiply(A, B, semiring=semiring)
    assert_same(X, masked_product(A, B, PLANTED, semiring))


@pytest.mark.parametrize("algorithm", ["strassen", "gupta2022", "clustered", "auto"])
def test_rings_are_exact(algorithm):
    M = generators.band(40, 25)
    plan = square(M, algorithm, algebra="ring", epsilon=0.9)
    A, B = (with_values(M, seed, np.int64) * (2**59 + 1) for seed in (1, 2))
    for semiring in ("plus_times", "plus_pair", lowbw.modular(2), lowbw.modular(2**63 - 1)):
        assert_same(
            plan.multiply(A, B, semiring=semiring).product, masked_product(A, B, M, semiring)
        )


@pytest.mark.parametrize("semiring", ["min_plus", "lor_land", lowbw.Semiring(max, min, 0)])
def test_a_ring_plan_refuses_a_semiring_without_subtraction(semiring):
    with pytest.raises(ValueError, match="no subtraction"):
        square(PLANTED, "trivial", algebra="ring").multiply(PLANTED, PLANTED, semiring=semiring)


def test_strassen_refuses_non_finite_values():
    B = np.ones((8, 8))
    B[2, 5] = np.inf
    with pytest.raises(ValueError, match=r"B holds inf at \(2, 5\)"):
        lowbw.multiply(np.ones((8, 8)), B, **options("strassen"))


@pytest.mark.parametrize("algorithm", FOR_SEMIRINGS)
def test_a_product_that_does_not_commute(algorithm):
    words = lowbw.Semiring(
        operator.or_, lambda a, b: frozenset({f"{a:.2f} then {b:.2f}"}), frozenset()
    )
    M = generators.blocks(16, 8)
    A, B = with_values(M * random_matrix(M.shape, 0.8, 1), 1), with_values(M, 2)
    X, _ = square(M, algorithm).multiply(A, B, semiring=words)
    assert X.data.tolist() == masked_product(A, B, M, words).data.tolist()


def test_a_callable_that_raises_stops_the_run_and_spares_the_plan():
    calls = []

    def failing(a, b):
        calls.append(a)
        raise ZeroDivisionError("mine")

    plan = square(PLANTED)
    with pytest.raises(ZeroDivisionError, match="mine"):
        plan.multiply(PLANTED, PLANTED, semiring=lowbw.Semiring(operator.add, failing, 0))
    assert len(calls) == 1
    assert_same(plan.multiply(PLANTED, PLANTED).product, masked_product(PLANTED, PLANTED, PLANTED))


@pytest.mark.parametrize("algorithm", ["trivial", "cube", "auto"])
def test_a_computer_with_more_operands_than_one_task_holds(algorithm):
    A, B = random_matrix((6, 400), 0.9, 1), random_matrix((400, 450), 0.9, 2)
    X, _ = lowbw.multiply(A, B, algorithm=algorithm, computers=2)
    assert_same(X, sp.csr_array((A @ B).toarray()))
