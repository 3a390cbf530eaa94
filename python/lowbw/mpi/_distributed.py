"""Plans `auto` or `trivial` on all ranks at once. None of them sees a whole pattern."""

from __future__ import annotations

from typing import Any, NamedTuple

from .._core import mpi
from ._agreement import Agreement
from ._collectives import Collectives
from ._share import Share, watcher
from ._wire import Wire


class Job(NamedTuple):
    """The options, as the core takes them."""

    rank: int
    size: int
    may_move_work: bool
    complement: bool
    products_per_round: float | None
    seed: int
    planning_memory: int
    kernel_memory: int


def plan(wire: Wire, share: Share, limit: int | None) -> tuple[mpi.Runner, dict[str, Any]]:
    """This rank's part, planned within `limit` bytes, and the fields of its `Stats`."""
    options = share.options
    job = Job(
        rank=wire.rank,
        size=wire.size,
        may_move_work=options.algorithm == "auto",
        complement=options.complement,
        products_per_round=options.products_per_round,
        seed=options.seed,
        planning_memory=share.free_memory if limit is None else limit,
        kernel_memory=share.free_memory if options.max_memory is None else options.max_memory,
    )
    with Agreement(wire), watcher(wire, options.progress) as watch:
        patterns = share.a, share.b, share.mask
        runner, fields = mpi.plan_together(*patterns, job, Collectives(wire), watch)
    return runner, {"algorithm": options.algorithm, **fields}
