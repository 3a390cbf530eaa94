"""Peak memory per rank of the distributed planner and one product. Start it with mpiexec.

Each rank makes its own rows: 32 entries each, at random within `--reach` of the diagonal.
"""

from __future__ import annotations

import argparse
import resource
import sys
from typing import Any

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import lowbw.mpi

PER_ROW = 32


def peak() -> float:
    """The most memory that this process has held, in MB."""
    most = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return most / 1e6 if sys.platform == "darwin" else most * 1024 / 1e6


def block(first: int, end: int, n: int, reach: int) -> Any:
    """One entry in each of 32 stretches around the diagonal, made without large temporaries."""
    stretch = 2 * reach // PER_ROW
    indices = np.random.default_rng(first).integers(0, stretch, (end - first, PER_ROW), np.int32)
    indices += np.arange(PER_ROW, dtype=np.int32) * stretch
    indices += np.arange(first - reach, end - reach, dtype=np.int32)[:, None]
    indices %= n
    indices.sort(axis=1)
    indptr = np.arange(end - first + 1, dtype=np.int32) * PER_ROW
    return sp.csr_array((np.ones(indices.size), indices.ravel(), indptr), shape=(end - first, n))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=250_000)
    parser.add_argument("--reach", type=int, default=256, help="at most half the rows")
    arguments, comm = parser.parse_args(), MPI.COMM_WORLD
    lowbw.set_num_threads(1)
    n, idle = arguments.rows, peak()
    rows = block(comm.rank * n // comm.size, (comm.rank + 1) * n // comm.size, n, arguments.reach)
    plan = lowbw.mpi.plan(comm, rows, rows, rows, algorithm="trivial")
    planned = comm.reduce(peak() - idle, MPI.MAX)
    stats = plan.multiply(rows, rows).stats
    multiplied = comm.reduce(peak() - idle, MPI.MAX)
    if comm.rank == 0:
        print(f"{comm.size} ranks, {n * PER_ROW:,} entries, {stats.triangles:,} triangles")
        print(f"largest peak above an idle process of {idle:.0f} MB, with the input:")
        print(f"{planned:.0f} MB after planning, {multiplied:.0f} MB after a product")


if __name__ == "__main__":
    main()
