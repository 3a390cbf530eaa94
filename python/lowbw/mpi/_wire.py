"""The only calls to MPI: plain buffers on a private communicator, counted as they go."""

from __future__ import annotations

import contextlib
import functools
import os
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _checks

Peers: TypeAlias = Sequence[Sequence[int]]
"""Pairs of a rank and a number of items, in order of rank. Their items lie end to end."""

LONGEST_MESSAGE = 1 << 30
"""In bytes. MPI counts in 32 bits, so a longer buffer travels in pieces."""
_PATIENCE = 0.05
"""Seconds of waiting after which a rank sleeps, and leaves its core to those that still work."""

_yield = getattr(os, "sched_yield", lambda: None)


def total(peers: Peers) -> int:
    """The number of items for or from all of `peers`."""
    return sum(count for _, count in peers)


class Wire:
    """The duplicate of a user's communicator, which all plans on that communicator share."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm.Dup()
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self.machine: str = _mpi().Get_processor_name()
        self.plans = 0
        """How many plans were begun here. It names a plan on every rank."""
        self.sent = self.received = 0
        """Bytes to and from other ranks in this call."""
        self.seconds = 0.0
        """Spent in MPI in this call."""
        self._lock = threading.Lock()
        self._interrupt: KeyboardInterrupt | None = None
        self._abandoned: list[Any] = []
        weakref.finalize(self, _free, self._comm, os.getpid()).atexit = False

    @contextlib.contextmanager
    def call(self) -> Iterator[None]:
        """One collective call of the user's."""
        with self._lock:
            if self._abandoned:
                raise RuntimeError(
                    "an earlier call on this communicator was cut off in mid-message; "
                    "plan again on a new one, such as comm.Dup()"
                )
            self.sent, self.received, self.seconds = 0, 0, 0.0
            try:
                yield
            finally:
                late = self.take_interrupt()
            if late:
                raise late

    def take_interrupt(self) -> KeyboardInterrupt | None:
        """A Ctrl-C that came while messages were under way, and has not been raised."""
        interrupt, self._interrupt = self._interrupt, None
        return interrupt

    def table(self, row: NDArray[Any]) -> NDArray[Any]:
        """The `row` of every rank. All have the same length and type."""
        start, rows = time.perf_counter(), np.empty((self.size, len(row)), row.dtype)
        self._wait([self._comm.Iallgather(row, rows)], start, may_sleep=True)
        self.sent += rows.nbytes - row.nbytes
        self.received += rows.nbytes - row.nbytes
        return rows

    def exchange(
        self, outbox: NDArray[Any], sends: Peers, inbox: NDArray[Any], receives: Peers
    ) -> tuple[int, int]:
        """Move one buffer to or from each peer, and return the items that left and arrived."""
        start, requests, counted = time.perf_counter(), [], [0, 0]
        ways = (self._comm.Irecv, inbox, receives), (self._comm.Isend, outbox, sends)
        for way, (post, items, peers) in enumerate(ways):
            raw, end = items.view(np.uint8), 0
            for peer, count in peers:
                first, end = end, end + count * items.itemsize
                for at in range(first, end, LONGEST_MESSAGE):
                    piece = raw[at : min(at + LONGEST_MESSAGE, end)]
                    requests.append(post(piece, peer, 0))
                    counted[way] += piece.nbytes if peer != self.rank else 0
        # Long messages move only while both sides call MPI, so this wait does not sleep.
        self._wait(requests, start, may_sleep=False)
        self.received += counted[0]
        self.sent += counted[1]
        return counted[1] // outbox.itemsize, counted[0] // inbox.itemsize

    def swap(self, outbox: NDArray[Any], sends: Peers, receives: Peers) -> NDArray[Any]:
        """As `exchange`, into a new array."""
        inbox = np.empty(total(receives), outbox.dtype)
        self.exchange(outbox, sends, inbox, receives)
        return inbox

    def deal(self, outbox: NDArray[Any], sends: Peers) -> tuple[NDArray[Any], Peers]:
        """As `swap`, where the receivers do not know what comes. Returns that too."""
        going, coming = np.zeros(self.size, np.int64), np.empty(self.size, np.int64)
        for peer, count in sends:
            going[peer] = count
        self._wait([self._comm.Ialltoall(going, coming)], time.perf_counter(), may_sleep=True)
        receives = [(peer, count) for peer, count in enumerate(coming.tolist()) if count]
        return self.swap(outbox, sends, receives), receives

    def broadcast(self, text: str, root: int) -> str:
        """The `text` of rank `root`."""
        encoded = np.frombuffer(text.encode(errors="backslashreplace"), np.uint8)
        everyone = range(self.size) if self.rank == root else ()
        sends = [(peer, len(encoded)) for peer in everyone]
        return self.deal(np.tile(encoded, len(sends)), sends)[0].tobytes().decode()

    def _wait(self, requests: list[Any], start: float, *, may_sleep: bool) -> None:
        # MPI's own wait is deaf to Ctrl-C, and spins on a core that another rank may need.
        finished = _mpi().Request.Testall
        while True:
            try:
                while not finished(requests):
                    if may_sleep and time.perf_counter() - start > _PATIENCE:
                        time.sleep(_PATIENCE / 100)
                    else:
                        _yield()
                break
            except BaseException as error:
                # A first Ctrl-C waits for the next agreement, so that all ranks stop together.
                if self._interrupt or not isinstance(error, KeyboardInterrupt):
                    self._abandoned += requests
                    raise
                self._interrupt = error
        self.seconds += time.perf_counter() - start


def attach(comm: Any) -> Wire:
    """The wire of `comm`. It is freed once `comm` is freed and its last plan is gone."""
    if not isinstance(comm, _mpi().Intracomm):
        raise TypeError(
            "comm must be an mpi4py intracommunicator such as MPI.COMM_WORLD, "
            f"not {type(comm).__name__}"
        )
    if comm == _mpi().COMM_NULL:
        raise ValueError("comm is the null communicator: it was freed, or this rank is not in it")
    wire: Wire | None = comm.Get_attr(_key())
    if wire is None:
        wire = Wire(comm)
        comm.Set_attr(_key(), wire)
    return wire


@functools.cache
def _mpi() -> Any:
    return _checks.optional("mpi4py.MPI", "mpi")


@functools.cache
def _key() -> Any:
    return _mpi().Comm.Create_keyval()


def _free(comm: Any, process: int) -> None:
    if os.getpid() == process and not _mpi().Is_finalized():
        comm.Free()
