"""Time `matmul` and `kernel`, from scipy in to scipy out, beside GraphBLAS and scipy.

A, B and the mask have the pattern of one matrix, in arrays of their own. A and B differ in values.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterable
from typing import Any

import common
import numpy as np
from kernel_peers import GraphBlas, best_times, print_figures

import lowbw
from lowbw._core.kernel import force_path, paths

COLUMNS = {
    "kernel": "speed-up of a call over GraphBLAS",
    "matmul": "speed-up over GraphBLAS",
    "build": "time to build the kernel, in GraphBLAS products",
    "break-even": "calls after which building has paid, against matmul",
    "kernel, scipy": "speed-up over (A @ B).multiply(mask)",
    "matmul, scipy": "the same for matmul",
    "kernel, threads": "speed-up over itself on one thread",
    "matmul, threads": "the same for matmul",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dtype", default="float64")
    parser.add_argument("--semiring", default="plus_times")
    parser.add_argument("--path", choices=paths(), default=paths()[0], help="vector instructions")
    parser.add_argument("--scipy", action="store_true", help="also time the slowest peer")
    parser.add_argument("--scaling", action="store_true", help="also time lowbw on one thread")


def on_threads(count: int, call: Callable[[], object]) -> Callable[[], object]:
    def limited() -> None:
        before = lowbw.get_num_threads()
        lowbw.set_num_threads(count)
        call()
        lowbw.set_num_threads(before)

    return limited


def measure(pattern: Any, options: argparse.Namespace) -> dict[str, float]:
    A, B, mask = (common.with_values(pattern, seed, options.dtype) for seed in range(3))
    semiring = options.semiring
    kernel = lowbw.kernel(A, B, mask)
    graphblas = GraphBlas(options.dtype, semiring)
    calls = graphblas.masked_products(A, B, mask) | {
        "build": lambda: lowbw.kernel(A, B, mask),
        "kernel": lambda: kernel(A, B, semiring=semiring),
        "matmul": lambda: lowbw.matmul(A, B, mask, semiring=semiring),
    }
    total = graphblas.total(calls["dot"]())
    for name in "kernel", "matmul":
        values = calls[name]().data
        np.testing.assert_allclose(values[np.isfinite(values)].sum(dtype=float), total, rtol=1e-5)
        if options.scaling:
            calls[f"{name} alone"] = on_threads(1, calls[name])
    if options.scipy:
        calls["scipy"] = lambda: (A @ B).multiply(mask)

    time = best_times(calls)
    peer = min(time["saxpy"], time["dot"])
    saved = time["matmul"] - time["kernel"]
    figures = {
        "GraphBLAS ms": 1e3 * peer,
        "kernel": peer / time["kernel"],
        "matmul": peer / time["matmul"],
        "build": time["build"] / peer,
        "break-even": time["build"] / saved if saved > 0 else math.inf,
    }
    for name in "kernel", "matmul":
        for label, rival in ("scipy", "scipy"), ("threads", f"{name} alone"):
            if rival in time:
                figures[f"{name}, {label}"] = time[rival] / time[name]
    return figures


def report(patterns: Iterable[tuple[str, Any]], options: argparse.Namespace) -> None:
    lowbw.set_num_threads(options.threads)
    force_path(options.path)
    results = {name: measure(pattern, options) for name, pattern in patterns}
    print(f"{options.dtype}, {options.semiring}, {options.path}, threads: {options.threads}")
    print(f"GraphBLAS {GraphBlas().version}\n")
    print_figures("matrix", results)
    columns = next(iter(results.values()))
    print("", *(f"{name}: {COLUMNS[name]}" for name in columns if name in COLUMNS), sep="\n")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    add_options(parser)
    arguments = parser.parse_args()
    report(common.matrices(arguments), arguments)
