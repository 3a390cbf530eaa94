"""Computers against rounds, coloured by phase."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._network.plan import Plan
from .._network.stats import Phase
from . import _canvas
from ._peeling import checked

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
    there are more than ten phases, the same step of every layer shares a colour.
    """
    stats = checked(plan).stats
    figure, ax = _canvas.axes(ax, 9, 4)
    from matplotlib.patches import Patch

    ax.set(xlabel="round", ylabel="computer")
    if stats.messages:
        names, kinds = _kinds(stats.phases)
        tall, wide = -(-stats.computers // _CELLS[0]), -(-stats.rounds // _CELLS[1])
        counts = _count(plan, kinds, tall, wide)
        # The last cell each way may be cut short.
        heights = np.minimum(tall, stats.computers - tall * np.arange(counts.shape[1]))
        widths = np.minimum(wide, stats.rounds - wide * np.arange(counts.shape[2]))
        busy = counts.sum(axis=0) / (2 * np.outer(heights, widths))
        alpha = (busy > 0) * (0.2 + 0.8 * busy)
        image = np.dstack([_canvas.colours(counts.argmax(axis=0)), np.minimum(alpha, 1)])
        extent = -0.5, len(widths) * wide - 0.5, len(heights) * tall - 0.5, -0.5
        ax.imshow(image, extent=extent, origin="upper", aspect="auto", interpolation="nearest")
        rounds = np.bincount(kinds, [phase.rounds for phase in stats.phases])
        messages = np.bincount(kinds, [phase.messages for phase in stats.phases])
        used = np.flatnonzero(messages)
        patches = [Patch(color=tuple(colour)) for colour in _canvas.colours(used)]
        labels = [f"{names[kind]} ({rounds[kind]:,.0f})" for kind in used]
        _canvas.legend(ax, patches, labels, "phase (the rounds that it adds)")
    else:
        _canvas.notice(ax, "This plan sends no messages.")
    ax.set(xlim=(-0.5, max(stats.rounds, 1) - 0.5), ylim=(max(stats.computers, 1) - 0.5, -0.5))
    _canvas.count_along(ax.xaxis)
    _canvas.count_along(ax.yaxis)
    _canvas.title(ax, f"{stats.algorithm}: {stats.rounds:,} rounds; paler is less busy")
    return figure


def _kinds(phases: Sequence[Phase]) -> tuple[list[str], NDArray[np.intp]]:
    """The names that get a colour, and which of them each phase has."""
    names = [phase.name for phase in phases]
    if len(set(names)) > len(_canvas.PALETTE):
        names = [re.sub(r"^layer \d+:", "layers:", name) for name in names]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    return list(numbers), np.array([numbers[name] for name in names], np.intp)


def _count(plan: Plan, kinds: NDArray[np.intp], tall: int, wide: int) -> NDArray[np.int64]:
    """The ends of messages, by kind of phase, band of computers and band of rounds."""
    shape = kinds.max() + 1, -(-plan.stats.computers // tall), -(-plan.stats.rounds // wide)
    counts = np.zeros(int(np.prod(shape)), np.int64)
    trace = plan._trace(with_terms=False)
    for start in range(0, len(trace.messages), _BATCH):
        batch = slice(start, start + _BATCH)
        messages, phases = trace.messages[batch], trace.phases[batch]
        cells = kinds[phases] * (shape[1] * shape[2]) + messages["round"] // wide
        for end in ("src", "dst"):
            counts += np.bincount(cells + messages[end] // tall * shape[2], minlength=len(counts))
    return counts.reshape(shape)
