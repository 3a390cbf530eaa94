"""The options of planning, checked once."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._core import MAX_SIZE, network

ALGORITHMS = tuple(network.ALGORITHMS)


class Options(NamedTuple):
    """The keyword arguments of `lowbw.plan`, with their defaults."""

    algorithm: str = "auto"
    algebra: str = "semiring"
    computers: int | None = None
    owners: tuple[NDArray[np.uint32], NDArray[np.uint32]] | None = None
    epsilon: float | None = None
    seed: int = 0
    max_memory: int | None = None
    progress: bool | None = None

    def key(self) -> Hashable:
        """Equal for options that give the same outcome."""
        owners = self.owners and tuple(hashlib.blake2b(side.data).digest() for side in self.owners)
        return tuple({**self._asdict(), "owners": owners, "progress": None}.values())


def parse(given: dict[str, Any]) -> Options:
    """`given` as `Options`, or an error that names what is wrong."""
    for name in given:
        if name not in Options._fields:
            raise TypeError(_checks.unknown("option", name, Options._fields))
    algorithm, algebra, computers, owners, epsilon, seed, max_memory, progress = Options(**given)
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress must be True, False or None, not {progress!r}")
    if computers is not None:
        computers = _checks.integer("computers", computers, 1, network.MAX_COMPUTERS)
    return Options(
        _checks.choice("algorithm", algorithm, ALGORITHMS),
        _checks.choice("algebra", algebra, ("semiring", "ring")),
        computers,
        None if owners is None else _owners(owners),
        None if epsilon is None else _checks.real("epsilon", epsilon),
        _checks.integer("seed", seed, 0, 2**64 - 1),
        _checks.memory_limit(max_memory),
        progress,
    )


def _owners(owners: Any) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    form = (
        "owners must be a pair of 1-D integer arrays: (for the rows of A and X, for the rows of B)"
    )
    try:
        rows, middle = (np.asarray(side) for side in owners)
    except (TypeError, ValueError):
        raise TypeError(form) from None
    for side in (rows, middle):
        if side.ndim != 1 or (side.size and side.dtype.kind not in "iu"):
            raise TypeError(form)
        for extreme in (side.min(), side.max()) if side.size else ():
            _checks.integer("each computer in owners", extreme, 0, MAX_SIZE)
    return rows.astype(np.uint32, order="C"), middle.astype(np.uint32, order="C")
