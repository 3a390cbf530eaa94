"""Triangles of a graph on this machine, with networkx's signatures, results and errors."""

from __future__ import annotations

import itertools
import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._core import graph as core
from .._inputs import Csr, Operand, assemble, entry_ends, select, widened
from .adjacency import (
    Graph,
    Part,
    around,
    is_networkx,
    matrix,
    not_implemented,
    of_whole,
    refuse,
    whole,
)

_FREE_STEPS = 200
"""A search of this many steps in Python takes no longer than the smallest conversion."""
_NODES_PER_STEP = 4
"""A step in Python costs about as much as converting a node, so a failed search adds little."""


def triangles(G: Graph, nodes: Any = None) -> Any:
    """The number of triangles at each node, as `networkx.triangles`.

    Args:
        G: An undirected networkx graph, or a square adjacency matrix. In a matrix, any stored
            entry off the diagonal is an undirected edge, whatever its value.
        nodes: Narrows the result to some nodes, or to the number for a single one.

    Returns:
        A dict by node for a networkx graph, and an array for a matrix.

    Examples:
        >>> G = [[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]]
        >>> lowbw.triangles(G).tolist()
        [1, 1, 1, 0]
    """
    refuse(G, directed=True)
    refuse(G, multigraph=nodes is not None)
    if nodes is None and not is_networkx(G):
        return of_whole(core.per_node, G)
    part = around(G, nodes)
    return part.answer(core.per_node(part.csr))


def count_triangles(G: Graph) -> int:
    """The number of triangles in an undirected graph. Self-loops and parallel edges add none.

    Args:
        G: A networkx graph or a square adjacency matrix, as in `triangles`.

    Examples:
        >>> lowbw.count_triangles(np.ones((5, 5)))
        10
    """
    refuse(G, directed=True)
    return of_whole(core.total, G)


def has_triangle(G: Graph) -> bool:
    """Whether an undirected graph has a triangle. The search ends at the first.

    Args:
        G: A networkx graph or a square adjacency matrix, as in `triangles`.
    """
    refuse(G, directed=True)
    return (is_networkx(G) and _early_triangle(G)) or of_whole(core.any_triangle, G)


def edge_triangles(G: Graph) -> Any:
    """The number of triangles on each edge of an undirected graph.

    Args:
        G: A networkx graph or a square adjacency matrix, as in `triangles`.

    Returns:
        For a networkx graph, a dict whose keys are the pairs of `G.edges()`. For a matrix, a
        symmetric CSR matrix with an entry for each edge, zeros included, and none on the diagonal.
    """
    refuse(G, directed=True)
    labels, given = whole(G)
    csr, counts = core.per_edge(given)
    if labels is None:
        return assemble(csr, counts, G)
    bounds, cols, values = csr[1].tolist(), csr[2].tolist(), counts.tolist()
    result = {}
    for row, (node, neighbours) in enumerate(G.adjacency()):
        span = range(bounds[row], bounds[row + 1])
        later = {labels[cols[at]]: values[at] for at in span if cols[at] > row}
        later[node] = 0
        result.update({(node, other): later[other] for other in neighbours if other in later})
    return result


def clustering(G: Graph, nodes: Any = None, weight: Any = None) -> Any:
    """The clustering coefficient of each node, as `networkx.clustering`.

    Args:
        G: A networkx graph, which may be directed, or a square adjacency matrix.
        nodes: Narrows the result to some nodes, or to the number for a single one.
        weight: The name of an edge attribute. For a matrix, `True` takes the stored values.

    Returns:
        A dict by node for a networkx graph, and an array for a matrix.

    Examples:
        >>> G = [[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]]
        >>> lowbw.clustering(G).round(2).tolist()
        [1.0, 1.0, 0.33, 0.0]
    """
    refuse(G, multigraph=True)
    part = around(G, nodes, weight)
    if part.largest == 0:
        _refuse_division_by_zero(part)
        return part.answer(np.zeros(part.csr[0][0]))
    with np.errstate(all="ignore"):
        scaled = None if part.weights is None else part.weights / part.largest
    return part.answer(core.clustering(part.csr, scaled, part.directed))


def _refuse_division_by_zero(part: Part) -> None:
    """networkx scales the weights at a node's edges, or if they are directed, at its triangles."""
    if part.directed:
        scaled = core.per_node(part.csr)
    else:
        rows, cols = entry_ends(part.csr)
        ends = np.concatenate([rows[rows != cols], cols[rows != cols]])
        scaled = np.bincount(ends, minlength=part.csr[0][0])
    asked = part.answer(scaled)
    if np.any(list(asked.values()) if isinstance(asked, dict) else asked):
        raise ZeroDivisionError("weights are divided by the largest one, which is 0")


def average_clustering(
    G: Graph, nodes: Any = None, weight: Any = None, count_zeros: bool = True
) -> float:
    """The mean of `clustering`, as `networkx.average_clustering`.

    Args:
        G: A networkx graph, which may be directed, or a square adjacency matrix.
        nodes: The nodes to average over. By default, all.
        weight: As in `clustering`.
        count_zeros: `False` leaves out the nodes whose coefficient is zero.
    """
    found = clustering(G, nodes, weight)
    if is_networkx(G) and not isinstance(found, dict):
        # The type is networkx's.
        raise AttributeError(f"nodes must be a container of nodes, not the one node {nodes!r}")
    values = list(found.values()) if isinstance(found, dict) else np.atleast_1d(found).tolist()
    if not count_zeros:
        values = [value for value in values if abs(value) > 0]
    if not values:
        raise ZeroDivisionError("division by zero: there are no coefficients to average")
    return float(sum(values) / len(values))


def transitivity(G: Graph) -> float:
    """The share of possible triangles that are present, as `networkx.transitivity`.

    Args:
        G: A networkx graph, which may be directed, or a square adjacency matrix.
    """
    refuse(G, multigraph=True)
    return core.transitivity(whole(G)[1], is_networkx(G) and G.is_directed()) or 0


def k_truss(G: Graph, k: float) -> Graph:
    """The largest subgraph with at least `k - 2` triangles on every edge, as `networkx.k_truss`.

    Args:
        G: A networkx graph or a square adjacency matrix, as in `triangles`.
        k: The order of the truss. For 2 or less, every edge stays.

    Returns:
        For a networkx graph, a copy without isolated nodes. For a matrix, a CSR matrix of the same
        shape, with the entries and values of `G` that lie on the edges of the truss.
    """
    refuse(G, directed=True, multigraph=True)
    if not isinstance(k, numbers.Real):
        raise TypeError(f"k must be a number, not {k!r}")
    least = math.ceil(min(k, _core.MAX_SIZE)) - 2 if k > 2 else 0
    if not is_networkx(G):
        given = matrix(G)
        keep = _core.Planned("G", core.truss(given.csr, least)).locate("G", given.csr) >= 0
        return assemble(select(given.csr, keep), _kept_values(given, keep), G)
    if any(node in neighbours for node, neighbours in G.adjacency()):
        raise not_implemented(
            "Input graph has self loops which is not permitted; "
            "Consider using G.remove_edges_from(nx.selfloop_edges(G))."
        )
    labels, csr = whole(G)
    return _subgraph(G, labels or [], core.truss(csr, least))


def _kept_values(given: Operand, keep: NDArray[np.bool_]) -> NDArray[Any]:
    """The values at `keep`, in the user's type if scipy has it and they fit."""
    data: NDArray[Any] = given.data[keep].astype(widened(given.dtype), copy=False)
    if given.dtype.kind not in "biu":
        return data
    narrow = data.astype(given.dtype.newbyteorder("="))
    return narrow if np.array_equal(narrow, data) else data  # Duplicates may add up to more.


def _subgraph(G: Graph, labels: list[Any], csr: Csr) -> Graph:
    """A copy of `G` with only the edges in `csr`, and the nodes that they touch."""
    import networkx as nx

    spans, cols = itertools.pairwise(csr[1].tolist()), csr[2].tolist()
    later = {
        labels[row]: {labels[col] for col in cols[start:end] if col > row}
        for row, (start, end) in enumerate(spans)
        if start < end
    }
    if type(G).copy is not nx.Graph.copy:
        # Only the subclass knows how to copy itself.
        H = G.copy()
        H.remove_nodes_from([node for node in G if node not in later])
        H.remove_edges_from([(u, v) for u, v in H.edges if v not in later[u] and u not in later[v]])
        return H
    H = type(G)()
    H.graph.update(G.graph)
    H.add_nodes_from((node, data) for node, data in G.nodes.items() if node in later)
    H.add_edges_from(
        (u, v, data) for u, kept in later.items() for v, data in G._adj[u].items() if v in kept
    )
    return H


def _early_triangle(G: Graph) -> bool:
    """Look for a triangle in the dictionaries, for a fraction of the cost of converting them."""
    adjacency = G._adj
    allowance = _FREE_STEPS + len(adjacency) // _NODES_PER_STEP
    for u, row in adjacency.items():
        degree = len(row)
        for v in row:
            other = adjacency[v]
            short, long = (row, other) if degree < len(other) else (other, row)
            if len({u, v}) == 2 and any(w in long and w not in (u, v) for w in short):
                return True
            # Views count their neighbours one by one, so there a long row costs too.
            allowance -= len(short if isinstance(long, dict) else long) + 4
            if allowance < 0:
                return False
    return False
