"""One panel of a pattern, reordered so that a layer's clusters are blocks on the diagonal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._display import canvas, raster, text
from .peeling import MATRICES, Entries, Peeling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TINY = 1 / 25
"""When no block is this share of a side, an inset magnifies some."""
_MAGNIFIED = 5


class Blocks:
    """Draws one matrix before, during and after its layers."""

    def __init__(self, peeling: Peeling, matrix: str) -> None:
        self.peeling = peeling
        self.matrix = matrix
        self.axes = MATRICES[matrix]
        self.shape = peeling.shape(matrix)

    def given(self, ax: Axes) -> None:
        """The pattern in the user's order."""
        entries = self.peeling.entries(self.matrix, 0)
        # Entries without triangles belong to the pattern too.
        dots = raster.Dots(
            entries.rows, entries.cols, np.maximum(entries.totals, 1), entries.totals
        )
        triangles = text.count(self.peeling.triangles, "triangle")
        self._panel(ax, dots, f"{self.matrix} as given\n{triangles}")

    def remainder(self, ax: Axes) -> None:
        """What all layers leave, in the order of the first."""
        entries = self.peeling.entries(self.matrix, len(self.peeling.layers))
        dots = raster.Dots(*self._places(entries, 0), entries.later, entries.totals)
        self._panel(ax, dots, f"remainder\n{self._share(self.peeling.remainder.triangles)}")

    def layer(self, ax: Axes, layer: int, chosen: int | None = None) -> None:
        """The clusters of `layer` in colour over what is left in grey, with `chosen` framed."""
        entries = self.peeling.entries(self.matrix, layer)
        taken = entries.own > 0
        clusters = np.where(taken, self.peeling.membership(layer, self.axes[0])[entries.rows], -1)
        weights = np.where(taken, entries.own, entries.later)
        dots = raster.Dots(*self._places(entries, layer), weights, entries.totals, clusters)
        own = self.peeling.layers[layer]
        count = len(own.clusters)
        name = f"layer {layer + 1} of {len(self.peeling.layers)}: {text.count(count, 'cluster')}"
        self._panel(ax, dots, f"{name}\n{self._share(own.triangles)}")

        down, across = (
            np.cumsum([0, *map(len, self.peeling.sides(layer, axis))]) for axis in self.axes
        )
        views = [ax]
        framed = slice(None) if chosen is None else slice(chosen, chosen + 2)
        tallest = np.diff(down[framed]).max(initial=0) / self.shape[0]
        widest = np.diff(across[framed]).max(initial=0) / self.shape[1]
        if count and max(tallest, widest) < _TINY:
            first = max(0, min((chosen or 0) - _MAGNIFIED // 2, count - _MAGNIFIED))
            last = min(first + _MAGNIFIED, count)
            inset = ax.inset_axes((0.5, 0.5, 0.48, 0.48))
            rows = range(down[first], down[last])
            raster.paint(inset, dots, rows, range(across[first], across[last]))
            inset.set_xlabel(f"clusters {first + 1} to {last}", fontsize="x-small", labelpad=2)
            inset.xaxis.label.set_bbox({"facecolor": ax.get_facecolor(), "lw": 0, "pad": 1})
            views.append(inset)
        if chosen is not None:
            top, bottom = down[framed]
            left, right = across[framed]
            corners = [left, right, right, left], [top, top, bottom, bottom]
            for view in views:
                view.fill(*corners, fill=False, edgecolor=canvas.ink(ax), lw=1.5)

    def _share(self, triangles: int) -> str:
        return f"{text.share(triangles, self.peeling.triangles)} of the triangles"

    def _panel(self, ax: Axes, dots: raster.Dots, title: str) -> None:
        raster.paint(ax, dots, range(self.shape[0]), range(self.shape[1]))
        frame(ax, self.matrix, self.shape, title)

    def _places(self, entries: Entries, layer: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """The row and column of each entry when the clusters of `layer` come first, in order."""
        # Read as unsigned, the -1 of nodes outside the clusters sorts last.
        down, across = (
            raster.places(self.peeling.membership(layer, axis).view(np.uint32))
            for axis in self.axes
        )
        return down[entries.rows], across[entries.cols]


def frame(ax: Axes, matrix: str, shape: tuple[int, int], title: str) -> None:
    """Make `ax` a square panel whose labels name the sides of `matrix`."""
    canvas.title(ax, title)
    ax.set_box_aspect(1)
    down, across = ("ijk"[axis] for axis in MATRICES[matrix])
    ax.set_ylabel(f"{text.count(shape[0], 'row')} {down}", fontsize="small")
    ax.set_xlabel(f"{text.count(shape[1], 'column')} {across}", fontsize="small")
