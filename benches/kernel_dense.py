"""Time `matmul(U, V.T, mask)` on dense factors, beside a parallel loop in numba.

Each matrix is a mask, and the figures are lowbw's speed-ups. The loop returns bare values and
checks nothing, while lowbw validates the mask and returns a matrix with its own copy of it.
"""

from __future__ import annotations

from typing import Any

import common
import numpy as np
from kernel_peers import Call, best_times, numba_sampled, print_figures

import lowbw

RANKS = 16, 50, 128


def measure(mask: Any, rank: int, dtype: str) -> dict[str, float]:
    rng = np.random.default_rng(rank)
    U, V = (rng.standard_normal((side, rank)).astype(dtype) for side in mask.shape)
    kernel = lowbw.kernel(U, V.T, mask)
    X = lowbw.matmul(U, V.T, mask)
    calls: dict[str, Call] = {
        "numba": lambda: numba_sampled()(U, V, mask.indptr, mask.indices),
        "matmul": lambda: lowbw.matmul(U, V.T, mask),
        "kernel": lambda: kernel(U, V.T),
    }
    np.testing.assert_allclose(X.data, calls["numba"](), atol=1e-3)
    time = best_times(calls, rounds=3, seconds=0.015)
    return {f"{name}, rank {rank}": time["numba"] / time[name] for name in ("matmul", "kernel")}


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("--dtype", default="float32")
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    results: dict[str, dict[str, float]] = {}
    for name, pattern in common.matrices(arguments):
        results[name] = {}
        for rank in RANKS:
            wanted = common.with_values(pattern, 0, arguments.dtype)
            results[name] |= measure(wanted, rank, arguments.dtype)
    print(f"{arguments.dtype}, threads: {arguments.threads}\n")
    print_figures("mask", results)
