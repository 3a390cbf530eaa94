"""The most words that one rank sends or receives, under each planner. Start it with mpiexec.

Each matrix is A, B and the mask, in even blocks of rows, and arithmetic counts as free.
"""

from __future__ import annotations

import common
from mpi_common import COMM, largest_load, own_rows

import lowbw


def main() -> None:
    parser = common.parser(__doc__)
    parser.set_defaults(threads=1)
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    rows = []
    for name, M in common.matrices(arguments):
        own = own_rows(lowbw.pattern(M))
        loads = []
        for planner in ("central", "distributed"):
            plan = lowbw.mpi.plan(COMM, own, own, own, planner=planner, products_per_round=None)
            loads.append(largest_load(plan.stats))
        central, distributed = loads
        # The trivial algorithm takes exactly as many rounds as its largest load.
        trivial = plan.stats.trivial_rounds
        if central:
            rows.append([name, trivial, *loads, distributed / central, distributed / trivial])
    if COMM.rank == 0 and rows:
        means = [common.geometric_mean(row[column] for row in rows) for column in (4, 5)]
        header = ["matrix", "trivial", "central", "distributed", "/ central", "/ trivial"]
        print(f"{COMM.size} ranks")
        common.print_table(header, [*rows, ["geometric mean", "", "", "", *means]])


if __name__ == "__main__":
    main()
