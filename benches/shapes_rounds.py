"""Rounds of `auto` on few computers, beside the marks of a `shapes.csv` and the lower bound.

The file has one product a line: `shape`, `matrix` and `computers`, and the marks `auto_rounds`,
`best_rounds` and `metis_rounds`. A script's `product(shape, matrix)` gives its A, B and mask.
"""

from __future__ import annotations

import argparse
import csv
import importlib.util
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import common
import scipy.sparse as sp

import lowbw


def load_script(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(path.stem, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise SystemExit(f"{path} is not a Python file")
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    spec.loader.exec_module(module)
    return module


def parse() -> argparse.Namespace:
    parser = common.parser(__doc__)
    parser.add_argument("--shapes", type=Path, help="the script; by default DATA/../shapes.py")
    parser.add_argument("--referee", type=Path, help="a script whose `check` judges each trace")
    parser.add_argument("--shape", nargs="+", help="just these shapes")
    parser.add_argument("--computers", type=int, nargs="+", help="just these network sizes")
    parser.add_argument(
        "--layout", action="store_true", help="deal rows by lowbw.layout, against `metis_rounds`"
    )
    return parser.parse_args()


def cases(arguments: argparse.Namespace) -> Iterator[dict[str, str]]:
    path = arguments.data / "shapes.csv"
    if not path.exists():
        raise SystemExit(f"{arguments.data} has no shapes.csv")
    filters = {"matrix": arguments.only, "shape": arguments.shape, "computers": arguments.computers}
    with path.open(newline="") as file:
        for case in csv.DictReader(file):
            is_chosen = all(
                not chosen or case[column] in map(str, chosen) for column, chosen in filters.items()
            )
            if is_chosen and (case["metis_rounds"] or not arguments.layout):
                yield case


def measure(
    case: dict[str, str], patterns: Any, with_layout: bool, referee: ModuleType | None
) -> tuple[dict[str, int], dict[str, float]]:
    """The counts and the ratios of one case, by their headings."""
    computers = int(case["computers"])
    start = time.perf_counter()
    owners = lowbw.layout(*patterns, computers=computers) if with_layout else None
    dealt = time.perf_counter()
    plan = lowbw.plan(*patterns, computers=computers, owners=owners)
    planned = time.perf_counter()
    rounds = plan.stats.rounds
    bound = plan.stats.lower_bound
    bounded = time.perf_counter()

    if bound > rounds:
        raise SystemExit(f"{case}: the bound of {bound} is above the plan's {rounds} rounds")
    if (
        referee
        and referee.check(plan.trace(), *patterns, computers=computers, owners=owners) != rounds
    ):
        raise SystemExit(f"{case}: the referee does not count {rounds} rounds")

    marks = ["metis_rounds", "auto_rounds"] if with_layout else ["auto_rounds", "best_rounds"]
    ratios = {f"/ `{mark}`": rounds / int(case[mark]) for mark in marks}
    ratios["/ bound"] = rounds / bound if rounds else 1.0
    if with_layout:
        ratios["time of layout / plan"] = (dealt - start) / (planned - dealt)
    else:
        ratios["time of bound / plan"] = (bounded - planned) / (planned - dealt)
    return {"computers": computers, "rounds": rounds, "bound": bound}, ratios


def main() -> None:
    arguments = parse()
    lowbw.set_num_threads(arguments.threads)
    shapes = load_script(arguments.shapes or arguments.data.resolve().parent / "shapes.py")
    referee = load_script(arguments.referee) if arguments.referee else None
    folder = arguments.data / "real" if (arguments.data / "real").is_dir() else arguments.data

    rows: list[list[object]] = []
    columns: dict[str, list[float]] = {}
    for case in cases(arguments):
        patterns = shapes.product(case["shape"], sp.load_npz(folder / f"{case['matrix']}.npz"))
        counts, ratios = measure(case, patterns, arguments.layout, referee)
        rows.append([f"{case['shape']} {case['matrix']}", *counts.values(), *ratios.values()])
        for heading, ratio in ratios.items():
            columns.setdefault(heading, []).append(ratio)
    if not rows:
        raise SystemExit("no case was chosen")
    for name, summary in ("geometric mean", common.geometric_mean), ("largest", max):
        rows.append([name, *[""] * len(counts), *map(summary, columns.values())])
    common.print_table(["product", *counts, *columns], rows)


if __name__ == "__main__":
    main()
