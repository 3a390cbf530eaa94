"""Short ways to a plan, for the tests of the network."""

import numpy as np
import scipy.sparse as sp
from oracle import random_matrix

import lowbw

ALGORITHMS = ["trivial", "gupta2022", "clustered", "cube", "strassen", "rectangles", "auto"]
FOR_SEMIRINGS = [name for name in ALGORITHMS if name != "strassen"]


def options(algorithm, **more):
    return {
        "algorithm": algorithm,
        "algebra": "ring" if algorithm == "strassen" else "semiring",
    } | more


def square(M, algorithm="auto", **more):
    """The plan with `M` as A, B and the mask."""
    return lowbw.plan(M, M, M, **options(algorithm, **more))


def rounds(M, algorithm="auto", **more):
    return square(M, algorithm, **more).stats.rounds


def uneven(seed, most=24):
    """A, B and a mask of random shapes, with some rows far fuller than others."""
    rng = np.random.default_rng(seed)
    n, m, k = rng.integers(1, most, 3)
    return [
        random_matrix(shape, rng.random((shape[0], 1)) ** rng.uniform(0.2, 3), rng)
        for shape in ((n, m), (m, k), (n, k))
    ]


def with_hub(M):
    """`M` with a full first row and column."""
    M = M.tolil()
    M[0, :] = M[:, 0] = 1
    return sp.csr_array(M)


def one_block(n, d):
    """A dense d x d corner among n rows."""
    return sp.block_diag([np.ones((d, d)), sp.csr_array((n - d, n - d))], format="csr")


def triangles(A, B, mask):
    """A boolean array over (i, j, k)."""
    a, b, x = (lowbw.pattern(M).toarray() > 0 for M in (A, B, mask))
    return a[:, :, None] & b[None, :, :] & x[:, None, :]
