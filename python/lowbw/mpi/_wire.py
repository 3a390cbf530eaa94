"""A private communicator: buffers from rank to rank, and the waits for them."""

from __future__ import annotations

import functools
import math
import os
import threading
import time
import weakref
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from . import _interrupts

Pieces: TypeAlias = list[tuple[NDArray[np.uint8], int]]
"""Buffers that MPI can take as they are, each with its peer."""

LONGEST_MESSAGE = 1 << 30
"""In bytes. MPI counts in 32 bits, so a longer buffer travels in pieces."""
_DATA_TAG = 0
_STATUS_TAG = 1
_SPIN_ALONE = 0.05
_SPIN_CROWDED = 1e-4
"""Seconds of waiting before a rank sleeps between polls: with a core of its own, and without."""
_SHARE_ASLEEP = 1 / 4
_LONGEST_SLEEP = 1e-3
"""A sleep takes this share of the wait so far, up to this many seconds."""
_BUSY_POLL = 1e-4
"""A poll of more seconds has moved data. Long messages move only while both sides poll."""

_yield = getattr(os, "sched_yield", lambda: None)
_unfreed: list[Any] = []
"""Duplicates whose last plan was dropped on a thread that may not call MPI."""


class Wire:
    """The duplicate of a user's communicator, which all plans on that communicator share.

    Each collective call of the user's is one `with` block on it.
    """

    def __init__(self, comm: Any) -> None:
        self.comm = comm.Dup()
        self.rank: int = comm.Get_rank()
        self.size: int = comm.Get_size()
        self.is_crowded = True
        """Whether this rank may have to share its core with another."""
        self.plans = 0
        """How many plans were begun here. It names a plan on every rank."""
        self.seconds = 0.0
        """Spent in MPI in this call."""
        self.interrupts = _interrupts.Interrupts()
        self.shared_error: BaseException | None = None
        """The error that this call is raising on all ranks."""
        self._lock = threading.Lock()
        self._under_way: list[Any] = []
        self._is_broken = False
        self._test = library().Request.Testall
        self._caller = [threading.current_thread()]
        weakref.finalize(self, _free, self.comm, os.getpid(), self._caller).atexit = False

    def __enter__(self) -> None:
        self._lock.acquire()
        if self.size > 1:
            self.interrupts = _interrupts.of_this_thread()
        self.interrupts.begin()
        self._caller[0] = threading.current_thread()
        self.seconds = 0.0
        while _unfreed:
            _unfreed.pop().Free()
        if self._is_broken:
            self.__exit__(None, None, None)
            raise RuntimeError(
                "an earlier call on this communicator was cut off in mid-message; "
                "plan again on a new one, such as comm.Dup()"
            )

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if error is not None and error is not self.shared_error and self.size > 1:
                # The other ranks are still in this call. MPI may yet use the requests' buffers.
                self._is_broken = True
            elif not self._is_broken:
                self._under_way.clear()
            self.shared_error = None
            self.interrupts.end()
        finally:
            self._lock.release()

    def receive(self, pieces: Pieces) -> list[Any]:
        """Start to receive, and return the requests."""
        return self._post(self.comm.Irecv, pieces)

    def send(self, pieces: Pieces) -> list[Any]:
        """Start to send, and return the requests."""
        return self._post(self.comm.Isend, pieces)

    def _post(self, post: Any, pieces: Pieces) -> list[Any]:
        start = time.perf_counter()
        requests = [post(buffer, peer, _DATA_TAG) for buffer, peer in pieces]
        self._under_way += requests
        self.seconds += time.perf_counter() - start
        return requests

    def complete(self, request: Any) -> None:
        """Wait for a collective that was begun on `comm`."""
        self._under_way.append(request)
        self.wait([request])

    def wait(self, requests: list[Any], at_most: float = math.inf) -> None:
        """Wait for `requests`, or for `at_most` seconds."""
        start = time.perf_counter()
        self._wait(requests, at_most)
        self.seconds += time.perf_counter() - start

    def _wait(self, requests: list[Any], at_most: float) -> None:
        # MPI's own wait is deaf to Ctrl-C, and spins on a core that another rank may need.
        while True:
            try:
                return self._poll(requests, at_most)
            except KeyboardInterrupt as error:
                # It did not come through the SIGINT handler, but can wait all the same.
                self.interrupts.hold(error)

    def _poll(self, requests: list[Any], at_most: float) -> None:
        start = time.perf_counter()
        spin = _SPIN_CROWDED if self.is_crowded else _SPIN_ALONE
        polled = start
        while not self._test(requests):
            now = time.perf_counter()
            waited = now - start
            if waited > at_most:
                return
            if waited < spin or now - polled > _BUSY_POLL:
                _yield()
            else:
                time.sleep(min(waited * _SHARE_ASLEEP, _LONGEST_SLEEP))
            polled = time.perf_counter()

    def table(self, row: Sequence[int]) -> array[int]:
        """The `row` of every rank end to end, in log2(size) messages from each.

        This is Bruck's algorithm, spelt out because not every MPI has it in `Iallgather`. It does
        without NumPy, whose calls would take longer than the messages.
        """
        start = time.perf_counter()
        size = self.size
        width = len(row)
        rows = array("q", row) * size
        view = memoryview(rows)
        known = 1
        while known < size:
            count = min(known, size - known)
            inbox = view[known * width : (known + count) * width]
            requests = [
                self.comm.Irecv(inbox, (self.rank + known) % size, _STATUS_TAG),
                self.comm.Isend(view[: count * width], (self.rank - known) % size, _STATUS_TAG),
            ]
            self._under_way += requests
            self._wait(requests, math.inf)
            known += count
        self.seconds += time.perf_counter() - start
        first = (size - self.rank) * width
        return rows[first:] + rows[:first]

    def broadcast(self, text: str, root: int) -> str:
        """The `text` of rank `root`."""
        encoded = bytearray(text.encode(errors="backslashreplace"))
        length = self.table([len(encoded)])[root]
        buffer = encoded if self.rank == root else bytearray(length)
        self.complete(self.comm.Ibcast(buffer, root))
        return buffer.decode()


def pieces(items: NDArray[Any], chunks: Iterable[tuple[int, int, int]]) -> Pieces:
    """The buffers for `chunks`, each of which is a peer and a range of `items`."""
    found = []
    for peer, first, end in chunks:
        raw = items[first:end].view(np.uint8)
        for start in range(0, len(raw), LONGEST_MESSAGE):
            found.append((raw[start : start + LONGEST_MESSAGE], peer))
    return found


def attach(comm: Any) -> Wire:
    """The wire of `comm`. It is freed once `comm` is freed and its last plan is gone."""
    if not isinstance(comm, library().Intracomm):
        raise TypeError(
            "comm must be an mpi4py intracommunicator such as MPI.COMM_WORLD, "
            f"not {type(comm).__name__}"
        )
    if comm == library().COMM_NULL:
        raise ValueError("comm is the null communicator: it was freed, or this rank is not in it")
    wire: Wire | None = comm.Get_attr(_key())
    if wire is None:
        # A Ctrl-C during the first call's duplication waits like any other.
        interrupts = _interrupts.of_this_thread() if comm.size > 1 else _interrupts.Interrupts()
        interrupts.begin()
        try:
            wire = Wire(comm)
            comm.Set_attr(_key(), wire)
        finally:
            interrupts.end()
    return wire


@functools.cache
def library() -> Any:
    """The module `mpi4py.MPI`."""
    return _checks.optional("mpi4py.MPI", "mpi")


@functools.cache
def _key() -> Any:
    return library().Comm.Create_keyval()


def _free(comm: Any, process: int, caller: list[threading.Thread]) -> None:
    """Any thread may drop the last plan, or run the garbage collector."""
    if os.getpid() != process or library().Is_finalized():
        return
    if threading.current_thread() is caller[0]:
        comm.Free()
    else:
        _unfreed.append(comm)
