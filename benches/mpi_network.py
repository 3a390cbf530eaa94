"""A repeated product over rate-limited links: `auto` beside `trivial`, and beside its own rounds.

Start it as root, without mpiexec. Both algorithms have the same runner and local kernel, so their
ratio is the gain of the plan alone. Values are float64. Planning is not timed, and
has the links at full speed.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from typing import Any

import common
import inputs
import namespaces
import numpy as np

import lowbw

CASES = "mbeacxc", "polblogs", "bcsstk13", "ca-GrQc", "bcsstk13:galerkin", "polblogs:sampled"
WORD_BITS = 64


def operands(M: Any, shape: str) -> list[Any]:
    """A, B and the mask."""
    patterns = inputs.product(shape or "self", M)
    return [common.with_values(pattern, seed) for seed, pattern in enumerate(patterns)]


def measure(whole: list[Any], arguments: argparse.Namespace) -> list[list[Any]]:
    """For each rate: the times of `trivial`, of `auto` and of its rounds in ms, and the ratios."""
    from mpi_common import COMM, gather, own_rows, time_in_a_loop

    def prepare(rows: list[Any], **options: Any) -> Callable[[], Any]:
        plan = lowbw.mpi.plan(COMM, *rows, products_per_round=None, **options)
        return lambda: plan.multiply(rows[0], rows[1])

    rows = [own_rows(matrix) for matrix in whole]
    calls = [prepare(rows, algorithm="trivial"), prepare(rows, planner=arguments.planner)]
    for call in calls:
        X, stats = call()
        np.testing.assert_allclose(X.data, lowbw.matmul(rows[0], whole[1], rows[2]).data, 1e-9)
    if arguments.layout:
        own = lowbw.mpi.scatter(COMM, *whole)
        calls.append(prepare([own.A, own.B, own.mask], planner=arguments.planner))
    figures = []
    for megabits in arguments.megabits:
        with namespaces.limit(COMM.rank, megabits):
            gather(0)
            trivial, auto, *laid_out = (1e3 * time_in_a_loop(c, arguments.runs) for c in calls)
        model = 1e3 * stats.rounds * WORD_BITS / (1e6 * megabits)
        gains = [auto / time for time in laid_out]
        figures.append([trivial, auto, model, auto / model, trivial / auto, *gains])
    return figures


def on_each_rank(arguments: argparse.Namespace, cases: dict[str, list[Any]]) -> None:
    from mpi_common import COMM

    lowbw.set_num_threads(1)
    figures = {case: measure(whole, arguments) for case, whole in cases.items()}
    if COMM.rank > 0:
        return
    header = ["input", "trivial, ms", "auto, ms", "its rounds, ms", "auto / rounds"]
    header += ["trivial / auto"] + ["gain from layout"] * arguments.layout
    for number, megabits in enumerate(arguments.megabits):
        rows = [[case, *at_each_rate[number]] for case, at_each_rate in figures.items()]
        means = [common.geometric_mean(column) for column in list(zip(*rows, strict=True))[4:]]
        print(f"{COMM.size} ranks at {megabits:g} Mbit/s, {arguments.planner} planner")
        common.print_table(header, [*rows, ["geometric mean", "", "", "", *means]])


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--ranks", type=int, default=16)
    parser.add_argument(
        "--megabits", type=float, nargs="+", default=[2], help="of each link, each way"
    )
    parser.add_argument("--planner", choices=("central", "distributed"), default="central")
    parser.add_argument("--layout", action="store_true", help="also after lowbw.mpi.scatter")
    parser.add_argument("--runs", type=int, default=3, help="in a loop, whose median is taken")
    parser.add_argument("--seconds", type=float, default=600, help="until the ranks are stopped")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    shapes = ", ".join(inputs.SHAPES)
    parser.epilog = f"A NAME may end in a colon and one of these shapes: {shapes}."
    arguments = parser.parse_args()
    cases = {}
    for case in arguments.only or CASES:
        name, _, shape = case.partition(":")
        if shape and shape not in inputs.SHAPES:
            parser.error(f"unknown shape {shape!r}; the shapes are {shapes}")
        for _, M in common.matrices(argparse.Namespace(data=arguments.data, only=[name])):
            cases[case] = operands(M, shape)
    if not cases:
        parser.error("none of these matrices is square")
    if arguments.inside:
        on_each_rank(arguments, cases)
    else:
        command = [sys.executable, "-m", "mpi4py", *sys.argv, "--inside"]
        sys.exit(namespaces.run(arguments.ranks, command, arguments.seconds))


if __name__ == "__main__":
    main()
