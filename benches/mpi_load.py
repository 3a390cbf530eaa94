"""The most words that one rank sends or receives, on simulated networks. It needs no MPI."""

from __future__ import annotations

import common

import lowbw

SIZES = 16, 64, 256


def main() -> None:
    arguments = common.parser(__doc__).parse_args()
    lowbw.set_num_threads(arguments.threads)
    rows, gains = [], []
    for name, M in common.matrices(arguments):
        mask, row, gain = lowbw.pattern(M), [name], []
        if lowbw.matmul(M, M, mask, semiring="plus_pair").sum() <= 10**6:
            continue
        for computers in SIZES:
            stats = lowbw.plan(M, M, mask, computers=computers).stats
            # The trivial algorithm takes exactly as many rounds as its largest load.
            load = int(max(stats.sent.max(), stats.received.max()))
            row.append(f"{load:,} / {stats.trivial_rounds:,}")
            gain.append(stats.trivial_rounds / load)
        rows.append(row)
        gains.append(gain)
    means = [common.geometric_mean(column) for column in zip(*gains, strict=True)]
    header = ["simulated, auto / trivial", *(f"{computers} computers" for computers in SIZES)]
    common.print_table(header, [*rows, ["trivial over auto, geometric mean", *means]])


if __name__ == "__main__":
    main()
