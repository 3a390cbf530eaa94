"""Time `matmul` and `kernel` on generated inputs: large ones, or dense blocks against the peak."""

from __future__ import annotations

import argparse
from typing import Any

import common
import inputs
import numpy as np
import scipy.sparse as sp
from kernel import add_options, report
from kernel_peers import best_times

import lowbw
from lowbw._core.kernel import force_path


def blocks(size: int, count: int) -> Any:
    return sp.csr_array(sp.kron(sp.eye_array(count), np.ones((size, size)), format="csr"))


def planted(entries: int) -> Any:
    """Cliques of 16 and four random entries a row, with the labels shuffled."""
    rng, cliques = np.random.default_rng(0), blocks(16, -(-entries // 320)).tocoo()
    n = cliques.shape[0]
    labels, noise = rng.permutation(n).astype(np.int32), rng.integers(n, size=(2, 4 * n))
    rows, cols = labels[np.r_[cliques.row, noise[0]]], labels[np.r_[cliques.col, noise[1]]]
    return sp.csr_array((np.ones(len(rows)), (rows, cols)), shape=(n, n))


def mesh(entries: int) -> Any:
    """A mesh with about so many entries."""
    return inputs.mesh(round((entries ** (1 / 3) + 2) / 3))


def rates(size: int, options: argparse.Namespace) -> list[object]:
    count = max(1, 2**19 // size**2)
    A, B, mask = (common.with_values(blocks(size, count), n, options.dtype) for n in range(3))
    kernel = lowbw.kernel(A, B, mask)
    calls = {
        "kernel": lambda: kernel(A, B, semiring=options.semiring),
        "matmul": lambda: lowbw.matmul(A, B, mask, semiring=options.semiring),
    }
    speeds = [count * size**3 / time / 1e9 for time in best_times(calls, rounds=8).values()]
    shares = [f"{speed / options.threads / options.peak:.0%}" for speed in speeds]
    return [f"{count} of {size} x {size}", *speeds, *shares]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", choices=["mesh", "planted", "blocks"])
    parser.add_argument("--entries", type=int, default=9_800_000, help="for mesh and planted")
    parser.add_argument("--peak", type=float, help="for blocks: a core's multiply-adds per ns")
    parser.add_argument("--threads", type=int, default=lowbw.get_num_threads())
    add_options(parser)
    options = parser.parse_args()
    if options.input != "blocks":
        pattern = {"mesh": mesh, "planted": planted}[options.input](options.entries)
        report([(f"{options.input}, {pattern.nnz:,} entries", pattern)], options)
        return
    if options.peak is None:
        parser.error("blocks needs --peak: GHz x multiply-add units x vector lanes")
    lowbw.set_num_threads(options.threads)
    force_path(options.path)
    header = ["blocks", "kernel, per ns", "matmul, per ns", "kernel, of peak", "matmul, of peak"]
    common.print_table(header, [rates(size, options) for size in (16, 64, 256, 1024)])


if __name__ == "__main__":
    main()
