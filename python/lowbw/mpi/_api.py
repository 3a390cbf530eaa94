"""`lowbw.mpi.plan`, which chooses between the two planners."""

from __future__ import annotations

from typing import Any

from .._inputs import Matrix
from . import _central, _distributed, _share, _wire
from ._agreement import raise_on_all
from ._plan import Plan

PRODUCTS_PER_ROUND = 8.0
"""A word takes 2.6 ns at 25 Gbit/s, and a product in a block about a third of a nanosecond."""
_MOST_CENTRAL_ENTRIES = 4_000_000
"""Beyond this, rank 0 would plan for seconds in hundreds of megabytes while all others idle."""


def plan(
    comm: Any,
    A_rows: Matrix,
    B_rows: Matrix,
    mask_rows: Matrix | None = None,
    *,
    planner: str | None = None,
    products_per_round: float | None = PRODUCTS_PER_ROUND,
    **options: Any,
) -> Plan:
    """Plan a masked product with one computer for each rank of `comm`. All ranks must call it.

    Each rank passes a consecutive block of rows at full width, of any height including none.
    The blocks of A and the mask go together, and B may be cut elsewhere. The other arguments must
    be the same on all ranks.

    Args:
        comm: an mpi4py intracommunicator.
        A_rows: this rank's rows of A. Only the pattern matters.
        B_rows: this rank's rows of B. Only the pattern matters.
        mask_rows: this rank's rows of the mask, or `None` for every entry that has a product.
        planner: "central" plans on rank 0, which then holds the patterns but no values.
            "distributed" plans "auto" or "trivial" on all ranks together, each in memory that
            follows its own share. `None` takes that for "trivial", and for "auto" above 4 million
            stored entries or where rank 0 would pass `max_memory`. Otherwise it plans on rank 0,
            and also prices the copying that `products_per_round` leaves out.
        products_per_round: how many local products take as long as one word on the network. The
            default suits 25 Gbit/s or shared memory. `None` says that arithmetic is free.
        **options: those of `lowbw.plan`, without `computers` and `owners`.

    Returns:
        This rank's part of the plan.
    """
    wire = _wire.attach(comm)
    with wire:
        given = {**options, "planner": planner, "products_per_round": products_per_round}
        share = _share.collect(wire, A_rows, B_rows, mask_rows, given)
        wire.plans += 1
        algorithm = share.options.algorithm
        limit = share.options.max_memory
        note = ""
        is_open = planner is None and algorithm == "auto"
        if is_open and share.entries > _MOST_CENTRAL_ENTRIES:
            note = f"auto took the distributed planner for {share.entries:,} stored entries"
        elif planner == "central" or (planner is None and algorithm != "trivial"):
            try:
                runner, fields, subtracts = _central.plan(wire, share, prices_overheads=is_open)
            except MemoryError as error:
                if error is not wire.shared_error:
                    raise
                reason = str(error).partition(". ")[0]
                if not is_open:
                    raise_on_all(wire, MemoryError(f"{reason}. {_way_out(algorithm)}"))
                # There is nothing leaner to fall back on, so only a full machine refuses this.
                limit = None
                note = f"auto fell back on the distributed planner ({reason})"
                wire.shared_error = None
            else:
                fields.update(planner="central", note="")
                return Plan(wire, share, runner, fields, subtracts=subtracts)
        runner, fields = _distributed.plan(wire, share, limit)
        fields.update(planner="distributed", note=note)
        return Plan(wire, share, runner, fields, subtracts=False)


def _way_out(algorithm: str) -> str:
    if algorithm in ("auto", "trivial"):
        return 'Raise max_memory, or use planner="distributed".'
    return 'Raise max_memory, or use algorithm="trivial" or "auto", which no rank need plan alone.'
