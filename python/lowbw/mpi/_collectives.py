"""Arrays among all ranks, for planning. Each call fails on all ranks or on none."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._agreement import Agreement
from ._wire import Wire, pieces


class Collectives:
    """What `Collective` in the core asks for. Lists for or from each rank lie end to end."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire

    def exchange(
        self, outbox: NDArray[Any], lengths: Sequence[int]
    ) -> tuple[NDArray[Any], list[int]]:
        """Send each rank its list, and return the lists from all ranks and their lengths."""
        wire = self._wire
        with Agreement(wire):
            going = np.array(lengths, np.int64)
            coming = np.empty_like(going)
        wire.complete(wire.comm.Ialltoall(going, coming))
        with Agreement(wire):
            inbox = np.empty(coming.sum(), outbox.dtype)
            receives = pieces(inbox, _ranges(coming))
            sends = pieces(outbox, _ranges(going))
        wire.wait(wire.receive(receives) + wire.send(sends))
        return inbox, coming.tolist()

    def to_root(self, own: NDArray[Any], root: int) -> NDArray[Any]:
        """On `root`, the arrays of all ranks end to end. Elsewhere an empty one."""
        lengths = [len(own) * (rank == root) for rank in range(self._wire.size)]
        return self.exchange(own, lengths)[0]

    def gather(self, own: NDArray[Any]) -> tuple[NDArray[Any], list[int]]:
        """The short arrays of all ranks, and their lengths."""
        wire = self._wire
        with Agreement(wire) as agreed:
            agreed.figures = (len(own),)
        with Agreement(wire):
            lengths = agreed.column(0).tolist()
            inbox = np.empty(sum(lengths), own.dtype)
        wire.complete(wire.comm.Iallgatherv(own, (inbox, lengths)))
        return inbox, lengths

    def sum(self, own: NDArray[Any]) -> NDArray[Any]:
        """The sum of the arrays of all ranks."""
        wire = self._wire
        with Agreement(wire):
            total = np.empty_like(own)
        wire.complete(wire.comm.Iallreduce(own, total))
        return total


def _ranges(lengths: NDArray[np.int64]) -> list[tuple[int, int, int]]:
    ends = lengths.cumsum().tolist()
    return [(rank, end - int(lengths[rank]), end) for rank, end in enumerate(ends)]
