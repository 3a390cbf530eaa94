"""Plans the trivial algorithm on all ranks at once. None of them sees a whole pattern."""

from __future__ import annotations

from typing import Any

from .._core import Planned, mpi
from .._network.stats import Phase
from ._agreement import Agreement
from ._share import Share
from ._wire import Wire


def plan(wire: Wire, share: Share, limit: int) -> tuple[mpi.Runner, dict[str, Any]]:
    """This rank's part, planned within `limit` bytes, and the fields of `lowbw.Stats`."""
    patterns = share.a, share.b, share.mask
    with Agreement(wire):
        planner = mpi.Trivial(*patterns, wire.rank, [0, *share.rows[1].cumsum().tolist()], limit)
        rows, owners = planner.ask()
    rows, askers = wire.deal(rows, owners)
    with Agreement(wire):
        lengths = planner.serve(rows, askers)
    lengths = wire.swap(lengths, askers, owners)
    with Agreement(wire) as agreed:
        agreed.figures = (planner.expect(lengths),)
    del rows, lengths

    waves = int(agreed.table[:, 0].max())
    for wave in ((number, waves) for number in range(waves)):
        with Agreement(wire):
            columns, askers, owners = planner.offer(wave)
        columns = wire.swap(columns, askers, owners)
        with Agreement(wire):
            used = planner.choose(wave, columns)
        used = wire.swap(used, owners, askers)
        with Agreement(wire):
            planner.record(wave, used)

    with Agreement(wire) as agreed:
        chosen = share.options.max_memory
        runner, figures = planner.finish(limit if chosen is None else chosen)
        mask = runner.mask()
        ends = mask.export()[1]
        agreed.figures = (*figures, int((ends[1:] - ends[:-1]).max(initial=0)))
    triangles, sent, received, lower_bounds, longest_rows = agreed.table.T[:5].tolist()
    columns_of = [_fullest_column(wire, pattern) for pattern in (share.a, share.b, mask)]
    # A bipartite multigraph has an edge colouring with as many colours as its largest degree.
    rounds = max(*sent, *received)
    return runner, {
        "algorithm": share.options.algorithm,
        "method": "trivial",
        "computers": wire.size,
        "d": max(share.longest_row, *longest_rows, *columns_of),
        "triangles": sum(triangles),
        "rounds": rounds,
        "messages": sum(sent),
        "trivial_rounds": rounds,
        "lower_bound": max(lower_bounds),
        "phases": (Phase("fetch B", rounds, sum(sent)),) if any(triangles) else (),
        "sent": sent,
        "received": received,
    }


def _fullest_column(wire: Wire, block: Planned) -> int:
    """The most entries in a column of the matrix whose rows here are `block`."""
    with Agreement(wire):
        tallies, adders = mpi.tally_columns(block, wire.size)
    tallies, _ = wire.deal(tallies, adders)
    with Agreement(wire) as agreed:
        agreed.figures = (mpi.fullest_column(tallies),)
    return int(agreed.table[:, 0].max())
