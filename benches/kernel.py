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

import lowbw
from lowbw._core.kernel import force_path, paths

COLUMNS = {
    "kernel": "speed-up of a call over GraphBLAS",
    "matmul": "speed-up over GraphBLAS",
    "build": "time to build the kernel, in GraphBLAS products",
    "even": "calls after which building has paid, against GraphBLAS",
    "even, matmul": "the same against matmul",
    "kernel, scipy": "speed-up over (A @ B).multiply(mask)",
    "matmul, scipy": "the same for matmul",
    "kernel, threads": "speed-up over itself on one thread",
    "matmul, threads": "the same for matmul",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dtype", default="float64")
    parser.add_argument("--semiring", default="plus_times")
    parser.add_argument("--path", choices=paths(), default=paths()[0], help="vector instructions")
    parser.add_argument("--no-scipy", action="store_true", help="skip the slowest peer")


def best_times(calls: dict[str, Callable[[], object]], rounds: int = 2) -> dict[str, float]:
    """The calls take turns, so that a noisy spell on the machine does not hit just one."""
    best = dict.fromkeys(calls, math.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            best[name] = min(best[name], common.best_time(call, seconds=0.03, least=1))
    return best


def on_threads(count: int, call: Callable[[], object]) -> Callable[[], object]:
    def limited() -> None:
        before = lowbw.get_num_threads()
        lowbw.set_num_threads(count)
        call()
        lowbw.set_num_threads(before)

    return limited


def measure(pattern: Any, options: argparse.Namespace) -> dict[str, float]:
    A, B, mask = (common.with_values(pattern, seed, options.dtype) for seed in range(3))
    semiring, kernel = options.semiring, lowbw.kernel(A, B, mask)
    saxpy, dot = common.graphblas_products(A, B, mask, semiring)
    calls: dict[str, Callable[[], object]] = {
        "saxpy": saxpy,
        "dot": dot,
        "build": lambda: lowbw.kernel(A, B, mask),
        "kernel": lambda: kernel(A, B, semiring=semiring),
        "matmul": lambda: lowbw.matmul(A, B, mask, semiring=semiring),
    }
    rows, cols, values = dot().to_coo()
    for X in kernel(A, B, semiring=semiring), lowbw.matmul(A, B, mask, semiring=semiring):
        np.testing.assert_allclose(X[rows, cols] if len(values) else [], values, rtol=1e-4)
    if options.threads > 1:
        calls |= {f"{name} alone": on_threads(1, calls[name]) for name in ("kernel", "matmul")}
    if semiring == "plus_times" and not options.no_scipy:
        calls["scipy"] = lambda: (A @ B).multiply(mask)

    time = best_times(calls)
    peer = min(time["saxpy"], time["dot"])
    figures = {"GraphBLAS ms": 1e3 * peer, "build": time["build"] / peer}
    for name, rival in ("even", peer), ("even, matmul", time["matmul"]):
        saved = rival - time["kernel"]
        figures[name] = time["build"] / saved if saved > 0 else math.inf
    for name in "kernel", "matmul":
        figures[name] = peer / time[name]
        for label, rival_name in ("scipy", "scipy"), ("threads", f"{name} alone"):
            if rival_name in time:
                figures[f"{name}, {label}"] = time[rival_name] / time[name]
    return figures


def report(patterns: Iterable[tuple[str, Any]], options: argparse.Namespace) -> None:
    lowbw.set_num_threads(options.threads)
    force_path(options.path)
    results = {name: measure(pattern, options) for name, pattern in patterns}
    measured = list(results.values())
    columns = [name for name in ("GraphBLAS ms", *COLUMNS) if name in measured[0]]
    for name, summary in ("geometric mean", common.geometric_mean), ("least", min):
        results[name] = {key: summary([row[key] for row in measured]) for key in columns}
    print(f"{options.dtype}, {options.semiring}, {options.path}, threads: {options.threads}\n")
    rows = ([name, *(row[key] for key in columns)] for name, row in results.items())
    common.print_table(["matrix", *columns], rows)
    print("", *(f"{name}: {COLUMNS[name]}" for name in columns[1:]), sep="\n")


if __name__ == "__main__":
    parser = common.parser(__doc__)
    add_options(parser)
    arguments = parser.parse_args()
    report(common.matrices(arguments), arguments)
