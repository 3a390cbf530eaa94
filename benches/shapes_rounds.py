"""Rounds of `auto` on few computers beside the lower bound, over the shapes of `inputs.py`.

If the data folder has a `shapes.csv`, the rounds are also set beside its marks. Its columns are
`shape`, `matrix`, `computers`, and the marks `auto_rounds`, `best_rounds` and `metis_rounds`.
"""

from __future__ import annotations

import argparse
import csv
import runpy
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import common
import inputs
import scipy.sparse as sp

import lowbw

MATRICES = {
    "self": [
        *("Si2", "ca-GrQc", "polblogs", "bcsstk13"),
        *("fe_4elt2", "rajat01", "mbeacxc", "email-Enron"),
    ],
    "whole": ["Si2", "ca-GrQc", "bayer10"],
    "gram": ["lp_greenbea"],
    "rows": ["facebook_combined", "mbeacxc"],
    "columns": ["facebook_combined", "bcsstk13"],
    "galerkin": ["fe_4elt2", "bcsstk13"],
    "sampled": ["polblogs", "rajat01"],
}


class Case(NamedTuple):
    shape: str
    matrix: str
    computers: int


def parse() -> argparse.Namespace:
    parser = common.parser(__doc__)
    parser.add_argument("--referee", type=Path, help="a script whose `check` judges each trace")
    parser.add_argument("--shape", nargs="+", choices=list(MATRICES), help="just these shapes")
    parser.add_argument("--computers", type=int, nargs="+", default=[4, 16, 64])
    parser.add_argument("--layout", action="store_true", help="deal rows by lowbw.layout")
    return parser.parse_args()


def cases(arguments: argparse.Namespace) -> Iterator[Case]:
    for shape in arguments.shape or (["self"] if arguments.layout else MATRICES):
        for matrix in MATRICES[shape]:
            if not arguments.only or matrix in arguments.only:
                yield from (Case(shape, matrix, computers) for computers in arguments.computers)


def read_marks(path: Path) -> dict[Case, dict[str, str]]:
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        lines = list(csv.DictReader(file))
    return {Case(line["shape"], line["matrix"], int(line["computers"])): line for line in lines}


def measure(
    case: Case, patterns: Any, with_layout: bool, referee: Callable[..., int] | None
) -> tuple[int, int, float]:
    """The rounds, the bound, and the time of the layout or the bound over that of the plan."""
    start = time.perf_counter()
    owners = lowbw.layout(*patterns, computers=case.computers) if with_layout else None
    dealt = time.perf_counter()
    plan = lowbw.plan(*patterns, computers=case.computers, owners=owners)
    planned = time.perf_counter()
    rounds = plan.stats.rounds
    bound = plan.stats.lower_bound
    extra = dealt - start if with_layout else time.perf_counter() - planned

    if bound > rounds:
        raise SystemExit(f"{case}: the bound of {bound} is above the plan's {rounds} rounds")
    if referee:
        counted = referee(plan.trace(), *patterns, computers=case.computers, owners=owners)
        if counted != rounds:
            raise SystemExit(f"{case}: the referee counts {counted} rounds, not {rounds}")
    return rounds, bound, extra / (planned - dealt)


def main() -> None:
    arguments = parse()
    lowbw.set_num_threads(arguments.threads)
    referee = runpy.run_path(str(arguments.referee))["check"] if arguments.referee else None
    folder = common.matrix_folder(arguments.data)
    chosen = list(cases(arguments))
    if not chosen:
        raise SystemExit("no case was chosen")
    marks = read_marks(arguments.data / "shapes.csv")
    names = ["metis_rounds", "auto_rounds"] if arguments.layout else ["auto_rounds", "best_rounds"]
    names = [name for name in names if all(marks.get(case, {}).get(name) for case in chosen)]

    rows: list[list[object]] = []
    ratios: list[list[float]] = []
    for case in chosen:
        patterns = inputs.product(case.shape, sp.load_npz(folder / f"{case.matrix}.npz"))
        rounds, bound, extra_time = measure(case, patterns, arguments.layout, referee)
        to_marks = [rounds / int(marks[case][name]) for name in names]
        ratios.append([rounds / bound if rounds else 1.0, *to_marks, extra_time])
        rows.append([f"{case.shape} {case.matrix}", case.computers, rounds, bound, *ratios[-1]])
    for name, summary in ("geometric mean", common.geometric_mean), ("largest", max):
        rows.append([name, "", "", "", *map(summary, zip(*ratios, strict=True))])
    header = ["product", "computers", "rounds", "bound", "/ bound"]
    header += [f"/ `{name}`" for name in names]
    header += [f"time of {'layout' if arguments.layout else 'bound'} / plan"]
    common.print_table(header, rows)


if __name__ == "__main__":
    main()
