"""Runs a rank's stages: chunks leave as soon as their words exist, and nobody waits for a phase."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import mpi
from ._wire import Pieces, Wire, pieces

_FLUSH_SECONDS = 2.5e-10
"""For each product of a stage, how long it first waits for its earlier chunks to leave.

Many MPIs move a long message only while its sender calls them. Without the wait, the peer could not
start its own products until this rank had finished.
"""


class _Stage(NamedTuple):
    awaited: slice
    """Among the stream's receives."""
    flush_seconds: float
    sends: Pieces


class Stream:
    """A rank's memory at one type of value, cut into the buffers that MPI moves."""

    def __init__(self, runner: mpi.Runner, dtype: np.dtype[Any]) -> None:
        self.memory: NDArray[Any] = np.zeros(runner.size, dtype)
        self._receives: Pieces = []
        self._stages: list[_Stage] = []
        for receives, products, sends in runner.stages():
            first = len(self._receives)
            self._receives += pieces(self.memory, receives)
            awaited = slice(first, len(self._receives))
            self._stages.append(
                _Stage(awaited, products * _FLUSH_SECONDS, pieces(self.memory, sends))
            )
        self.bytes_received = sum(len(buffer) for buffer, _ in self._receives)
        self.bytes_sent = sum(len(buffer) for stage in self._stages for buffer, _ in stage.sends)

    def run(self, wire: Wire, work: Callable[[int], None], failures: list[BaseException]) -> None:
        """Move every chunk, with `work(stage)` in between until there are `failures`.

        The other ranks wait for this one's chunks, so even a failed run sends them all.
        """
        receiving = wire.receive(self._receives)
        sending: list[Any] = []
        for number, (awaited, flush_seconds, sends) in enumerate(self._stages):
            if awaited.start < awaited.stop:
                wire.wait(receiving[awaited])
            if flush_seconds and sending:
                wire.wait(sending, flush_seconds)
            try:
                if not failures:
                    wire.interrupts.watch()
                    work(number)
            except BaseException as error:
                if error is wire.interrupts.forced:
                    raise
                failures.append(error)
            if sends:
                sending += wire.send(sends)
        wire.wait(sending)
