"""The time to plan, run and load, in masked GraphBLAS products, and the peak memory of planning."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

import common
import memory

import lowbw


def measure(M: Any, algorithm: str) -> list[float]:
    """The seconds of GraphBLAS, planning, a run and loading."""
    A, B = common.with_values(M, 1), common.with_values(M, 2)
    peer = common.graphblas_time(A, B, M)
    time.sleep(0.05)  # GraphBLAS's threads spin for a while after their work.
    plans: list[lowbw.Plan] = []

    def make() -> None:
        plans.clear()
        plans.append(lowbw.plan(A, B, M, algorithm=algorithm))

    planning = common.best_time(make, seconds=2, least=1)
    running = common.best_time(lambda: plans[0].multiply(A, B))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan"
        plans[0].save(path)
        loading = common.best_time(lambda: lowbw.load(path), least=1)
    return [peer, planning, running, loading]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument(
        "--growth", action="store_true", help="generated input at n and 10 n instead"
    )
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    patterns = common.matrices(arguments)
    if arguments.growth:
        families = lowbw.generators.band, lowbw.generators.planted
        patterns = (
            (f"{family.__name__}({n:_}, 24)", family(n, 24, shuffle=True))
            for family in families
            for n in (5_000, 50_000)
        )

    rows, ratios = [], []
    for name, stored in patterns:
        M = lowbw.pattern(stored)
        peer, planning, running, loading = measure(M, arguments.algorithm)
        peak = memory.first_multiply(M, arguments.threads, algorithm=arguments.algorithm).peak
        ratios.append((planning / peer, running / peer, planning / loading))
        rows.append([name, 1e3 * peer, planning, *ratios[-1], peak / 1e6])
    means = map(common.geometric_mean, zip(*ratios, strict=True))
    header = ["matrix", "GraphBLAS, ms", "plan, s", "plan / GraphBLAS", "run / GraphBLAS"]
    header += ["plan / load", "peak, MB"]
    common.print_table(header, [*rows, ["geometric mean", "", "", *means, ""]])


if __name__ == "__main__":
    main()
