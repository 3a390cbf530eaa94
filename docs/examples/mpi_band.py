"""Repeated masked products of a band matrix that no rank ever holds whole.

Run it with: mpiexec -n 4 python -m mpi4py mpi_band.py
"""

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import lowbw

N, WIDTH = 20_000, 10


def band(first: int, end: int, step: int) -> sp.csr_array:
    """Rows `first` to `end` of an N x N band matrix whose values change with `step`."""
    rows, offsets = np.mgrid[first:end, -WIDTH : WIDTH + 1].reshape(2, -1)
    cols = rows + offsets
    inside = (cols >= 0) & (cols < N)
    rows, cols = rows[inside], cols[inside]
    return sp.csr_array((2 + np.sin(rows + step * cols), (rows - first, cols)), (end - first, N))


comm = MPI.COMM_WORLD
lowbw.set_num_threads(1)
first, end = comm.rank * N // comm.size, (comm.rank + 1) * N // comm.size

rows = band(first, end, step=0)
plan = lowbw.mpi.plan(comm, rows, rows, rows, algorithm="trivial")
for step in range(1, 4):
    rows = band(first, end, step)
    X, stats = plan.multiply(rows, rows)

# This rank's rows of the product depend only on the rows of B that are near them.
low, high = max(first - WIDTH, 0), min(end + WIDTH, N)
expected = (rows[:, low:high] @ band(low, high, step)).multiply(rows != 0)
error = comm.allreduce(abs(X - expected).max(), MPI.MAX)
if comm.rank == 0:
    print(stats)
    print(f"\nThe product {'agrees with' if error < 1e-9 else 'differs from'} SciPy's.")
