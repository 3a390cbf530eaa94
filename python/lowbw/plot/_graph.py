"""A layer's clusters on the networkx graph that the plan was made for."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._display import canvas, text
from .._layers.peeling import MATRICES, Peeling, position
from .._layers.sequence import Layers
from .._network.plan import Plan
from . import _placement
from ._arguments import peeled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_EDGES = {"left": 4_000, "in clusters": 20_000}
"""Beyond these a sample is drawn, since more lines only take longer to give the same blur."""


def graph(
    plan: Plan | Layers,
    G: Any,
    layer: int = 0,
    *,
    pos: Mapping[Any, Any] | None = None,
    with_labels: bool | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The clusters of one layer in colour on the networkx graph `G`.

    An edge takes the colour of a cluster that has a triangle on it. A node may be in one cluster
    as a row, in another as a middle index and in a third as a column: the first of these colours
    it. Above 20,000 coloured or 4,000 grey edges a sample is drawn, and the title says so.

    Args:
        plan: A plan, or the result of `lowbw.layers`.
        G: The graph. Row `i` is its `i`-th node, as in `networkx.to_scipy_sparse_array` and in
            `TriangleCounter(G).plan`. Layers that were made from a graph find its nodes by name.
        layer: The position of the layer, from 0.
        pos: A position for each node, as networkx layouts return. By default, distances follow
            the graph's up to 300 nodes. In a larger graph each cluster is a disc.
        with_labels: Write the names of the nodes, as many as fit. By default, up to 300 nodes.
        ax: Where to draw, instead of on a new figure.
    """
    peeling = peeled(plan)
    if not isinstance(G, _checks.optional("networkx", "graphs").Graph):
        raise TypeError(f"G must be a networkx graph, not {type(G).__name__}")
    if set(peeling.sizes) != {len(G)}:
        sizes = "{} rows, {} middle indices and {} columns".format(*peeling.sizes)
        raise ValueError(f"G has {len(G)} nodes, but the plan is for {sizes}")
    named = peeling.labels is not None and all(node in G for node in peeling.labels)
    nodes = list(peeling.labels or () if named else G)
    rows = {node: row for row, node in enumerate(nodes)}
    edges = np.array([(rows[u], rows[v]) for u, v in G.edges() if u != v], np.intp).reshape(-1, 2)
    of_nodes, of_edges = np.full(len(G), -1), np.full(len(edges), -1)
    if peeling.layers:
        layer = position("layer", layer, len(peeling.layers))
        for axis in range(3):
            of_nodes = np.where(of_nodes < 0, peeling.membership(layer, axis), of_nodes)
        of_edges = _edge_clusters(peeling, layer, edges, directed=G.is_directed())
    points = _placement.layout(edges, of_nodes) if pos is None else _placement.given(nodes, pos)

    figure, ax = canvas.axes(ax, 8, 6.5)
    sampled = _draw_edges(ax, points[edges], of_edges)
    area = float(np.clip(5000 / max(len(G), 1), 3, 60))
    (x, y), areas = points.T, np.where(of_nodes < 0, area / 2, area)
    ax.scatter(x, y, s=areas, c=canvas.colours(of_nodes), lw=0, zorder=3)
    ax.margins(0.06)
    ax.set_axis_off()
    if peeling.layers:
        own = peeling.layers[layer]
        count = text.count(len(own.clusters), "cluster")
        share = f"{own.triangles:,} of the {peeling.triangles:,} triangles"
        note = "\na sample of the edges is drawn" if sampled else ""
        canvas.title(ax, f"layer {layer + 1}: {count} with {share}{note}")
    else:
        canvas.title(ax, textwrap.fill(peeling.why_none, 70))
    if len(G) <= _placement.SMALL if with_labels is None else with_labels:
        degrees = np.bincount(edges.ravel(), minlength=len(G))
        order = np.lexsort((-degrees, of_nodes < 0))
        _placement.label(ax, points[order], [nodes[row] for row in order])
    return figure


def _edge_clusters(
    peeling: Peeling, layer: int, edges: NDArray[np.intp], *, directed: bool
) -> NDArray[Any]:
    """For each edge a cluster that uses it as an entry of A, B or the mask, or -1."""
    size, clusters = peeling.sizes[0], np.full(len(edges), -1)
    for name, (down, _) in MATRICES.items():
        entries = peeling.entries(name, layer)
        used = entries.own > 0
        keys = entries.rows[used].astype(np.int64) * size + entries.cols[used]
        member = peeling.membership(layer, down)
        for u, v in [edges.T] if directed else [edges.T, edges.T[::-1]]:
            clusters = np.where((clusters < 0) & np.isin(u * size + v, keys), member[u], clusters)
    return clusters


def _draw_edges(ax: Axes, lines: NDArray[np.float64], clusters: NDArray[Any]) -> bool:
    """Draw the grey edges and then the coloured ones, and say whether any were left out."""
    from matplotlib.collections import LineCollection

    sampled, rng = False, np.random.default_rng(0)
    for (name, most), coloured in zip(_MOST_EDGES.items(), (False, True), strict=True):
        chosen = np.flatnonzero((clusters >= 0) == coloured)
        if len(chosen) > most:
            sampled, chosen = True, rng.choice(chosen, most, replace=False)
        alpha = np.clip(11 / np.sqrt(len(chosen) + 1), 0.1, 0.8) * (1 if coloured else 0.5)
        colours, width = canvas.colours(clusters[chosen]), 1.2 if len(chosen) < 1000 else 0.5
        style: dict[str, Any] = {"colors": colours, "alpha": alpha if len(chosen) else None}
        ax.add_collection(LineCollection(list(lines[chosen]), lw=width, label=name, **style))
    return sampled
