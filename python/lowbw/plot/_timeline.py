"""Computers against rounds, coloured by phase."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._display import canvas, text
from .._network.plan import Plan, Trace
from .._network.stats import Phase, Stats
from ._arguments import planned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CELLS = 256, 512
"""The most cells down and across. Larger plans put several computers or rounds in each."""
_BATCH = 1 << 21


def timeline(plan: Plan, *, ax: Axes | None = None) -> Figure:
    """When each computer is busy, and with which phase.

    Full colour means sending and receiving in every round, and blank means idle. Where a cell
    covers several computers or rounds, it shows the phase with the most messages there. When
    there are more than ten phases, the same step of every layer shares a colour. Phases overlap,
    because a later one fills the slots that an earlier one leaves, so the legend gives the first
    and last round of each. The plot exports the plan's messages, at about 50 bytes each.

    Args:
        plan: The plan.
        ax: Where to draw, instead of on a new figure.
    """
    stats = planned(plan).stats
    figure, ax = canvas.axes(ax, 9.5, 4.4)
    from matplotlib.patches import Patch

    ax.set(xlabel="round", ylabel="computer")
    if stats.messages:
        names, kinds = _kinds(stats.phases)
        tall, wide = -(-stats.computers // _CELLS[0]), -(-stats.rounds // _CELLS[1])
        trace = plan._trace(with_terms=False)
        counts = _count(trace, stats, kinds, tall, wide)
        # The last cell each way may be cut short.
        heights = np.minimum(tall, stats.computers - tall * np.arange(counts.shape[1]))
        widths = np.minimum(wide, stats.rounds - wide * np.arange(counts.shape[2]))
        busy = counts.sum(axis=0) / (2 * np.outer(heights, widths))
        alpha = (busy > 0) * (0.2 + 0.8 * busy)
        image = np.dstack([canvas.colours(counts.argmax(axis=0)), np.minimum(alpha, 1)])
        extent = -0.5, len(widths) * wide - 0.5, len(heights) * tall - 0.5, -0.5
        ax.imshow(image, extent=extent, origin="upper", aspect="auto", interpolation="nearest")
        messages = np.bincount(kinds, [phase.messages for phase in stats.phases])
        used = np.flatnonzero(messages)
        patches = [Patch(color=tuple(colour)) for colour in canvas.colours(used)]
        labels = []
        for kind in used:
            rounds = trace.messages["round"][(kinds == kind)[trace.phases]]
            sent = text.count(len(rounds), "message")
            labels.append(f"{names[kind]}\n{sent}, rounds {rounds.min():,} to {rounds.max():,}")
        canvas.legend(ax, patches, labels)
    else:
        canvas.notice(ax, "This plan sends no messages.")
    ax.set(xlim=(-0.5, max(stats.rounds, 1) - 0.5), ylim=(max(stats.computers, 1) - 0.5, -0.5))
    canvas.count_along(ax.xaxis)
    canvas.count_along(ax.yaxis)
    canvas.title(ax, f"{stats.algorithm}: {stats.rounds:,} rounds; paler is less busy")
    return figure


def _kinds(phases: Sequence[Phase]) -> tuple[list[str], NDArray[np.intp]]:
    """The names that get a colour, and which of them each phase has."""
    names = [phase.name for phase in phases]
    if len(set(names)) > len(canvas.PALETTE):
        names = [re.sub(r"^layer \d+:", "layers:", name) for name in names]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), np.array([numbers[name] for name in names], np.intp)


def _count(
    trace: Trace, stats: Stats, kinds: NDArray[np.intp], tall: int, wide: int
) -> NDArray[np.int64]:
    """The ends of messages, by kind of phase, band of computers and band of rounds."""
    shape = kinds.max() + 1, -(-stats.computers // tall), -(-stats.rounds // wide)
    counts = np.zeros(int(np.prod(shape)), np.int64)
    for start in range(0, len(trace.messages), _BATCH):
        batch = slice(start, start + _BATCH)
        messages, phases = trace.messages[batch], trace.phases[batch]
        cells = kinds[phases] * (shape[1] * shape[2]) + messages["round"] // wide
        for end in ("src", "dst"):
            counts += np.bincount(cells + messages[end] // tall * shape[2], minlength=len(counts))
    return counts.reshape(shape)
