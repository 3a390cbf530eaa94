"""How the triangles fall, layer by layer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._display import canvas, text
from .._layers.sequence import Layers
from .._network.plan import Plan
from ._arguments import peeled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELLED = 5
"""With more layers than this, the bars are too narrow to carry their rounds."""


def triangles(plan: Plan | Layers, *, ax: Axes | None = None) -> Figure:
    """A bar for each layer: the triangles that it takes, on top of those that it leaves.

    Args:
        plan: A plan, or the result of `lowbw.layers`.
        ax: Where to draw, instead of on a new figure.
    """
    peeling = peeled(plan)
    layers = peeling.layers
    remainder = peeling.remainder
    figure, ax = canvas.axes(ax, 5.5, 3.6)
    from matplotlib.ticker import EngFormatter

    count = len(layers)
    taken = np.array([layer.triangles for layer in layers], np.int64)
    left = peeling.triangles - np.cumsum(taken)
    at = np.arange(1, count + 1)
    # A gap keeps the remainder's tick clear of the last layer's.
    last = count + 1 + (count // 5 if count > _LABELLED else 0)
    # Gaps thinner than a pixel would show as stripes.
    width = 0.8 if count < 20 else 1
    ax.bar(at, taken, width, bottom=left, color=canvas.BLUE, label="in clusters")
    heights, widths = [*left, remainder.triangles], [width] * count + [max(width, count / 12)]
    ax.bar([*at, last], heights, widths, color=canvas.GREY, alpha=0.55, label="left")
    if count <= _LABELLED and isinstance(plan, Plan):
        rounds = [layer.rounds for layer in layers] + [remainder.rounds]
        for x, top, own in zip([*at, last], [peeling.triangles, *left], rounds, strict=True):
            y = top + 0.015 * peeling.triangles
            ax.text(x, y, f"{own:,}\nrounds", ha="center", va="bottom", fontsize="x-small")
    ticks = at[:: max(1, -(-count // _LABELLED))]
    ax.set_xticks([*ticks, last], [*map(str, ticks), "remainder" if count < 4 else "rem."])
    ax.set(xlabel="layer", ylabel="triangles", ylim=(0, 1.2 * max(peeling.triangles, 1)))
    canvas.count_along(ax.yaxis)
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    ax.spines[["top", "right"]].set_visible(False)
    if isinstance(plan, Plan):
        stats = plan.stats
        canvas.title(ax, f"{stats.rounds:,} rounds in all\ntrivial takes {stats.trivial_rounds:,}")
    else:
        held = text.share(int(taken.sum()), peeling.triangles)
        canvas.title(ax, f"the layers hold {held}\nclusters of size {plan.size:,}")
    if count:
        ax.legend(loc="upper right", frameon=False, fontsize="small", handlelength=1, borderpad=0)
    else:
        canvas.notice(ax, peeling.why_none)
    return figure
