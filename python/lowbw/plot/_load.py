"""What each computer sends and receives, against the trivial algorithm."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._display import canvas
from .._network.plan import Plan
from ._arguments import planned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOPSIDED = 8
"""When one peak is this many times the other, a linear scale would flatten the lower curves."""


def load(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """The values that each computer sends and receives, beside those under `trivial`.

    Each curve is sorted, busiest computer first. A computer moves one value each way per round,
    so no schedule can be shorter than the peak. The scale is logarithmic when the two peaks are
    more than eight times apart.

    Args:
        plan: The plan.
        ax: Where to draw, instead of on a new figure.
    """
    stats = planned(plan).stats
    figure, ax = canvas.axes(ax, 8, 3.6)
    trivial = plan._core.trivial_load()
    # The wide lines go first, so that equal curves all stay in view.
    curves: list[tuple[str, Any, dict[str, Any]]] = [
        ("trivial: sent", trivial[0], {"color": canvas.GREY, "lw": 4, "alpha": 0.4}),
        ("trivial: received", trivial[1], {"color": canvas.GREY, "lw": 1.5, "ls": "--"}),
        (f"{stats.algorithm}: sent", stats.sent, {"color": canvas.BLUE, "lw": 2.5}),
        (f"{stats.algorithm}: received", stats.received, {"color": canvas.ORANGE, "lw": 1.5}),
    ]
    if stats.algorithm == "trivial":
        del curves[:2]
    handles, labels = [], []
    for name, counts, style in curves:
        ranks, marker = np.arange(1, len(counts) + 1), "o" if len(counts) <= 16 else ""
        handles += ax.plot(ranks, np.sort(counts)[::-1], marker=marker, label=name, **style)
        labels.append(f"{name}, at most {counts.max(initial=0):,}")
    handles.append(ax.axhline(stats.rounds, color=canvas.ink(ax), lw=1, ls=":"))
    canvas.legend(ax, handles, [*labels, f"{stats.rounds:,} rounds"])

    low, high = sorted((stats.rounds, stats.trivial_rounds))
    canvas.count_along(ax.xaxis)
    if low and high > _LOPSIDED * low:
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(max(low / 100, 0.8), 1.5 * high)
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.tick_params(axis="y", which="minor", labelleft=False)
    else:
        ax.set_ylim(0, 1.08 * max(high, 1))
        canvas.count_along(ax.yaxis)
    ax.set(xlabel="computers, busiest first", ylabel="values")
    ax.spines[["top", "right"]].set_visible(False)
    canvas.title(ax, f"{stats.rounds:,} rounds; trivial takes {stats.trivial_rounds:,}")
    if not stats.messages:
        canvas.notice(ax, "This plan sends no messages.")
    return figure
