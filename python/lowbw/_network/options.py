"""The options of planning, checked once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._core import MAX_SIZE, network

ALGORITHMS = tuple(network.ALGORITHMS)

Nodes = NDArray[np.int64]
Assignment = Callable[[Nodes, Nodes, Nodes], Any]
"""From the i, j and k of all triangles to the computer of each."""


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
    products_per_round: float | None = None
    complement: bool = False
    assignment: Assignment | None = None

    def key(self) -> Hashable:
        """Equal for options that give the same outcome."""
        owners = self.owners and tuple(hashlib.blake2b(side.data).digest() for side in self.owners)
        return tuple({**self._asdict(), "owners": owners, "progress": None}.values())


def parse(given: dict[str, Any]) -> Options:
    """`given` as `Options`, or an error that names what is wrong."""
    for name in given:
        if name not in Options._fields:
            raise TypeError(_checks.unknown("option", name, Options._fields))
    raw = Options(**given)
    if raw.progress is not None and not isinstance(raw.progress, bool | np.bool_):
        raise TypeError(f"progress must be True, False or None, not {raw.progress!r}")
    if not isinstance(raw.complement, bool | np.bool_):
        raise TypeError(f"complement must be True or False, not {raw.complement!r}")
    computers = raw.computers
    if computers is not None:
        computers = _checks.integer("computers", computers, 1, network.MAX_COMPUTERS)
    checked = Options(
        algorithm=_checks.choice("algorithm", raw.algorithm, ALGORITHMS),
        algebra=_checks.choice("algebra", raw.algebra, ("semiring", "ring")),
        computers=computers,
        owners=None if raw.owners is None else _owners(raw.owners),
        epsilon=None if raw.epsilon is None else _checks.real("epsilon", raw.epsilon),
        seed=_checks.integer("seed", raw.seed, 0, 2**64 - 1),
        max_memory=_checks.memory_limit(raw.max_memory),
        progress=raw.progress,
        products_per_round=_products_per_round(raw.products_per_round),
        complement=bool(raw.complement),
    )
    if raw.assignment is None:
        return checked
    if checked.algorithm != "auto":
        raise ValueError(f"pass assignment= or algorithm={checked.algorithm!r}, not both")
    return with_assignment(checked, raw.assignment)


def with_assignment(options: Options, function: Assignment) -> Options:
    """`options` for a user's own assignment, whose result will be checked."""
    if not callable(function):
        raise TypeError(
            f"assignment must be a function of the arrays i, j and k, not {type(function).__name__}"
        )

    def checked(i: Nodes, j: Nodes, k: Nodes) -> Nodes:
        triangles = len(i)
        computers = np.asarray(function(i, j, k))
        if computers.size and computers.dtype.kind not in "iu":
            raise TypeError(
                f"assignment must return an array of integers, not of {computers.dtype}; "
                "// divides without making floats"
            )
        if computers.shape != (triangles,):
            raise ValueError(
                f"assignment must return one computer for each of the {triangles} triangles, "
                f"an array of length {triangles} as i is, not one of shape {computers.shape}"
            )
        return computers.astype(np.int64, copy=False)

    return options._replace(algorithm="assignment", assignment=checked)


def _products_per_round(value: object) -> float | None:
    if value is None:
        return None
    rate = _checks.real("products_per_round", value)
    if not rate > 0:
        raise ValueError(f"products_per_round must be above 0, or None, not {value}")
    return rate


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
