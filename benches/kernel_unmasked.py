"""Time `matmul(A, B)` without a mask, from scipy in to scipy out, beside scipy, MKL and GraphBLAS.

The products are `M @ M` for each matrix, `M @ M.T` for those that are not symmetric, and the two of
a multigrid setup. The figures are lowbw's speed-ups. Only lowbw and GraphBLAS sort their rows, and
GraphBLAS gets its matrices already converted.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

import common
import numpy as np
import pyamg
import scipy.sparse as sp
from kernel_peers import Call, GraphBlas, best_times, mkl_product, print_figures

import lowbw

GRIDS = {"2-D": (500, 500), "3-D": (60, 60, 60)}


def multigrid(grid: tuple[int, ...]) -> Iterator[tuple[str, Any, Any]]:
    """The first Galerkin product of smoothed aggregation, on Poisson's equation."""
    A = pyamg.gallery.poisson(grid, format="csr")
    level = pyamg.smoothed_aggregation_solver(A, max_levels=2).levels[0]
    A, P, R = (sp.csr_array(M.tocsr()).sorted_indices() for M in (A, level.P, level.R))
    yield "A @ P", A, P
    yield "R @ AP", R, (A @ P).sorted_indices()


def products(options: argparse.Namespace) -> Iterator[tuple[str, Any, Any]]:
    for name, pattern in common.matrices(options):
        A = common.with_values(pattern, 0)
        yield name, A, common.with_values(pattern, 1)
        if (lowbw.pattern(A) != lowbw.pattern(A.T)).nnz:
            yield f"{name}, A @ A.T", A, A.T
    if not options.only:
        for kind, grid in GRIDS.items():
            for name, A, B in multigrid(grid):
                yield f"{kind} multigrid, {name}", A, B


def peers(A: Any, B: Any) -> dict[str, Call]:
    graphblas = GraphBlas()
    by_b_t = B.format == "csc"
    a = graphblas.convert(A)
    b = graphblas.convert(B.T if by_b_t else B)
    shape = A.shape[0], B.shape[1]
    calls: dict[str, Call] = {
        "scipy": lambda: A @ B,
        "GraphBLAS": lambda: graphblas.product(shape, a, b, by_b_t=by_b_t),
    }
    if mkl := mkl_product():
        calls["MKL"] = lambda: mkl(A, B)
    return calls


def measure(A: Any, B: Any) -> dict[str, float]:
    probe = np.random.default_rng(0).random(B.shape[1])
    np.testing.assert_allclose(lowbw.matmul(A, B) @ probe, A @ (B @ probe), atol=1e-9)
    time = best_times(peers(A, B) | {"lowbw": lambda: lowbw.matmul(A, B)})
    ours = time.pop("lowbw")
    speed_ups = {name: theirs / ours for name, theirs in time.items()}
    return {"lowbw ms": 1e3 * ours, **speed_ups, "fastest peer": min(speed_ups.values())}


if __name__ == "__main__":
    arguments = common.parser(__doc__).parse_args()
    lowbw.set_num_threads(arguments.threads)
    print(f"float64, GraphBLAS {GraphBlas().version}, threads: {arguments.threads}\n")
    print_figures("product", {name: measure(A, B) for name, A, B in products(arguments)})
