"""The time to plan, run and load, in masked GraphBLAS products, and the peak memory of planning."""

from __future__ import annotations

import multiprocessing
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import common

import lowbw


def resident(field: str) -> int:
    """Linux's figure for this process, in bytes: VmRSS now, or VmHWM at its peak."""
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def peak_bytes(M: Any, algorithm: str, threads: int) -> int:
    """What a first `multiply` adds to the peak memory of this process."""
    lowbw.set_num_threads(threads)
    lowbw.multiply([[1.0]], [[1.0]])
    before = resident("VmRSS")
    lowbw.multiply(M, M, M, algorithm=algorithm)
    return resident("VmHWM") - before


def measure(M: Any, algorithm: str) -> tuple[int, list[float]]:
    """The triangles, and the seconds of GraphBLAS, planning, a run and loading."""
    A, B = common.with_values(M, 1), common.with_values(M, 2)
    peer = common.graphblas_time(A, B, M)
    time.sleep(0.05)  # GraphBLAS's threads spin for a while after their work.
    plans: list[lowbw.Plan] = []

    def make() -> None:
        plans.clear()
        plans.append(lowbw.plan(A, B, M, algorithm=algorithm))

    planning = common.best_time(make, least=1)
    running = common.best_time(lambda: plans[0].multiply(A, B))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan"
        plans[0].save(path)
        loading = common.best_time(lambda: lowbw.load(path), least=1)
    return plans[0].stats.triangles, [peer, planning, running, loading]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument(
        "--growth", action="store_true", help="generated input at n and 10 n instead"
    )
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    inputs = common.matrices(arguments)
    if arguments.growth:
        families = lowbw.generators.band, lowbw.generators.planted
        inputs = (
            (f"{family.__name__}({n:_}, 24)", family(n, 24, shuffle=True))
            for family in families
            for n in (5_000, 50_000)
        )

    rows, ratios = [], []
    for name, stored in inputs:
        M = lowbw.pattern(stored)
        triangles, (peer, planning, running, loading) = measure(M, arguments.algorithm)
        # A process of its own, since a peak never falls.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peak = pool.apply(peak_bytes, (M, arguments.algorithm, arguments.threads))
        ratios.append((planning / peer, running / peer, planning / loading))
        per_triangle = peak / triangles if triangles > 10**6 else ""
        rows.append([name, 1e3 * peer, planning, *ratios[-1], peak / 1e6, per_triangle])
    means = map(common.geometric_mean, zip(*ratios, strict=True))
    header = ["matrix", "GraphBLAS, ms", "plan, s", "plan / GraphBLAS", "run / GraphBLAS"]
    header += ["plan / load", "peak, MB", "bytes a triangle"]
    common.print_table(header, [*rows, ["geometric mean", "", "", *means, "", ""]])


if __name__ == "__main__":
    main()
