"""Time calls on a mesh far larger than the cache, as a share of the machine's bandwidth.

A call must read each array of its inputs once, and write each array of its result. The bandwidth is
that of copying one large array into another, on as many threads, counting bytes read and written.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import common
import numpy as np
from kernel_generated import mesh
from kernel_peers import Call

import lowbw

COPIED_BYTES = 400_000_000
RANK = 50


def size(*matrices: Any) -> int:
    total = 0
    for M in matrices:
        arrays = [M] if isinstance(M, np.ndarray) else [M.data, M.indices, M.indptr]
        total += sum(array.nbytes for array in arrays)
    return total


def bandwidth(threads: int) -> float:
    """In bytes per second."""
    sources = [np.ones(COPIED_BYTES // threads, np.uint8) for _ in range(threads)]
    copies = [source.copy() for source in sources]
    with ThreadPoolExecutor(threads) as pool:
        seconds = common.best_time(lambda: list(pool.map(np.copyto, copies, sources)), least=8)
    return size(*sources, *copies) / seconds


def calls(pattern: Any) -> dict[str, tuple[Call, int]]:
    """Each call, and the bytes that it must move."""
    A, B, mask = (common.with_values(pattern, seed) for seed in range(3))
    U, V = np.random.default_rng(0).random((2, A.shape[0], RANK))
    kernel = lowbw.kernel(A, B, mask)
    X = kernel(A, B)
    return {
        "kernel(A, B, out=X)": (lambda: kernel(A, B, out=X), size(A, B, X)),
        "kernel(A, B)": (lambda: kernel(A, B), size(A, B, X)),
        "matmul(A, B, mask)": (lambda: lowbw.matmul(A, B, mask), size(A, B, mask, X)),
        "matmul(U, V.T, mask)": (lambda: lowbw.matmul(U, V.T, mask), size(U, V, mask, X)),
        "matmul(A, B)": (lambda: lowbw.matmul(A, B), size(A, B, lowbw.matmul(A, B))),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=9_800_000)
    parser.add_argument("--threads", type=int, default=lowbw.get_num_threads())
    options = parser.parse_args()
    lowbw.set_num_threads(options.threads)
    limit = bandwidth(options.threads)
    pattern = mesh(options.entries)
    print(f"{pattern.nnz:,} entries, threads: {options.threads}, {limit / 1e9:.1f} GB/s\n")
    rows = []
    for name, (call, moved) in calls(pattern).items():
        seconds = common.best_time(call, seconds=0.5)
        rows.append([name, moved / 1e6, 1e3 * seconds, f"{moved / seconds / limit:.0%}"])
    common.print_table(["call", "MB", "ms", "of the bandwidth"], rows)


if __name__ == "__main__":
    main()
