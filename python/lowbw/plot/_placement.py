"""Where the nodes of a graph go, and where their labels fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._display import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SMALL = 300
"""The most nodes for which networkx finds a layout in about a second, and labels are of use."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_GAP = 4
"""Points between a node's centre and its label."""


def given(G: Any, pos: Mapping[Any, Any]) -> NDArray[np.float64]:
    """The user's positions, in the order of `G`."""
    if not isinstance(pos, Mapping):
        raise TypeError(f"pos must map each node to (x, y), not be a {type(pos).__name__}")
    for node in G:
        if node not in pos or np.shape(pos[node]) != (2,):
            raise ValueError(f"pos has no (x, y) for the node {node!r}")
    return np.array([pos[node] for node in G], float).reshape(-1, 2)


def layout(edges: NDArray[np.intp], clusters: NDArray[Any]) -> NDArray[np.float64]:
    """A position for each node, given its cluster or -1."""
    return _by_distance(edges, clusters) if 1 < len(clusters) <= SMALL else _discs(clusters)


def _by_distance(edges: NDArray[np.intp], clusters: NDArray[Any]) -> NDArray[np.float64]:
    nx = _checks.optional("networkx", "graphs")
    G = nx.empty_graph(len(clusters))
    G.add_edges_from(edges.tolist())
    hops = nx.floyd_warshall_numpy(G)
    # Components that are infinitely far apart would each shrink to a dot.
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)
    # The root gives dense parts, where the clusters are, more of the room.
    distances = {u: dict(enumerate(row)) for u, row in enumerate(hops**0.6)}
    return given(G, nx.kamada_kawai_layout(G, dist=distances))


def _discs(clusters: NDArray[Any]) -> NDArray[np.float64]:
    """The clusters as discs on a spiral, inside a ring of the other nodes."""
    sizes = np.bincount(clusters + 1, minlength=1)
    centres = _spiral(np.arange(len(sizes) - 1) + 0.5)
    rim = np.sqrt(len(sizes) - 1) + 0.9
    points = np.zeros((len(clusters), 2))
    outside, *members = np.split(np.argsort(clusters, kind="stable"), np.cumsum(sizes)[:-1])
    for centre, nodes in zip(centres, members, strict=True):
        points[nodes] = centre + 0.7 * _spiral(np.arange(len(nodes))) / np.sqrt(sizes[1:].max())
    # In the graph's own order around the ring, since neighbours often have close numbers.
    steps = np.arange(len(outside))
    angles = 2 * np.pi * steps / max(len(outside), 1)
    radii = rim * (1 + 0.12 * (steps * _GOLDEN_ANGLE % 1))
    points[outside] = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return points


def _spiral(steps: NDArray[Any]) -> NDArray[np.float64]:
    """Points that fill a disc evenly, as the seeds of a sunflower do."""
    angles = steps * _GOLDEN_ANGLE
    return np.asarray(np.sqrt(steps)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def label(ax: Axes, points: NDArray[np.float64], names: Sequence[Any]) -> None:
    """Name the first `SMALL` points in turn, each on a side that is still free, or not at all."""
    # The layout must be final before anything is measured.
    ax.figure.figure.draw_without_rendering()
    scale = 72 / ax.figure.dpi
    centres = ax.transData.transform(points) * scale
    backing = {"facecolor": ax.get_facecolor(), "alpha": 0.75, "lw": 0, "pad": 0.5}
    style = {"fontsize": "x-small", "ha": "center", "va": "center", **canvas.LITERAL}
    taken = np.empty((0, 4))
    for point, centre, name in zip(points[:SMALL], centres, names, strict=False):
        text = ax.annotate(canvas.shorten(name), point, (0, 0), textcoords="offset points", **style)
        half = np.array(text.get_window_extent().size) * scale / 2 + 0.5
        shifts = _SIDES * (half + _GAP)
        spots = (centre + shifts)[:, None]
        blocked = (np.abs(spots - taken[:, :2]) < half + taken[:, 2:]).all(axis=2).any(axis=1)
        if blocked.all():
            text.remove()
            continue
        covered = (np.abs(spots - centres) < half + _GAP - 0.5).all(axis=2).sum(axis=1)
        side = np.where(blocked, np.inf, covered).argmin()
        text.set(position=tuple(shifts[side]), bbox=backing, in_layout=False, zorder=4)
        taken = np.vstack([taken, [*spots[side, 0], *half]])
