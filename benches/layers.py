"""What `lowbw.layers` holds with default arguments, and the seconds to find and to draw it."""

from __future__ import annotations

import io
import time
from typing import Any

import common
import matplotlib.pyplot as plt

import lowbw

DEFAULT = ["ca-GrQc", "bcsstk13", "facebook_combined", "email-Enron"]


def measure(name: str, matrix: Any) -> list[object]:
    M = lowbw.pattern(matrix)
    start = time.perf_counter()
    layers = lowbw.layers(M, M, M, progress=False)
    found = time.perf_counter()
    lowbw.plot.layers(layers).savefig(io.BytesIO(), format="png")
    drawn = time.perf_counter()
    plt.close("all")
    held = 1 - layers.remainder.triangles / max(layers.triangles, 1)
    seconds = [f"{found - start:.1f} s", f"{drawn - found:.1f} s"]
    return [name, layers.size, len(layers), f"{held:.0%}", *seconds]


def main() -> None:
    parser = common.parser(__doc__)
    parser.set_defaults(only=DEFAULT)
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    rows = [measure(name, matrix) for name, matrix in common.matrices(arguments)]
    common.print_table(["matrix", "size", "layers", "triangles held", "found", "drawn"], rows)


if __name__ == "__main__":
    main()
