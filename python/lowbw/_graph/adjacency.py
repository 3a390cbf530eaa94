"""A networkx graph or an adjacency matrix as the core takes it, and per-node results back."""

from __future__ import annotations

import contextlib
import itertools
import numbers
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .. import _frames
from .._core import graph as core
from .._inputs import CSR_TYPES, Csr, Operand, entry_ends, native, operand

Graph: TypeAlias = Any
"""A networkx graph, or a square adjacency matrix."""

_T = TypeVar("_T")
_INT32 = np.dtype(np.int32)
_FEW = 64
"""The neighbourhoods of this many nodes are quick to convert, in a graph of any size."""
_PART_OF_GRAPH = 8
"""The neighbours of one node in this many are most of a typical graph."""
_PART_OF_MATRIX = 32
"""The same for a matrix, where cutting out a part costs more, next to the count."""
_LOOK_UP_COST = 4
"""Looking a node up in Python takes as long as the core takes to read this many neighbours."""


class Part(NamedTuple):
    """As much of a graph as a question about some of its nodes needs."""

    csr: Csr
    weights: NDArray[np.float64] | None
    """One per entry."""
    largest: float
    """The largest weight in the whole graph."""
    directed: bool
    answer: Callable[[NDArray[Any]], Any]
    """Turns one value per row into what the user asked for."""


def is_networkx(G: Graph) -> bool:
    # Whoever holds a networkx graph has imported networkx, so others never pay for the import.
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(G, networkx.Graph)


def refuse(G: Graph, *, directed: bool = False, multigraph: bool = False) -> None:
    """Raise networkx's own error if `G` is a networkx graph of one of these kinds."""
    if is_networkx(G):
        if multigraph and G.is_multigraph():
            raise not_implemented("not implemented for multigraph type")
        if directed and G.is_directed():
            raise not_implemented("not implemented for directed type")


def not_implemented(message: str) -> Exception:
    error: Exception = sys.modules["networkx"].NetworkXNotImplemented(message)
    return error


def matrix(G: Graph) -> Operand:
    """`G`, which is no networkx graph, as a validated square matrix."""
    if not (sp.issparse(G) or isinstance(G, list | tuple) or hasattr(G, "__array__")):
        hint = "; lowbw.read turns a file into a matrix" if isinstance(G, str) else ""
        raise TypeError(
            f"G must be a networkx graph or a square adjacency matrix, not {type(G).__name__}{hint}"
        )
    given = operand("G", _frames.as_adjacency(G) if _frames.is_frame(G) else G)
    shape = given.csr[0]
    if shape[0] != shape[1]:
        raise ValueError(f"G must be a square adjacency matrix, but its shape is {shape}")
    return given


def whole(G: Graph) -> tuple[list[Any] | None, Csr]:
    """The labels of the rows, or None for a matrix, and the adjacency pattern."""
    if is_networkx(G):
        return core.from_adjacency(G.adjacency(), None, G.is_directed())[:2]
    return None, matrix(G).csr


def of_whole(function: Callable[[Csr], _T], G: Graph) -> _T:
    """`function` of the adjacency pattern, where that is one of the core's."""
    if type(G) in CSR_TYPES and _has_plain_values(G):
        # The core checks its own copy anyway. What it declines is converted, or named, below.
        with contextlib.suppress(TypeError, ValueError):
            return function((G.shape, G.indptr, G.indices))
    return function(whole(G)[1])


def _has_plain_values(G: Graph) -> bool:
    data = np.asarray(G.data)
    return data.shape == np.shape(G.indices) and data.dtype.char in "?ilqfd"


def around(G: Graph, nodes: Any, weight: Any = None) -> Part:
    """The part of `G` that holds every edge and triangle at `nodes`, which None means all."""
    if is_networkx(G):
        return _around_labels(G, nodes, weight)
    return _around_rows(matrix(G), nodes, weighted=weight is not None and weight is not False)


def _around_labels(G: Graph, nodes: Any, weight: Any) -> Part:
    wanted = None if nodes is None else dict.fromkeys(G.nbunch_iter(nodes))
    # The length of a view takes a pass over its nodes, so a small request does not ask for it.
    local = wanted is not None and (len(wanted) < _FEW or len(wanted) < len(G) // _PART_OF_GRAPH)
    adjacency = _neighbourhood(G, wanted or ()) if local else G.adjacency()
    labels, csr, weights = core.from_adjacency(adjacency, weight, G.is_directed())
    largest = 1.0
    if weights is not None and len(weights):
        everywhere = (edge.get(weight, 1) for _, row in G.adjacency() for edge in row.values())
        largest = float(max(everywhere) if local else np.fmax.reduce(weights))

    def answer(values: NDArray[Any]) -> Any:
        plain = values.tolist()
        if values.dtype.kind == "f":
            plain = [value or 0 for value in plain]  # networkx's zero is an int.
        by_label = dict(zip(labels, plain, strict=True))
        if wanted is None:
            return by_label
        return by_label[nodes] if nodes in G else {node: by_label[node] for node in wanted}

    return Part(csr, weights, largest, G.is_directed(), answer)


def _neighbourhood(G: Graph, centres: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    sides = [G._succ, G._pred] if G.is_directed() else [G._adj]
    neighbours = (side[node] for side in sides for node in centres)
    members = dict.fromkeys(itertools.chain(centres, *neighbours))
    for node in members:
        row = sides[0][node]
        # A hub is asked about the few members, not read through.
        hub = len(row) > _LOOK_UP_COST * len(members)
        yield node, {other: row[other] for other in members if other in row} if hub else row


def _around_rows(given: Operand, nodes: Any, *, weighted: bool) -> Part:
    csr, size = given.csr, given.csr[0][0]
    wanted = None if nodes is None else _row_numbers(nodes, size)
    members, data = None, given.values()
    if wanted is not None and len(wanted) < size // _PART_OF_MATRIX:
        csr, members, entries = core.neighbourhood(csr, wanted)
        wanted, data = np.searchsorted(members, wanted), data[entries]
    weights, largest = None, 1.0
    if weighted and len(data):
        if data.dtype.kind == "c":
            raise TypeError(f"weights must be real numbers, but G has dtype {given.dtype}")
        weights = data.astype(np.float64)
        _check_symmetric(csr, weights, members)
        largest = float(np.fmax.reduce(given.values()))

    def answer(values: NDArray[Any]) -> Any:
        if wanted is None:
            return values
        return values[wanted].item() if isinstance(nodes, numbers.Integral) else values[wanted]

    return Part(csr, weights, largest, False, answer)


def _row_numbers(nodes: Any, size: int) -> NDArray[Any]:
    listed = isinstance(nodes, Iterable) and not isinstance(nodes, np.ndarray)
    rows = np.atleast_1d(list(nodes) if listed else nodes)
    if rows.ndim != 1 or (len(rows) and rows.dtype.kind not in "iu"):
        raise TypeError("for a matrix, nodes must be a row number or an iterable of row numbers")
    outside = rows[(rows < 0) | (rows >= size)] if len(rows) else rows
    if len(outside):
        raise ValueError(f"nodes holds {outside[0]}, which is not among the {size} rows of G")
    return native(rows, _INT32)


def _check_symmetric(
    csr: Csr, weights: NDArray[np.float64], members: NDArray[np.int32] | None
) -> None:
    rows, cols = entry_ends(csr)
    mirrors = core.positions(csr, cols, rows)
    same = np.isclose(weights, weights[mirrors], rtol=1e-6, atol=0, equal_nan=True)
    for at in np.flatnonzero(~same & (mirrors >= 0))[:1]:
        u, v = (end[at] if members is None else members[end[at]] for end in (rows, cols))
        raise ValueError(
            f"G is read as an undirected graph, but G[{u}, {v}] is {weights[at]} and G[{v}, {u}] "
            f"is {weights[mirrors[at]]}. Make it symmetric, or pass a networkx DiGraph"
        )
