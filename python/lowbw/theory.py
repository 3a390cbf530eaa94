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
    """Layers that leave d^(2-ε₂) n of d^(2-ε₁) n triangles, in O(d^cost) rounds.

    Attributes:
        epsilon1: ε₁, which gives the triangles before these layers.
        epsilon2: ε₂, which gives those after them.
        delta: The paper's δ, the slack that it allows in the density of a layer.
        cost: The exponent of d in their rounds.
    """

    epsilon1: float
    epsilon2: float
    delta: float
    cost: float


def exponent(omega: float | None = None) -> float:
    """The exponent of d in the bound of the 2022 paper.

    `gupta2022` keeps the bound for semirings, with rings too. The smaller ones are the paper's.

    Args:
        omega: The exponent ω of a ring's dense product, such as `STRASSEN`. `None` means semirings.

    Examples:
        >>> round(lowbw.theory.exponent(), 4), round(lowbw.theory.exponent(lowbw.theory.OMEGA), 4)
        (1.926, 1.9064)
    """
    return network.exponent(_omega(omega))


def iterations(omega: float | None = None) -> list[Iteration]:
    """The five rows of the paper's parameter table, as `gupta2022` uses them.

    Args:
        omega: The exponent ω of a ring's dense product, such as `STRASSEN`. `None` means semirings.
    """
    return [Iteration(*row) for row in network.iterations(_omega(omega))]


def dense_exponent(omega: float | None = None) -> float:
    """The exponent of n for a dense product on n computers: 2 - 2/ω, or 4/3 for semirings.

    Args:
        omega: The exponent ω of a ring's dense product, such as `STRASSEN`. `None` means semirings.
    """
    return network.dense_exponent(_omega(omega))


def rectangles_bound(d: int) -> int:
    """The rounds that `rectangles` and `auto` never exceed with one computer per row.

    Args:
        d: The most entries in a row or column of A, B or the mask.
    """
    return network.rectangles_bound(_checks.integer("d", d, 0, MAX_SIZE))


def _omega(omega: float | None) -> float | None:
    return None if omega is None else _checks.real("omega", omega)
