"""The time and the peak memory of a first `multiply`, beside its estimate and a GraphBLAS product.

The inputs are the matrices of the data folder, or with --generated a dense product and a mesh.
"""

from __future__ import annotations

import multiprocessing
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import common
import inputs
import numpy as np
import scipy.sparse as sp

import lowbw

FREE_BYTES = 100e6
ITEM_BYTES = 48
"""The peak may be `FREE_BYTES`, plus this much for each stored entry and message."""


class First(NamedTuple):
    """What a first `multiply` took."""

    seconds: float
    peak: int
    triangles: int
    messages: int
    rounds: int


def resident(field: str) -> int:
    """Linux's figure for this process, in bytes: VmRSS now, or VmHWM at its peak."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _first_here(M: Any, threads: int, options: dict[str, Any]) -> First:
    lowbw.set_num_threads(threads)
    lowbw.multiply([[1.0]], [[1.0]])
    # This resets the peak, which unpickling the input has raised.
    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    start = time.perf_counter()
    _, stats = lowbw.multiply(M, M, M, **options)
    seconds = time.perf_counter() - start
    peak = resident("VmHWM") - before
    return First(seconds, peak, stats.triangles, stats.messages, stats.rounds)


def first_multiply(M: Any, threads: int, **options: Any) -> First:
    """Measured in a process of its own, which has no freed memory to use again."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_first_here, (M, threads, options))


def is_refused(M: Any, computers: int | None, max_memory: float) -> bool:
    try:
        lowbw.plan(M, M, M, computers=computers, max_memory=max_memory)
    except MemoryError:
        return True
    return False


def generated() -> Iterator[tuple[str, Any, int | None]]:
    for n in (1000, 1400):
        yield f"dense {n}", sp.csr_array(np.ones((n, n))), 4
    mesh = inputs.mesh(72)
    yield "27-point mesh, 72³", mesh, 64
    yield "27-point mesh, 72³", mesh, None


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--computers", type=int, help="by default, one per row")
    parser.add_argument("--generated", action="store_true")
    parser.add_argument("--limits", action="store_true", help="try half and twice the peak as well")
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    stored = ((name, M, arguments.computers) for name, M in common.matrices(arguments))
    rows = []
    for name, pattern, computers in generated() if arguments.generated else stored:
        M = common.with_values(pattern, 1)
        peer = common.graphblas_time(M, M, M, least=1)
        first = first_multiply(M, arguments.threads, computers=computers)
        allowed = FREE_BYTES + ITEM_BYTES * (3 * M.nnz + first.messages)
        sizes = computers or "one per row", first.triangles, first.messages
        costs = first.seconds, first.seconds / peer, first.peak / 1e6, first.peak / allowed
        rows.append([name, *sizes, *costs])
        if arguments.limits:
            refusals = [is_refused(M, computers, share * first.peak) for share in (0.5, 2)]
            rows[-1].append("yes" if refusals == [True, False] else "no")
    header = ["input", "computers", "triangles", "messages", "s", "/ GraphBLAS"]
    header += ["peak, MB", "/ allowance"] + ["limits hold"] * arguments.limits
    common.print_table(header, rows)


if __name__ == "__main__":
    main()
