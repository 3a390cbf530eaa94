"""Triangles among the red edges of a known graph, counted on the simulated network."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._core import graph as core
from .._inputs import assemble, entry_ends, mask_pattern
from .._network.api import plan
from .._network.plan import Plan
from .._network.stats import Stats
from .adjacency import Graph, is_networkx, refuse, whole


class Count(NamedTuple):
    """The result of `TriangleCounter.count`.

    Attributes:
        count: The triangles whose three edges are red.
        stats: The cost of finding that number.
    """

    count: int  # type: ignore[assignment]
    stats: Stats


class TriangleCounter:
    """Plan once for an undirected graph, then count the triangles of any subset of its edges.

    Each edge points at its end of higher degree. With `L` the matrix of those arrows, the plan
    is for `L @ L` masked by `L`, in which each triangle is exactly one product.

    The rounds cover that product, after which each computer knows its share of the count. Adding
    up the shares takes about log2(computers) rounds more, which `stats` leaves out.

    Args:
        G: A networkx graph or a square adjacency matrix.
        **options: Those of `lowbw.plan`.

    Examples:
        >>> import networkx as nx
        >>> G = nx.complete_graph(5)
        >>> counter = lowbw.TriangleCounter(G)
        >>> counter.count().count
        10
        >>> counter.count(G.subgraph([0, 1, 2, 3])).count
        4
    """

    def __init__(self, G: Graph, **options: Any) -> None:
        refuse(G, directed=True)
        labels, csr = whole(G)
        self._graph = None if labels is None else G
        self._rows = None if labels is None else {node: row for row, node in enumerate(labels)}
        rows, cols = entry_ends(csr)
        self._loops = rows[rows == cols]
        self._arrows = core.oriented(csr)
        L = assemble(self._arrows, np.ones(len(self._arrows[2]), np.int64))
        self._plan = plan(L, L, L, **options)

    @property
    def plan(self) -> Plan:
        """The plan that every count runs. Row `i` belongs to the `i`-th node of `G`."""
        return self._plan

    @property
    def stats(self) -> Stats:
        """The cost of a count, which is the same whichever edges are red."""
        return self._plan.stats

    def count(self, edges: Iterable[Any] | Graph | str | None = None) -> Count:
        """The number of triangles whose three edges are all red, and the cost of finding it.

        Args:
            edges: The red edges. Node pairs in either order, a networkx graph such as
                `G.subgraph(nodes)`, the name of a boolean edge attribute that is read from `G`
                now, or `None` for all. A sparse matrix of G's shape selects where it is not zero.

        Raises:
            ValueError: For an edge that `G` lacked when the counter was made.
        """
        red = np.full(len(self._arrows[2]), edges is None, np.int64)
        if edges is not None:
            red[self._entries(self._pairs(edges))] = 1
        L = assemble(self._arrows, red)
        paths, stats = self._plan.multiply(L, L)
        # The computer that ends with a row of paths holds the same row of L: this step is local.
        return Count(int(paths.data @ red), stats)

    def __repr__(self) -> str:
        (nodes, _), _, arrows = self._arrows
        return f"<TriangleCounter: {nodes} nodes, {len(arrows)} edges, {self.stats.rounds} rounds>"

    def _pairs(self, edges: Any) -> Any:
        if isinstance(edges, str):
            return self._marked(edges)
        if is_networkx(edges):
            return edges.edges()
        selected = mask_pattern(edges) if sp.issparse(edges) else None
        if selected is None:
            return edges
        if selected[0] != self._arrows[0]:
            raise ValueError(f"edges has shape {selected[0]}, but G has shape {self._arrows[0]}")
        ends = np.column_stack(entry_ends(selected))
        if self._rows is None:
            return ends
        nodes = list(self._rows)
        return [(nodes[u], nodes[v]) for u, v in ends.tolist()]

    def _marked(self, name: str) -> Iterator[tuple[Any, Any]]:
        if self._graph is None:
            raise TypeError(f"edges={name!r} names an attribute, but G is a matrix; pass pairs")
        found = False
        for u, v, value in self._graph.edges(data=name):
            if value is not None:
                found = True
                if not np.isscalar(value) or value not in (False, True):
                    raise TypeError(
                        f"attribute {name!r} of edge {(u, v)!r} must be a boolean, not {value!r}"
                    )
                if value:
                    yield u, v
        if not found and self._graph.number_of_edges():
            raise ValueError(f"no edge of G has the attribute {name!r}")

    def _entries(self, edges: Iterable[Any]) -> NDArray[np.int32]:
        """Where the arrows of `edges` are. Self-loops have none."""
        if not isinstance(edges, Iterable):
            raise TypeError(
                f"edges must be node pairs, a graph, an attribute name or None, not {edges!r}"
            )
        size = self._arrows[0][0]
        pairs: Any = edges
        if self._rows is None and _is_pair_array(edges):
            ends = np.where((pairs >= 0) & (pairs < size), pairs.astype(np.int64), -1)
        else:
            pairs = [self._pair(edge) for edge in edges]
            ends = np.array([self._row(node) for pair in pairs for node in pair]).reshape(-1, 2)
        u, v = np.ascontiguousarray(ends.T, np.int32)
        entries = np.maximum(core.positions(self._arrows, u, v), core.positions(self._arrows, v, u))
        known = (entries >= 0) | ((u == v) & np.isin(u, self._loops))
        for at in np.flatnonzero(~known)[:1]:
            edge = tuple(end.item() if isinstance(end, np.generic) else end for end in pairs[at])
            raise ValueError(f"edge {edge!r} is not in the graph that this counter was made for")
        return entries[entries >= 0]

    def _pair(self, edge: Any) -> tuple[Any, ...]:
        ends = tuple(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else ()
        keyed = len(ends) == 3 and self._graph is not None and self._graph.is_multigraph()
        if len(ends) != 2 and not keyed:
            raise ValueError(f"edges must hold pairs of nodes, but holds {edge!r}")
        return ends[:2]

    def _row(self, node: Any) -> int:
        if self._rows is None:
            inside = isinstance(node, int | np.integer) and 0 <= node < self._arrows[0][0]
            return int(node) if inside else -1
        try:
            return self._rows.get(node, -1)
        except TypeError:  # What cannot be hashed is no node.
            return -1


def _is_pair_array(edges: object) -> bool:
    return isinstance(edges, np.ndarray) and edges.shape[1:] == (2,) and edges.dtype.kind in "iu"
