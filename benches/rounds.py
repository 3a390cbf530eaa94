"""Rounds of `auto` beside `trivial` and the lower bound."""

from __future__ import annotations

from typing import Any

import common
import numpy as np

import lowbw


def shuffled(M: Any) -> Any:
    order = np.random.default_rng(0).permutation(M.shape[0])
    return M[order][:, order]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--computers", type=int, help="by default, one per row")
    parser.add_argument("--all", action="store_true", help="the other semiring algorithms instead")
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    rows: list[list[object]] = []
    to_bound = []
    for name, stored in common.matrices(arguments):
        M = lowbw.pattern(stored)
        if arguments.all:
            table = lowbw.compare(M, M, M, computers=arguments.computers)
            header = ["matrix", *table]
            rows.append([name, *(stats.rounds for stats in table.values())])
            continue
        auto, again = (
            lowbw.plan(P, P, P, computers=arguments.computers).stats for P in (M, shuffled(M))
        )
        to_bound.append(auto.rounds / auto.lower_bound if auto.rounds else 1.0)
        header = [
            "matrix",
            "triangles",
            "`trivial`",
            "`auto`",
            "shuffled",
            "lower bound",
            "/ bound",
        ]
        figures = auto.triangles, auto.trivial_rounds, auto.rounds, again.rounds, auto.lower_bound
        rows.append([name, *figures, to_bound[-1]])
    if to_bound:
        rows.append(["geometric mean", *[""] * 5, common.geometric_mean(to_bound)])
    common.print_table(header, rows)


if __name__ == "__main__":
    main()
