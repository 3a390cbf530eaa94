"""`lowbw.mpi.plan`, which chooses between the two planners."""

from __future__ import annotations

from typing import Any

from .._inputs import Matrix
from . import _central, _distributed, _share, _wire
from ._plan import Plan


def plan(
    comm: Any, A_rows: Matrix, B_rows: Matrix, mask_rows: Matrix | None = None, **options: Any
) -> Plan:
    """Plan a masked product with one computer for each rank of `comm`. All ranks must call it.

    Each rank passes a consecutive block of rows at full width, of any height including none.
    The blocks of A and the mask go together, and B may be cut elsewhere.

    The options are those of `lowbw.plan`, without `computers` and `owners`, and must be the same
    on all ranks. `algorithm="trivial"` is planned by all ranks together, each in memory that
    follows its own share. Any other is planned on rank 0, which then holds the patterns but no
    values. Where that would pass `max_memory`, `"auto"` falls back on `"trivial"`.
    """
    wire = _wire.attach(comm)
    with wire.call():
        share = _share.collect(wire, A_rows, B_rows, mask_rows, options)
        wire.plans += 1
        algorithm, limit, note = share.options.algorithm, share.options.max_memory, ""
        # Only the central planner has a use for epsilon, and only it would refuse a wrong one.
        if (epsilon := share.options.epsilon) is not None and not 0 < epsilon <= 1:
            raise ValueError(f"epsilon must be above 0 and at most 1, not {epsilon}")
        if algorithm != "trivial":
            try:
                runner, fields, subtracts = _central.plan(wire, share)
            except MemoryError as error:
                reason = str(error).partition(". ")[0]
                if algorithm != "auto":
                    way_out = (
                        'Raise max_memory, or use algorithm="trivial", which no rank plans alone.'
                    )
                    raise MemoryError(f"{reason}. {way_out}") from error
                # There is nothing leaner to fall back on, so only a full machine refuses this.
                limit, note = None, f"auto fell back on the distributed planner ({reason})"
            else:
                fields.update(planner="central", note="")
                return Plan(wire, share, runner, fields, subtracts=subtracts)
        runner, fields = _distributed.plan(
            wire, share, share.free_memory if limit is None else limit
        )
        fields.update(planner="distributed", note=note)
        return Plan(wire, share, runner, fields, subtracts=False)
