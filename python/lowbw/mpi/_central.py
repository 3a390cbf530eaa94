"""Plans on rank 0, with any algorithm, and hands each rank its part."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from .._core import MAX_SIZE, Planned, mpi, network
from .._inputs import Csr
from .._network import plan as _plan
from .._network import progress as _progress
from .._network import stats as _stats
from ._agreement import Agreement
from ._share import Share
from ._wire import Wire


def plan(wire: Wire, share: Share) -> tuple[mpi.Runner, dict[str, Any], bool]:
    """This rank's part, the fields of `lowbw.Stats`, and whether the program subtracts."""
    options, root = share.options._replace(computers=wire.size), wire.rank == 0
    with Agreement(wire):
        if root:
            if share.sides[0] > MAX_SIZE:
                raise MemoryError(f"A has {share.sides[0]} rows, and one rank can plan {MAX_SIZE}")
            network.admit_entries(share.sides, share.entries, 0, options)
    a, b = _gather(wire, share.a), _gather(wire, share.b)
    mask = None if share.mask is None else _gather(wire, share.mask)

    parts, figures = np.empty(0, np.uint32), ""
    lengths: list[int] = []
    with Agreement(wire) as agreed:
        if root:
            ranks = np.arange(wire.size, dtype=np.uint32)
            owners = ranks.repeat(share.rows[0]), ranks.repeat(share.rows[1])
            with _progress.reporter(options.progress) as report:
                whole = network.make_plan(a, b, mask, options._replace(owners=owners), report)
                parts, lengths = mpi.split(whole, report)
            figures = json.dumps(_plan.Plan(whole).stats.to_dict())
            agreed.figures = (whole.subtracts,)
            del whole, a, b, mask
    part, _ = wire.deal(parts, list(enumerate(lengths)))
    del parts
    fields = json.loads(wire.broadcast(figures, 0))
    with Agreement(wire):
        limit = share.free_memory if options.max_memory is None else options.max_memory
        runner = mpi.Runner.decode(part, limit)
    fields["phases"] = tuple(_stats.Phase(**phase) for phase in fields["phases"])
    return runner, fields, bool(agreed.table[0, 0])


def _gather(wire: Wire, block: Planned) -> Csr:
    """The blocks of all ranks as one pattern on rank 0, and a pattern without rows elsewhere."""
    (_, cols), indptr, indices = block.export()
    lengths, columns = (wire.deal(own, [(0, len(own))])[0] for own in (np.diff(indptr), indices))
    starts = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=starts[1:])
    return (len(lengths), cols), starts, columns
