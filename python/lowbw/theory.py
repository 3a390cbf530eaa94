"""The round bounds of the algorithms, derived from the matrix multiplication exponent ω."""

from __future__ import annotations

from typing import NamedTuple

from . import _checks
from ._core import MAX_SIZE, network

__all__ = [
    "OMEGA",
    "STRASSEN",
    "Iteration",
    "dense_exponent",
    "exponent",
    "iterations",
    "rectangles_bound",
]

OMEGA = 2.3728596
"""The bound on ω that the 2022 paper uses. No algorithm that can be run reaches it."""
STRASSEN: float = network.STRASSEN
"""The ω of Strassen's algorithm, log2(7)."""


class Iteration(NamedTuple):
    """Layers that leave d^(2-ε₂) n of d^(2-ε₁) n triangles, in O(d^cost) rounds."""

    epsilon1: float
    epsilon2: float
    delta: float
    cost: float


def exponent(omega: float | None = None) -> float:
    """The exponent of d in the 2022 bound. `None` means semirings."""
    return network.exponent(_omega(omega))


def iterations(omega: float | None = None) -> list[Iteration]:
    """The five rows of the paper's parameter table, as `gupta2022` uses them."""
    return [Iteration(*row) for row in network.iterations(_omega(omega))]


def dense_exponent(omega: float | None = None) -> float:
    """The exponent of n for a dense product on n computers: 2 - 2/ω, or 4/3 for semirings."""
    return network.dense_exponent(_omega(omega))


def rectangles_bound(d: int) -> int:
    """The rounds that `rectangles` and `auto` never exceed with one computer per row."""
    return network.rectangles_bound(_checks.integer("d", d, 0, MAX_SIZE))


def _omega(omega: float | None) -> float | None:
    return None if omega is None else _checks.real("omega", omega)
