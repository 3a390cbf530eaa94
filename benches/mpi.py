"""A repeated product in shared memory, beside an allgather of B and `lowbw.kernel`.

Start it with mpiexec. Each matrix is A, B and the mask, in even blocks of rows. Those above a
million triangles count. Both sides have the same local kernel, and neither's planning is timed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import common
import numpy as np
from mpi_common import COMM, cuts, own_rows, time_in_a_loop

import lowbw

LEAST_TRIANGLES = 10**6
SETTINGS = {
    "auto": {},
    "auto, distributed": {"planner": "distributed"},
    "trivial": {"algorithm": "trivial"},
}


def control(A_rows: Any, B: Any) -> Callable[[], Any]:
    """Gathers the values of B on every rank. Its pattern is there already."""
    counts = np.diff(B.indptr[cuts(B.shape[0])])
    own_values = own_rows(B).data
    gathered = B.copy()
    kernel = lowbw.kernel(A_rows, gathered, A_rows)

    def product() -> Any:
        COMM.Allgatherv(own_values, (gathered.data, counts))
        return kernel(A_rows, gathered)

    return product


def measure(M: Any, runs: int, turns: int) -> list[Any] | None:
    """The triangles, the control's time in ms, and the speed-up with each of the settings."""
    B = common.with_values(M, 2)
    A_rows = own_rows(common.with_values(M, 1))
    B_rows = own_rows(B)
    pairs = lowbw.matmul(A_rows, B, A_rows, semiring="plus_pair")
    triangles = COMM.allreduce(int(pairs.sum()))
    if triangles <= LEAST_TRIANGLES:
        return None
    calls = [control(A_rows, B)]
    for options in SETTINGS.values():
        plan = lowbw.mpi.plan(COMM, A_rows, B_rows, A_rows, **options)
        calls.append(lambda plan=plan: plan.multiply(A_rows, B_rows).product)
        np.testing.assert_allclose(calls[-1]().data, calls[0]().data, rtol=1e-9)
    times = [[time_in_a_loop(call, runs) for call in calls] for _ in range(turns)]
    peer, *ours = np.min(times, axis=0).tolist()
    return [triangles, 1e3 * peer, *(peer / seconds for seconds in ours)]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", type=int, default=9, help="in a loop, whose median is taken")
    parser.add_argument("--turns", type=int, default=3, help="loops, of which the best counts")
    parser.set_defaults(threads=1)
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    rows = []
    for name, M in common.matrices(arguments):
        if figures := measure(M, arguments.runs, arguments.turns):
            rows.append([name, *figures])
    if COMM.rank == 0 and rows:
        means = [common.geometric_mean(column) for column in list(zip(*rows, strict=True))[3:]]
        header = ["matrix", "triangles", "control, ms", *(f"speed-up, {s}" for s in SETTINGS)]
        print(f"{COMM.size} ranks, {arguments.threads} thread(s) each")
        common.print_table(header, [*rows, ["geometric mean", "", "", *means]])


if __name__ == "__main__":
    main()
