"""How the triangles fall, layer by layer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._network.plan import Plan
from .._network.stats import why_no_layers
from . import _canvas
from ._peeling import checked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELLED = 5
"""With more layers than this, the bars are too narrow to carry their rounds."""


def triangles(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """A bar for each layer: the triangles that it takes, on top of those that it leaves."""
    layers, stats, remainder = checked(plan).layers, plan.stats, plan.remainder
    figure, ax = _canvas.axes(ax, 5.5, 3.6)
    from matplotlib.ticker import EngFormatter

    count = len(layers)
    taken = np.array([layer.triangles for layer in layers], np.int64)
    left = stats.triangles - np.cumsum(taken)
    at = np.arange(1, count + 1)
    # A gap keeps the remainder's tick clear of the last layer's.
    last = count + 1 + (count // 5 if count > _LABELLED else 0)
    # Gaps thinner than a pixel would show as stripes.
    width = 0.8 if count < 20 else 1
    ax.bar(at, taken, width, bottom=left, color=_canvas.BLUE, label="in clusters")
    heights, widths = [*left, remainder.triangles], [width] * count + [max(width, count / 12)]
    ax.bar([*at, last], heights, widths, color=_canvas.GREY, alpha=0.55, label="left")
    if count <= _LABELLED:
        rounds = [layer.rounds for layer in layers] + [remainder.rounds]
        for x, top, own in zip([*at, last], [stats.triangles, *left], rounds, strict=True):
            y = top + 0.015 * stats.triangles
            ax.text(x, y, f"{own:,}\nrounds", ha="center", va="bottom", fontsize="x-small")
    ticks = at[:: max(1, -(-count // _LABELLED))]
    ax.set_xticks([*ticks, last], [*map(str, ticks), "remainder" if count < 4 else "rem."])
    ax.set(xlabel="layer", ylabel="triangles", ylim=(0, 1.2 * max(stats.triangles, 1)))
    _canvas.count_along(ax.yaxis)
    ax.yaxis.set_major_formatter(EngFormatter(sep=""))
    ax.spines[["top", "right"]].set_visible(False)
    _canvas.title(ax, f"{stats.rounds:,} rounds in all\ntrivial takes {stats.trivial_rounds:,}")
    if count:
        ax.legend(loc="upper right", frameon=False, fontsize="small", handlelength=1, borderpad=0)
    else:
        _canvas.notice(ax, why_no_layers(stats))
    return figure
