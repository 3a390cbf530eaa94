"""How a plan shares the triangles among the computers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .. import _checks, _inputs
from .._core import network
from .._display import canvas, raster, text
from .._layers.blocks import frame
from .._layers.peeling import MATRICES
from .._network.plan import Plan
from ._arguments import planned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEW = 32
"""Up to this many computers each get a bar in their own colour."""


class _Uses(NamedTuple):
    """One item for each entry of a matrix and each computer that multiplies with it."""

    shape: tuple[int, int]
    rows: NDArray[Any]
    cols: NDArray[Any]
    computers: NDArray[Any]
    triangles: NDArray[Any]


def tiles(
    plan: Plan, *, computer: int | None = None, matrix: str | None = None, ax: Axes | None = None
) -> Figure:
    """Which computer multiplies which triangles. A computer's share is its tile.

    A, B and the mask are reordered to bring each tile together, and an entry takes the colour of
    the computer with most of its triangles. Ten colours repeat. Below them are the triangles of
    each computer, and the entries that these touch: a good tile has many triangles to an entry.

    Args:
        plan: A plan of any algorithm that multiplies triangles, which Strassen's does not.
        computer: Colour only this computer's tile, and put its rows and columns first.
        matrix: "A", "B" or "mask", to draw that one alone.
        ax: Draw here. It holds one matrix, by default A.
    """
    stats = planned(plan).stats
    if matrix is not None:
        _checks.choice("matrix", matrix, MATRICES)
    if computer is not None:
        computer = _checks.integer("computer", computer, 0, stats.computers - 1)
    uses = {name: _uses(plan, number) for number, name in enumerate(MATRICES)}
    is_whole = all(own.triangles.sum() == stats.triangles for own in uses.values())
    if not stats.triangles or not is_whole:
        figure, ax = canvas.axes(ax, 4.6, 3)
        ax.set_axis_off()
        why = "Strassen's algorithm multiplies sums of entries"
        canvas.notice(ax, f"This plan has no tiles: {why if stats.triangles else 'no triangles'}.")
        return figure

    places = _places(uses, stats.computers, computer)
    if matrix is not None or ax is not None:
        figure, ax = canvas.axes(ax, 4.6, 4.8)
        _panel(ax, matrix or "A", uses, places, computer)
        return figure
    figure = canvas.new_figure(10, 6.4)
    top, bottom = figure.subfigures(2, 1, height_ratios=(5, 3), squeeze=False)[:, 0]
    for name, panel in zip(MATRICES, top.subplots(1, 3), strict=True):
        _panel(panel, name, uses, places, computer)
    _work(bottom.subplots(), uses, stats.computers)
    busy = text.count(len(np.unique(uses["A"].computers)), "computer")
    figure.suptitle(f"{stats._name()}: {text.count(stats.triangles, 'triangle')} on {busy}")
    return figure


def _uses(plan: Plan, matrix: int) -> _Uses:
    csr = plan._patterns[matrix].export()
    entries, computers, triangles = network.uses(plan._core, matrix).reshape(-1, 3).T
    rows, cols = (ends[entries] for ends in _inputs.entry_ends(csr))
    return _Uses(csr[0], rows, cols, computers.astype(np.int32), triangles.astype(np.int64))


def _places(uses: dict[str, _Uses], computers: int, first: int | None) -> list[NDArray[np.intp]]:
    """Where each node of I, J and K is drawn: with the computer that has most of its triangles."""
    a = uses["A"]
    b = uses["B"]
    sides = [(a, a.rows, a.shape[0]), (b, b.rows, b.shape[0]), (b, b.cols, b.shape[1])]
    loads = [
        sp.csr_array((own.triangles, (nodes, own.computers)), shape=(size, computers))
        for own, nodes, size in sides
    ]
    chiefs = [np.ravel(load.argmax(axis=1)) for load in loads]
    rank = _neighbourly(loads, chiefs)
    places = []
    for load, chief in zip(loads, chiefs, strict=True):
        keys = np.where(np.diff(load.indptr) > 0, rank[chief], computers)
        if first is not None:
            keys[load[:, [first]].nonzero()[0]] = -1
        places.append(raster.places(keys))
    return places


def _neighbourly(loads: list[Any], chiefs: list[NDArray[np.intp]]) -> NDArray[np.intp]:
    """A rank for each computer, such that computers which share nodes are close."""
    computers = loads[0].shape[1]
    links = sp.csr_array((computers, computers))
    for load, chief in zip(loads, chiefs, strict=True):
        ends = np.repeat(chief, np.diff(load.indptr)), load.indices
        links += sp.csr_array((load.data, ends), shape=links.shape)
    return np.argsort(reverse_cuthill_mckee(links))


def _panel(
    ax: Axes,
    matrix: str,
    uses: dict[str, _Uses],
    places: list[NDArray[np.intp]],
    computer: int | None,
) -> None:
    own = uses[matrix]
    down, across = (places[axis] for axis in MATRICES[matrix])
    colours = own.computers
    entries = len(np.unique(own.rows.astype(np.int64) * own.shape[1] + own.cols))
    title = f"{matrix}: an entry is used\nby {len(own.rows) / entries:.1f} computers on average"
    if computer is not None:
        colours = np.where(colours == computer, colours, -1)
        title = (
            f"{matrix}: computer {computer} uses\n{np.sum(colours >= 0):,} of {entries:,} entries"
        )
    dots = raster.Dots(down[own.rows], across[own.cols], own.triangles, own.triangles, colours)
    raster.paint(ax, dots, range(own.shape[0]), range(own.shape[1]))
    frame(ax, matrix, own.shape, title)


def _work(ax: Axes, uses: dict[str, _Uses], computers: int) -> None:
    from matplotlib.patches import Patch

    triangles = np.bincount(uses["A"].computers, uses["A"].triangles, computers)
    entries = sum(np.bincount(own.computers, minlength=computers) for own in uses.values())
    order = np.argsort(-triangles, kind="stable")
    at = np.arange(computers)
    if computers <= _FEW:
        ax.bar(at, triangles[order], color=canvas.colours(order), label="triangles")
        work: Any = Patch(fill=False, edgecolor=canvas.ink(ax))
        ax.set_xticks(at, map(str, order))
    else:
        (work,) = ax.plot(at, triangles[order], color=canvas.BLUE, lw=2, label="triangles")
        canvas.count_along(ax.xaxis)
    size = 5 if computers <= _FEW else 1.5
    touched = np.asarray(entries)[order]
    (dots,) = ax.plot(at, touched, "o", color=canvas.ink(ax), markersize=size, label="entries")
    canvas.legend(ax, [work, dots], ["triangles", "entries touched"])
    ax.set(xlabel="computers, those with most triangles first", ylim=(0, None))
    canvas.count_along(ax.yaxis)
    ax.spines[["top", "right"]].set_visible(False)
