"""Rounds of `auto` beside `trivial`, the lower bound and any reference figures."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

import common
import numpy as np

import lowbw


def references(folder: Path) -> dict[str, int]:
    """The column `reference_rounds` of a `rounds.csv` in or beside the data folder."""
    for path in (folder / "rounds.csv", folder.parent / "rounds.csv"):
        if path.exists():
            with path.open(newline="") as file:
                return {row["name"]: int(row["reference_rounds"]) for row in csv.DictReader(file)}
    return {}


def shuffled(M: Any) -> Any:
    order = np.random.default_rng(0).permutation(M.shape[0])
    return M[order][:, order]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--computers", type=int, help="by default, one per row")
    parser.add_argument("--all", action="store_true", help="the other semiring algorithms instead")
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    known = {} if arguments.computers else references(arguments.data)
    rows: list[list[object]] = []
    to_bound, to_reference = [], []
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
        if known:
            header += ["reference", "/ reference"]
            to_reference += [auto.rounds / known[name]] if name in known else []
            rows[-1] += [known[name], to_reference[-1]] if name in known else ["", ""]
    if to_bound:
        rows.append(["geometric mean", *[""] * 5, common.geometric_mean(to_bound)])
    if to_reference:
        rows[-1] += ["", common.geometric_mean(to_reference)]
    common.print_table(header, rows)


if __name__ == "__main__":
    main()
