"""Plans on rank 0, with any algorithm, and hands each rank its part."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import MAX_SIZE, Planned, mpi, network
from .._inputs import Csr
from .._network import plan as _plan
from ._agreement import Agreement
from ._collectives import Collectives
from ._share import Share, watcher
from ._wire import Wire


def plan(
    wire: Wire, share: Share, *, prices_overheads: bool
) -> tuple[mpi.Runner, dict[str, Any], bool]:
    """This rank's part, the fields of its `Stats`, and whether the program subtracts.

    With `prices_overheads`, "auto" also prices the local work that the model leaves out.
    """
    options = share.options._replace(computers=wire.size)
    ranks = Collectives(wire)
    with Agreement(wire) as agreed:
        if wire.rank == 0:
            if share.sides[0] > MAX_SIZE:
                raise MemoryError(f"A has {share.sides[0]} rows, and one rank can plan {MAX_SIZE}")
            network.admit_entries(share.sides, share.entries, 0, options)
        a = _gather(ranks, share.a)
        b = _gather(ranks, share.b)
        mask = None if share.mask is None else _gather(ranks, share.mask)

        parts: NDArray[np.uint8] = np.empty(0, np.uint8)
        lengths = [0] * wire.size
        fields = {}
        if wire.rank == 0:
            numbers = np.arange(wire.size, dtype=np.uint32)
            owners = numbers.repeat(share.rows[0]), numbers.repeat(share.rows[1])
            options = options._replace(owners=owners)
            with watcher(wire, options.progress) as watch:
                whole = network.make_plan(
                    a, b, mask, options, watch, prices_overheads=prices_overheads
                )
                parts, lengths, exchanges = mpi.split(whole, options.products_per_round, watch)
            fields = {**_plan.Plan(whole).stats.to_dict(), "exchanges": exchanges}
            fields["phases"] = [tuple(phase.values()) for phase in fields["phases"]]
            agreed.figures = (whole.subtracts,)
            del whole, a, b, mask
        part, _ = ranks.exchange(parts, lengths)
        del parts
        limit = share.free_memory if options.max_memory is None else options.max_memory
        runner = mpi.Runner.decode(part, limit, wire.interrupts.watch)
    return runner, json.loads(wire.broadcast(json.dumps(fields), 0)), bool(agreed.column(0)[0])


def _gather(ranks: Collectives, block: Planned) -> Csr:
    """The blocks of all ranks as one pattern on rank 0, and a pattern without rows elsewhere."""
    (_, cols), indptr, indices = block.export()
    lengths = ranks.to_root(np.diff(indptr), 0)
    starts = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=starts[1:])
    return (len(lengths), cols), starts, ranks.to_root(indices, 0)
