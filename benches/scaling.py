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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degrees", type=int, nargs="+", default=[32, 64, 128, 256])
    parser.add_argument("--families", nargs="+", default=list(FAMILIES), choices=list(FAMILIES))
    parser.add_argument("--algorithms", nargs="+")
    arguments = parser.parse_args()
    degrees, rows = arguments.degrees, []
    for family in arguments.families:
        algorithms = arguments.algorithms or SPARSE + ["strassen"] * (family == "dense")
        for name, counts in rounds([FAMILIES[family](d) for d in degrees], algorithms).items():
            slope = float(np.polyfit(np.log(degrees), np.log(counts), 1)[0])
            rows.append([f"{family}, `{name}`", *counts, slope])
    common.print_table(["family, algorithm", *(f"d = {d}" for d in degrees), "exponent"], rows)

    print()
    sizes = [256, 2560, 25_600]
    grown = rounds([generators.blocks(n, 16, shuffle=True) for n in sizes], SPARSE)
    rows = [[f"`{name}`", *counts] for name, counts in grown.items()]
    common.print_table(["blocks, d = 16", *(f"n = {n:,}" for n in sizes)], rows)


if __name__ == "__main__":
    main()
