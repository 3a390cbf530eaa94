"""One cluster: its three node sets around a circle, and its three blocks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from .._display import canvas
from .._layers import circle
from .._layers.peeling import position
from .._layers.sequence import Layers
from .._network.plan import Plan
from ._arguments import peeled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def cluster(
    plan: Plan | Layers,
    layer: int = 0,
    cluster: int = 0,
    *,
    labels: Iterable[Any] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """One cluster as its node sets I, J and K around a circle, and as three small matrices.

    Lines are the entries of A, B and the mask in the cluster's triangles. Of a set with more than
    24 nodes the circle has a sample, evenly spaced from the busiest node to the idlest. The small
    matrices have every entry.

    Args:
        plan: A plan, or the result of `lowbw.layers`.
        layer: The position of the layer, from 0.
        cluster: The position of the cluster in that layer, from 0.
        labels: A name for each index, such as `list(G)`, or three such lists for I, J and K. By
            default the graph's own if `lowbw.layers` was given one, or else the indices.
        ax: Where to draw, instead of on a new figure.
    """
    peeling = peeled(plan)
    names = peeling.names(labels)
    if peeling.layers:
        layer = position("layer", layer, len(peeling.layers))
        cluster = position("cluster", cluster, len(peeling.layers[layer].clusters))
    figure, ax = canvas.axes(ax, 7.4, 6)
    if peeling.layers:
        circle.draw(ax, peeling, layer, cluster, names)
    else:
        ax.set_axis_off()
        canvas.notice(ax, peeling.why_none)
    return figure
