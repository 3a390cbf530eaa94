"""The distributed planner on matrices whose whole patterns or widths would not fit its limits."""

import resource
import sys

import numpy as np
import scipy.sparse as sp
from oracle import masked_product
from ranks import RANK, SIZE, WORLD, Layout, instance, run

import lowbw


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def check_the_width_costs_no_memory():
    (A, B, mask), layout, step = instance(20, 20, 20, 0.4, 1), Layout.even(20, 20), 10**8

    def stretched(M):
        arrays = M.data, M.indices * step, M.indptr
        return sp.csr_array(arrays, shape=(M.shape[0], 20 * step))

    (a, b), before = layout.operands(A, B), peak()
    for wanted in (layout.rows(mask), None):
        wide = None if wanted is None else stretched(wanted)
        plan = lowbw.mpi.plan(WORLD, a, stretched(b), wide, algorithm="trivial", max_memory=1e6)
        X, expected = plan.multiply(a, stretched(b)).product, masked_product(a, B, wanted)
        np.testing.assert_array_equal(X.indices, expected.indices * step)
        np.testing.assert_allclose(X.data, expected.data, atol=1e-12)
    assert peak() - before < 20e6


def check_a_rank_fetches_only_what_its_triangles_use():
    # Rank 0 has no B, and points to all its rows, but wants just one of its columns.
    height, width = 1000, 2000
    own = 0 if RANK == 0 else height
    columns = np.tile(np.arange(width, dtype=np.int32), own)
    starts = np.arange(own + 1, dtype=np.int32) * width
    b = sp.csr_array((np.ones(len(columns), np.float32), columns, starts), shape=(own, width))
    middle = height * (SIZE - 1)
    a = np.ones((int(RANK == 0), middle), np.float32)
    mask = np.zeros((len(a), width))
    mask[:, 7] = 1
    before = peak()
    X, stats = lowbw.mpi.plan(WORLD, a, b, mask, algorithm="trivial").multiply(a, b)
    assert stats.words_received.tolist() == [middle] + [0] * (SIZE - 1)
    if RANK == 0:
        assert X.data.tolist() == [middle]
        # The column indices of B alone would take this much.
        assert peak() - before < 4 * middle * width


run(globals())
