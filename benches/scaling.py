"""Rounds against d for each algorithm and family, with the fitted exponent, and against n."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import common
import numpy as np

import lowbw
from lowbw import generators

SPARSE = ["trivial", "gupta2022", "clustered", "cube", "rectangles", "auto"]
FAMILIES: dict[str, Callable[[int], Any]] = {
    "dense": lambda d: generators.blocks(d, d),
    "blocks": lambda d: generators.blocks(4 * d, d, shuffle=True),
    "band": lambda d: generators.band(4 * d, d, shuffle=True),
    "planted": lambda d: generators.planted(4 * d, d),
}


def rounds(patterns: Sequence[Any], algorithms: list[str]) -> dict[str, list[int]]:
    tables = [lowbw.compare(M, M, M, algorithms) for M in patterns]
    return {name: [table[name].rounds for table in tables] for name in algorithms}


def against_d(degrees: list[int], families: list[str], algorithms: list[str] | None) -> None:
    rows = []
    for family in families:
        names = algorithms or SPARSE + ["strassen"] * (family == "dense")
        for name, counts in rounds([FAMILIES[family](d) for d in degrees], names).items():
            slope = float(np.polyfit(np.log(degrees), np.log(counts), 1)[0])
            rows.append([f"{family}, `{name}`", *counts, slope])
    common.print_table(["family, algorithm", *(f"d = {d}" for d in degrees), "exponent"], rows)


def against_n(sizes: list[int], algorithms: list[str] | None) -> None:
    grown = rounds([generators.blocks(n, 16, shuffle=True) for n in sizes], algorithms or SPARSE)
    rows = [[f"`{name}`", *counts] for name, counts in grown.items()]
    common.print_table(["blocks, d = 16", *(f"n = {n:,}" for n in sizes)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degrees", type=int, nargs="+", default=[16, 32, 64, 128])
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--algorithms", nargs="+")
    parser.add_argument("--sizes", type=int, nargs="+", help="vary n at fixed d instead")
    arguments = parser.parse_args()
    if arguments.sizes:
        against_n(arguments.sizes, arguments.algorithms)
    else:
        against_d(arguments.degrees, arguments.families, arguments.algorithms)


if __name__ == "__main__":
    main()
