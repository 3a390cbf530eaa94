"""One cluster as the paper draws it: three node sets, with triangles between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._display import canvas, raster, text
from .._inputs import Matrix
from .peeling import MATRICES, Names, Peeling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST = 24
"""Nodes drawn of each set. More would leave no room for labels, and merge the lines."""
_CENTRES = np.radians([210, 90, -30])
_ARC = np.radians(96)
_STRIP = 0.62
"""The width of the column of whole blocks, in radii of the labelled circle."""


def draw(ax: Axes, peeling: Peeling, layer: int, cluster: int, names: Names | None) -> None:
    """Draw a cluster whose position and names have been checked."""
    whole = peeling.layers[layer].clusters[cluster]
    blocks = {name: _block(peeling, name, layer, whole._sides) for name in MATRICES}
    drawn = _samples(blocks, whole._sides)
    angles = [
        centre - _ARC * ((np.arange(len(side)) + 0.5) / len(side) - 0.5)
        for centre, side in zip(_CENTRES, drawn, strict=True)
    ]
    points = [np.column_stack([np.cos(angle), np.sin(angle)]) for angle in angles]
    _lines(ax, blocks, drawn, points)

    texts = []
    for axis, nodes in enumerate(whole._sides):
        shown = [names[axis][node] if names else node for node in nodes[drawn[axis]]]
        texts.append([canvas.shorten(label, 16) for label in shown])
    reach = 1.22 + 0.056 * max(len(label) for side in texts for label in side)
    for axis, nodes in enumerate(whole._sides):
        ax.scatter(points[axis][:, 0], points[axis][:, 1], s=14, color=canvas.ink(ax), zorder=3)
        for angle, label in zip(angles[axis], texts[axis], strict=True):
            _radial(ax, angle, label)
        part = f"a sample of {_MOST} from " if len(nodes) > _MOST else ""
        kind = ("rows", "middle indices", "columns")[axis]
        x = reach * np.cos(_CENTRES[axis])
        y = reach * np.sin(_CENTRES[axis])
        heading = f"{'IJK'[axis]}: {part}{len(nodes):,} {kind}"
        turn = (-60, 0, 60)[axis]
        ax.text(x, y, heading, rotation=turn, ha="center", va="center", fontsize="small")

    edge = reach + 0.16
    ax.set(xlim=(-edge, (1.1 + _STRIP) * edge), ylim=(-edge, edge), aspect="equal")
    ax.set_axis_off()
    _strip(ax, blocks, edge)
    dense = len(whole.i) * len(whole.j) * len(whole.k)
    figures = f"{text.count(whole.triangles, 'triangle')}, {text.share(whole.triangles, dense)}"
    canvas.title(ax, f"layer {layer + 1}, cluster {cluster + 1}\n{figures} of a dense block's")


def _block(
    peeling: Peeling, matrix: str, layer: int, sides: tuple[NDArray[np.int64], ...]
) -> Matrix:
    """The cluster's part of `matrix`, holding the number of its own triangles on each entry."""
    entries = peeling.entries(matrix, layer)
    used = entries.own > 0
    places = entries.rows[used], entries.cols[used]
    taken = sp.csr_array((entries.own[used], places), shape=peeling.shape(matrix))
    down, across = MATRICES[matrix]
    return taken[sides[down]][:, sides[across]]


def _samples(
    blocks: dict[str, Matrix], sides: tuple[NDArray[np.int64], ...]
) -> list[NDArray[np.intp]]:
    """Positions in each side, evenly spaced from the busiest node to the idlest, so that the
    part drawn is about as dense as the whole."""
    triangles = [blocks["A"].sum(axis=1), blocks["B"].sum(axis=1), blocks["B"].sum(axis=0)]
    samples = []
    for nodes, counts in zip(sides, triangles, strict=True):
        size = min(len(nodes), _MOST)
        ranks = ((np.arange(size) + 0.5) * len(nodes) / size).astype(np.intp)
        samples.append(np.sort(np.argsort(counts, kind="stable")[ranks]))
    return samples


def _lines(
    ax: Axes,
    blocks: dict[str, Matrix],
    drawn: list[NDArray[np.intp]],
    points: list[NDArray[np.float64]],
) -> None:
    """A line for each entry between the nodes drawn, and one triangle picked out."""
    from matplotlib.collections import LineCollection

    present = []
    for colour, (name, (down, across)) in zip(canvas.PALETTE, MATRICES.items(), strict=False):
        present.append(blocks[name][drawn[down]][:, drawn[across]].toarray() > 0)
        rows, cols = np.nonzero(present[-1])
        lines = list(np.stack([points[down][rows], points[across][cols]], axis=1))
        alpha = float(np.clip(4 / np.sqrt(len(lines) + 1), 0.15, 0.8))
        ax.add_collection(LineCollection(lines, color=colour, alpha=alpha, lw=0.7, label=name))
    a, b, mask = present
    found = np.argwhere(a[:, :, None] & b[None] & mask[:, None])
    if len(found):
        middle = np.array([len(side) // 2 for side in drawn])
        central = found[np.abs(found - middle).sum(axis=1).argmin()]
        corners = np.array([points[axis][central[axis]] for axis in (0, 1, 2, 0)])
        (line,) = ax.plot(*corners.T, color=canvas.ink(ax), lw=1.8, label="a triangle")
        style: dict[str, Any] = {"fontsize": "small", "frameon": False, "handlelength": 1.2}
        ax.legend(handles=[line], loc="upper left", borderaxespad=0, **style)


def _strip(ax: Axes, blocks: dict[str, Matrix], edge: float) -> None:
    """Every entry of the cluster, as three small matrices to the right of the circle."""
    side = 0.8 * _STRIP * edge
    for number, (name, block) in enumerate(blocks.items()):
        box = 1.2 * edge, (0.4 - 0.68 * number) * edge, side, side
        inset = ax.inset_axes(box, transform=ax.transData)
        entries = block.tocoo()
        ones = np.ones(entries.nnz, np.int64)
        dots = raster.Dots(entries.row, entries.col, ones, ones, number * ones)
        raster.paint(inset, dots, range(block.shape[0]), range(block.shape[1]))
        down, across = ("ijk"[axis] for axis in MATRICES[name])
        full = text.share(entries.nnz, block.shape[0] * block.shape[1])
        inset.set_title(f"{name}[{down},{across}]: {full} full", fontsize="small", pad=3)


def _radial(ax: Axes, angle: float, label: str) -> None:
    """Write `label` outwards from the circle, never upside down."""
    x = 1.05 * np.cos(angle)
    y = 1.05 * np.sin(angle)
    turn, align = (0, "left") if x >= 0 else (180, "right")
    placed = {"rotation": np.degrees(angle) + turn, "rotation_mode": "anchor", "ha": align}
    ax.text(x, y, label, va="center", fontsize="x-small", **placed, **canvas.LITERAL)
