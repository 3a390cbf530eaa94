"""Keeps ranks in step: what goes wrong on one of them is raised on all."""

from __future__ import annotations

import functools
import hashlib
from array import array
from collections.abc import Hashable, Sequence
from typing import NoReturn

from ._wire import Wire

_KINDS = ValueError, TypeError, MemoryError, KeyboardInterrupt, RuntimeError
"""Anything else is raised as the last of these."""
_HEAD = 2
"""A status begins with the kind of the rank's error, if any, and a digest of what must be equal."""


def status_bytes(figures: int) -> int:
    """What a rank sends for each other rank, in an agreement with this many figures."""
    return 8 * (_HEAD + figures)


class Agreement:
    """A block of local work that ends with all ranks hearing each other's status.

    If the block raises on any rank, or the ranks differ in `same`, all raise the same error.
    Otherwise `column` tells the `figures` that each rank has set. A call opens with one figure,
    so that even ranks in different calls can tell each other so.

    Agreements of one figure may be nested. A rank that fails between two inner ones then meets the
    others in the second.
    """

    __slots__ = ("_table", "_wire", "figures", "same")
    _table: array[int]

    def __init__(self, wire: Wire, figures: int = 1) -> None:
        self._wire = wire
        self.same: dict[str, Hashable] = {}
        self.figures: Sequence[int] = (0,) * figures

    def __enter__(self) -> Agreement:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        wire = self._wire
        if error is not None and (error is wire.shared_error or error is wire.interrupts.forced):
            return
        error = wire.interrupts.take() or error
        if error is None:
            head = 0, _digest(tuple(self.same.items()))
        else:
            kinds = (n for n, kind in enumerate(_KINDS, 1) if isinstance(error, kind))
            head = next(kinds, len(_KINDS)), 0
        status = [*head, *self.figures]
        self._table = wire.table(status)
        failures = self._table[:: len(status)]
        digests = self._table[1 :: len(status)]
        if any(failures):
            self._fail(failures, error)
        if digests.count(digests[0]) < len(digests):
            other = next(rank for rank, digest in enumerate(digests) if digest != digests[0])
            raise_on_all(wire, self._difference(other))

    def column(self, figure: int) -> array[int]:
        """That figure of each rank."""
        return self._table[_HEAD + figure :: _HEAD + len(self.figures)]

    def _fail(self, failures: array[int], error: BaseException | None) -> NoReturn:
        # An interrupt goes first, as the caller may carry on after any other error.
        interrupted = _KINDS.index(KeyboardInterrupt) + 1
        failure = interrupted if interrupted in failures else next(filter(None, failures))
        rank = failures.index(failure)
        kind = _KINDS[failure - 1]
        text = repr(error) if kind in (RuntimeError, KeyboardInterrupt) else str(error)
        shared = kind(f"rank {rank}: {self._wire.broadcast(text, rank)}")
        shared.__cause__ = error
        if kind is KeyboardInterrupt:
            # The same Ctrl-C often reaches all ranks, some of them a little later.
            self._wire.interrupts.take()
        raise_on_all(self._wire, shared)

    def _difference(self, rank: int) -> ValueError:
        own = "\n".join(f"{name}\t{value}" for name, value in self.same.items())
        first, other = (self._wire.broadcast(own, root).split("\n") for root in (0, rank))
        pairs = zip(first, other, strict=False)
        differing = next((pair for pair in pairs if pair[0] != pair[1]), None)
        if differing is None:
            return ValueError(f"rank 0 and rank {rank} are not in the same call")
        (name, _, ours), (_, _, theirs) = (line.partition("\t") for line in differing)
        return ValueError(
            f"all ranks must agree on {name}, "
            f"but it is {ours} on rank 0 and {theirs} on rank {rank}"
        )


def raise_on_all(wire: Wire, error: BaseException) -> NoReturn:
    """Raise an error that every rank raises at this point, so that the wire stays usable."""
    wire.shared_error = error
    try:
        raise error
    finally:
        # The traceback holds this frame, and a cycle would keep the caller's plans alive.
        del error


@functools.lru_cache(maxsize=256)
def _digest(items: tuple[tuple[str, Hashable], ...]) -> int:
    text = repr([(name, str(value)) for name, value in items])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest(), "little")
