"""One cluster as the paper draws it: three node sets, with triangles between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._network.plan import Plan
from .._network.stats import why_no_layers
from . import _canvas
from ._peeling import MATRICES, Peeling, position

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Names = list[list[Any]]
_MOST = 20
"""Nodes drawn of each set. More would leave no room for labels, and merge the lines."""
_CENTRES = np.radians([210, 90, -30])
_ARC = np.radians(92)


def cluster(
    plan: Plan,
    layer: int = 0,
    cluster: int = 0,
    *,
    labels: Iterable[Any] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """`plan.layers[layer].clusters[cluster]` as its node sets I, J and K, around a circle.

    Lines are the entries of A, B and the mask in the cluster's triangles, one of which is picked
    out. Of a set with more than 20 nodes, the 20 with the most entries in the cluster are drawn.

    Args:
        labels: a name for each index, such as `list(G)`, or three such lists for I, J and K.
    """
    peeling = Peeling(plan)
    names = node_names(labels, peeling.sizes)
    if peeling.layers:
        layer = position("layer", layer, len(peeling.layers))
        cluster = position("cluster", cluster, len(peeling.layers[layer].clusters))
    figure, ax = _canvas.axes(ax, 6, 6.2)
    if peeling.layers:
        draw(ax, peeling, layer, cluster, names)
    else:
        ax.set_axis_off()
        _canvas.notice(ax, why_no_layers(plan.stats))
    return figure


def node_names(labels: Iterable[Any] | None, sizes: tuple[int, ...]) -> Names | None:
    """`labels` as one list for each of I, J and K."""
    if labels is None:
        return None
    # A dict would give its keys, which is unlikely to be meant.
    if isinstance(labels, str | bytes | dict) or not isinstance(labels, Iterable):
        raise TypeError(f"labels must be a list of names, not {type(labels).__name__}")
    given = list(labels)
    nested = not isinstance(labels, Mapping) and len(given) == 3
    if nested and all(isinstance(s, Iterable) and not isinstance(s, str) for s in given):
        sides = [list(side) for side in given]
        if tuple(map(len, sides)) == sizes:
            return sides
    if set(sizes) != {len(given)}:
        form = "three lists of {}, {} and {} names".format(*sizes)
        form = f"{sizes[0]} names, or {form}" if len(set(sizes)) == 1 else form
        raise ValueError(f"labels must hold {form}, but holds {len(given)} items")
    return [given] * 3


def draw(ax: Axes, peeling: Peeling, layer: int, cluster: int, names: Names | None) -> None:
    """Draw a cluster whose position and names have been checked."""
    from matplotlib.collections import LineCollection

    whole = peeling.layers[layer].clusters[cluster]
    sides = [whole.i, whole.j, whole.k]
    nodes = _busiest(peeling, sides)
    own = _triangles(peeling, layer, nodes)
    angles = [
        centre - _ARC * ((np.arange(len(side)) + 0.5) / len(side) - 0.5)
        for centre, side in zip(_CENTRES, nodes, strict=True)
    ]
    points = [np.column_stack([np.cos(angle), np.sin(angle)]) for angle in angles]
    ink, handles = _canvas.ink(ax), []
    for colour, (name, (down, across)) in zip(_canvas.PALETTE, MATRICES.items(), strict=False):
        rows, cols = np.nonzero(own.any(axis=3 - down - across))
        lines = list(np.stack([points[down][rows], points[across][cols]], axis=1))
        alpha = float(np.clip(5 / np.sqrt(len(lines) + 1), 0.2, 0.8))
        ax.add_collection(LineCollection(lines, color=colour, alpha=alpha, lw=0.7, label=name))
        handles += ax.plot([], [], color=colour, label=f"{name}[{'ijk'[down]},{'ijk'[across]}]")
    if own.any():
        found = np.argwhere(own)
        central = found[np.abs(found - np.array(own.shape) // 2).sum(axis=1).argmin()]
        corners = np.array([points[axis][central[axis]] for axis in (0, 1, 2, 0)])
        handles += ax.plot(*corners.T, color=ink, lw=1.8, label="a triangle")

    texts = [
        [_canvas.shorten(names[axis][node] if names else node, 16) for node in side]
        for axis, side in enumerate(nodes)
    ]
    reach = 1.14 + 0.052 * max(len(text) for side in texts for text in side)
    for axis, (side, drawn) in enumerate(zip(sides, nodes, strict=True)):
        ax.scatter(points[axis][:, 0], points[axis][:, 1], s=16, color=ink, zorder=3)
        for angle, text in zip(angles[axis], texts[axis], strict=True):
            _radial(ax, angle, text)
        part = f"{len(drawn)} of " if len(drawn) < len(side) else ""
        kind = ("rows", "middle indices", "columns")[axis]
        x, y = (reach + 0.06) * np.cos(_CENTRES[axis]), (reach + 0.06) * np.sin(_CENTRES[axis])
        heading = f"{'IJK'[axis]}: {part}{len(side):,} {kind}"
        ax.text(x, y, heading, rotation=(-60, 0, 60)[axis], ha="center", va="center", weight="bold")
    edge = reach + 0.18
    ax.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    ax.set_axis_off()
    style: dict[str, Any] = {"fontsize": "small", "handlelength": 1.2, "columnspacing": 1}
    ax.legend(
        handles=handles, loc="center", bbox_to_anchor=(0.5, 0), ncols=4, frameon=False, **style
    )
    full = whole.triangles / (len(whole.i) * len(whole.j) * len(whole.k))
    figures = f"{whole.triangles:,} triangles, {100 * full:.3g}% of a dense block's"
    _canvas.title(ax, f"layer {layer + 1}, cluster {cluster + 1}\n{figures}")


def _radial(ax: Axes, angle: float, text: str) -> None:
    """Write `text` outwards from the circle, never upside down."""
    x, y = 1.05 * np.cos(angle), 1.05 * np.sin(angle)
    turn, align = (0, "left") if x >= 0 else (180, "right")
    placed = {"rotation": np.degrees(angle) + turn, "rotation_mode": "anchor", "ha": align}
    ax.text(x, y, text, va="center", fontsize="x-small", **placed, **_canvas.LITERAL)


def _busiest(peeling: Peeling, sides: list[NDArray[np.int64]]) -> list[NDArray[np.int64]]:
    degrees = [np.zeros(len(side)) for side in sides]
    for name, (down, across) in MATRICES.items():
        block = peeling.patterns[name][sides[down]][:, sides[across]]
        degrees[down] += block.sum(axis=1)
        degrees[across] += block.sum(axis=0)
    best = (np.sort(np.argsort(-degree, kind="stable")[:_MOST]) for degree in degrees)
    return [side[kept] for side, kept in zip(sides, best, strict=True)]


def _triangles(peeling: Peeling, layer: int, nodes: list[NDArray[np.int64]]) -> NDArray[np.bool_]:
    """Which (i, j, k) of `nodes` are triangles that no earlier layer took."""
    a, b, mask = (
        peeling.patterns[name][nodes[down]][:, nodes[across]].toarray()
        for name, (down, across) in MATRICES.items()
    )
    own: NDArray[np.bool_] = a[:, :, None] & b[None] & mask[:, None]
    for earlier in range(layer):
        i, j, k = np.ix_(*(peeling.membership(earlier, axis)[nodes[axis]] for axis in range(3)))
        own &= ~((i >= 0) & (i == j) & (j == k))
    return own
