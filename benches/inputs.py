"""The inputs that the benchmarks make: a mesh, and the products that people form from a matrix."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import lowbw

SEARCHES = 32
"""The rows or columns of a thin operand, as in a step of so many graph searches."""
RANK = 16
"""Of dense factors."""
AGGREGATE = 16
"""The rows that become one in a multigrid step."""


def mesh(side: int) -> Any:
    """The 27-point stencil on a cube."""
    line = sp.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kron(sp.kron(line, line, format="csr"), line, format="csr"))


def _evenly_spaced(M: Any) -> list[int]:
    return [search * M.shape[0] // SEARCHES for search in range(SEARCHES)]


def _galerkin(M: Any) -> tuple[Any, Any, None]:
    """The second product of `P.T @ (M @ P)`, where P is a smoothed aggregation."""
    n = M.shape[0]
    aggregates = sp.csr_array((np.ones(n), np.arange(n) // AGGREGATE, np.arange(n + 1)))
    P = M @ aggregates
    return P.T, M @ P, None


SHAPES: dict[str, Callable[[Any], tuple[Any, Any, Any]]] = {
    "self": lambda M: (M, M, M),
    "whole": lambda M: (M, M, None),
    "gram": lambda M: (M, M.T, None),
    "rows": lambda M: (M[_evenly_spaced(M)], M, None),
    "columns": lambda M: (M, M[:, _evenly_spaced(M)], None),
    "galerkin": _galerkin,
    "sampled": lambda M: (np.ones((M.shape[0], RANK)), np.ones((RANK, M.shape[1])), M),
}
"""From a pattern to A, B and the mask, where `None` selects the whole product."""


def product(shape: str, matrix: Any) -> list[Any]:
    """The patterns of A, B and the mask."""
    A, B, mask = SHAPES[shape](lowbw.pattern(matrix))
    return [sp.csr_array(lowbw.pattern(M)) for M in (A, B, A @ B if mask is None else mask)]
