"""Keeps ranks in step: what goes wrong on one of them is raised on all."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Hashable, Sequence
from types import TracebackType

import numpy as np
from numpy.typing import NDArray

from ._wire import Wire

_KINDS = ValueError, TypeError, MemoryError, KeyboardInterrupt
_FIGURES = 6
"""Every agreement has one size, so that even ranks in different calls can tell each other so."""
STATUS_BYTES = 8 * (2 + _FIGURES)
"""What each rank tells each other rank in one agreement."""


class Agreement:
    """A block of local work that ends in one small collective.

    If the block raises on any rank, or the ranks differ in `same`, all raise the same error.
    Otherwise `table` has a row for each rank, with the `figures` that it set.
    """

    __slots__ = ("_wire", "figures", "same", "table")
    table: NDArray[np.int64]

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self.same: dict[str, Hashable] = {}
        self.figures: Sequence[int] = ()

    def __enter__(self) -> Agreement:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        error = self._wire.take_interrupt() or error
        row = np.zeros(2 + _FIGURES, np.int64)
        if error is None:
            row[1 : 2 + len(self.figures)] = _digest(tuple(self.same.items())), *self.figures
        else:
            row[0] = 1 + next(
                (n for n, k in enumerate(_KINDS) if isinstance(error, k)), len(_KINDS)
            )
        rows = self._wire.table(row)
        failures, digests = rows[:, 0].tolist(), rows[:, 1].tolist()
        if any(failures):
            rank = next(rank for rank, failure in enumerate(failures) if failure)
            shared = (*_KINDS, RuntimeError)[failures[rank] - 1]
            text = repr(error) if shared in (RuntimeError, KeyboardInterrupt) else str(error)
            raise shared(f"rank {rank}: {self._wire.broadcast(text, rank)}") from error
        if len(set(digests)) > 1:
            raise self._difference(next(n for n, own in enumerate(digests) if own != digests[0]))
        self.table = rows[:, 2:]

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


@functools.lru_cache(maxsize=256)
def _digest(items: tuple[tuple[str, Hashable], ...]) -> int:
    text = repr([(name, str(value)) for name, value in items])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest(), "little")
