"""What the MPI benchmarks share: each rank's rows, and the time of all ranks together."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

COMM = MPI.COMM_WORLD


def cuts(rows: int) -> Any:
    """The first row of each rank's even block, and the number of rows."""
    return np.arange(COMM.size + 1) * rows // COMM.size


def own_rows(matrix: Any) -> Any:
    """This rank's even block of rows."""
    first, end = cuts(matrix.shape[0])[COMM.rank : COMM.rank + 2]
    return matrix[first:end]


def gather(values: Any) -> Any:
    """The `values` of all ranks. It sleeps while it waits, as ranks may share cores."""
    own = np.array(values, float)
    table = np.empty((COMM.size, *own.shape))
    request = COMM.Iallgather(own, table)
    while not request.Test():
        time.sleep(0.001)
    return table


def time_in_a_loop(call: Callable[[], object], runs: int) -> float:
    """The median time of `call` on the slowest rank, run back to back after one to warm up."""
    call()
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(gather(statistics.median(times)).max())


def largest_load(stats: Any) -> int:
    """The most words that one rank sends or receives."""
    return int(max(stats.sent.max(), stats.received.max()))
