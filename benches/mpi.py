"""A repeated product over MPI, beside allgather and GraphBLAS. Start it with mpiexec.

Each matrix is A, B and the mask, in even blocks of rows. Those above a million triangles count.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import common
import numpy as np
from mpi4py import MPI

import lowbw

COMM = MPI.COMM_WORLD
ALGORITHMS = "trivial", "auto"


def slowest_rank(call: Callable[[], object], seconds: float) -> float:
    """The best time in which all ranks get through `call`, over at least three runs."""
    best, spent = math.inf, 0.0
    for runs in itertools.count(1):
        COMM.Barrier()
        start = time.perf_counter()
        call()
        taken = COMM.allreduce(time.perf_counter() - start, MPI.MAX)
        best, spent = min(best, taken), spent + taken
        if runs >= 3 and spent >= seconds:
            break
    return best


def baselines(A: Any, B: Any, whole: Any, cuts: Any) -> list[Callable[[], Any]]:
    """Allgather B's values, then GraphBLAS's saxpy or dot method. Patterns travel only once."""
    gb = common.graphblas()
    mask, counts = gb.io.from_scipy_sparse(A), np.diff(whole.indptr[cuts])
    order = whole.copy()
    order.data = np.arange(whole.nnz)
    order = order.T.tocsr()

    def importer(pattern: Any) -> Callable[[Any], Any]:
        """Lends the arrays to GraphBLAS and takes them back, which copies nothing."""
        matrix = gb.Matrix(float, *pattern.shape)
        indptr, indices = pattern.indptr.astype(np.uint64), pattern.indices.astype(np.uint64)
        settings = {"sorted_cols": True, "take_ownership": True}
        matrix.ss.pack_csr(
            indptr=indptr, col_indices=indices, values=np.arange(1.0 * pattern.nnz), **settings
        )

        def load(values: Any) -> Any:
            arrays = matrix.ss.unpack("csr", raw=True)
            ends, columns = arrays["indptr"], arrays["col_indices"]
            matrix.ss.pack_csr(indptr=ends, col_indices=columns, values=values, **settings)
            return matrix

        return load

    left, right, transposed = importer(A), importer(whole), importer(order)

    def product(dot: bool) -> Any:
        values = np.empty(whole.nnz)
        COMM.Allgatherv(B.data, (values, counts))
        b = transposed(values.take(order.data)).T if dot else right(values)
        result = left(A.data.copy()).mxm(b).new(mask=mask.S)
        result.wait()
        return result

    return [lambda: product(False), lambda: product(True)]


def measure(M: Any, seconds: float) -> list[Any] | None:
    """Triangles, the baseline's time, and for each algorithm its time and its imbalance."""
    cuts = np.arange(COMM.size + 1) * M.shape[0] // COMM.size
    own = slice(*cuts[COMM.rank : COMM.rank + 2])
    whole = common.with_values(M, 2)
    A, B = common.with_values(M, 1)[own], whole[own]
    figures: list[Any] = []
    for algorithm in ALGORITHMS:
        plan = lowbw.mpi.plan(COMM, A, B, A, algorithm=algorithm)
        if plan.stats.triangles <= 10**6:
            return None
        if not figures:
            peers = baselines(A, B, whole, cuts)
            figures = [plan.stats.triangles, min(slowest_rank(call, seconds) for call in peers)]
            sums = [np.sum(call().to_coo()[2]) for call in peers]
        runs: list[Any] = []
        figures.append(slowest_rank(lambda: runs.append(plan.multiply(A, B).stats), seconds))  # noqa: B023
        work = np.median([stats.computation_seconds for stats in runs], axis=0)
        figures.append(float(work.max() / work.mean()))
        np.testing.assert_allclose(sums, plan.multiply(A, B).product.sum(), rtol=1e-9)
    return figures


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--seconds", type=float, default=0.15, help="for each timing")
    parser.set_defaults(threads=1)
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    rows: list[list[Any]] = []
    for name, M in common.matrices(arguments):
        if figures := measure(M, arguments.seconds):
            triangles, peer, trivial, trivial_skew, auto, auto_skew = figures
            rows.append(
                [name, triangles, 1e3 * peer, peer / trivial, peer / auto, trivial_skew, auto_skew]
            )
    if COMM.rank == 0 and rows:
        means = [common.geometric_mean(row[column] for row in rows) for column in range(3, 7)]
        header = ["matrix", "triangles", "baseline, ms"]
        header += [f"{what}, {name}" for what in ("speed-up", "imbalance") for name in ALGORITHMS]
        print(f"{COMM.size} ranks, {arguments.threads} thread(s) each")
        common.print_table(header, [*rows, ["geometric mean", "", "", *means]])


if __name__ == "__main__":
    main()
