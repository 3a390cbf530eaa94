"""One panel of a pattern, reordered so that a layer's clusters are blocks on the diagonal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import _canvas
from ._peeling import MATRICES, Peeling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 256
"""The most cells along a side. Larger patterns put several rows or columns in each."""
_TINY = 1 / 25
"""When no block is this share of a side, an inset magnifies some."""
_MAGNIFIED = 5


class Blocks:
    """Draws one matrix of a plan before, during and after its first `depth` layers."""

    def __init__(self, peeling: Peeling, matrix: str, depth: int) -> None:
        self.peeling, self.matrix, self.depth = peeling, matrix, depth
        self.axes = MATRICES[matrix]
        self.shape = peeling.patterns[matrix].shape
        self.entries = peeling.entries(matrix, depth)
        self.totals = self.entries.during(0)

    def given(self, ax: Axes) -> None:
        """The pattern in the user's order."""
        # Entries without triangles belong to the pattern too.
        weights = np.maximum(self.totals, 1)
        self._paint(ax, self._places(None), weights, None, ((0, self.shape[0]), (0, self.shape[1])))
        self._frame(ax, f"{self.matrix} as given\n{self.peeling.stats.triangles:,} triangles")

    def remainder(self, ax: Axes) -> None:
        """What all layers leave, in the order of the first. It needs the full `depth`."""
        left = self.entries.during(self.depth)
        self._paint(ax, self._places(0), left, None, ((0, self.shape[0]), (0, self.shape[1])))
        self._frame(ax, f"remainder\n{self._share(int(left.sum()))} of the triangles")

    def layer(self, ax: Axes, layer: int, chosen: int | None = None) -> None:
        """The clusters of `layer` in colour over what is left in grey, with `chosen` framed."""
        own = self.entries.during(layer, layer + 1)
        weights = np.where(own > 0, own, self.entries.during(layer + 1))
        member = self.peeling.membership(layer, self.axes[0])
        clusters = np.where(own > 0, member[self.entries.rows], -1)
        places = self._places(layer)
        down, across = (
            np.cumsum([0, *map(len, self.peeling.sides(layer, axis))]) for axis in self.axes
        )
        count = len(down) - 1
        self._paint(ax, places, weights, clusters, ((0, self.shape[0]), (0, self.shape[1])))
        views = [ax]
        framed = slice(None) if chosen is None else slice(chosen, chosen + 2)
        heights, widths = np.diff(down[framed]), np.diff(across[framed])
        if count and max(heights.max() / self.shape[0], widths.max() / self.shape[1]) < _TINY:
            first = max(0, min((chosen or 0) - _MAGNIFIED // 2, count - _MAGNIFIED))
            last = min(first + _MAGNIFIED, count)
            inset = ax.inset_axes((0.56, 0.56, 0.42, 0.42), xticks=[], yticks=[])
            window = (down[first], down[last]), (across[first], across[last])
            self._paint(inset, places, weights, clusters, window)
            inset.set_xlabel(f"clusters {first + 1} to {last}", fontsize="x-small", labelpad=2)
            inset.xaxis.label.set_bbox({"facecolor": ax.get_facecolor(), "lw": 0, "pad": 1})
            views.append(inset)
        if chosen is not None:
            (top, bottom), (left, right) = down[framed], across[framed]
            corners = [left, right, right, left], [top, top, bottom, bottom]
            for view in views:
                view.fill(*corners, fill=False, edgecolor=_canvas.ink(ax), lw=1.5)
        share = self._share(self.peeling.layers[layer].triangles)
        noun = "cluster" if count == 1 else "clusters"
        name = f"layer {layer + 1} of {len(self.peeling.layers)}"
        self._frame(ax, f"{name}: {count:,} {noun}\n{share} of the triangles")

    def _share(self, triangles: int) -> str:
        share = triangles / max(self.peeling.stats.triangles, 1)
        # Whole percents would pass off "nearly all" as all, and "a few" as none.
        return f"{share:.2%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"

    def _frame(self, ax: Axes, title: str) -> None:
        _canvas.title(ax, title)
        ax.set(xticks=[], yticks=[], box_aspect=1)
        down, across = ("ijk"[axis] for axis in self.axes)
        ax.set_ylabel(f"{self.shape[0]:,} rows {down}", fontsize="small")
        ax.set_xlabel(f"{self.shape[1]:,} columns {across}", fontsize="small")

    def _places(self, layer: int | None) -> list[NDArray[np.intp]]:
        """The row and column of each entry when the clusters of `layer` come first, in order."""
        places = [self.entries.rows, self.entries.cols]
        if layer is not None:
            for side, axis in enumerate(self.axes):
                # Read as unsigned, the -1 of nodes outside the clusters sorts last.
                member = self.peeling.membership(layer, axis).view(np.uint32)
                places[side] = np.argsort(np.argsort(member, kind="stable"))[places[side]]
        return places

    def _paint(
        self,
        ax: Axes,
        places: list[NDArray[np.intp]],
        weights: NDArray[np.int64],
        clusters: NDArray[np.integer] | None,
        window: tuple[tuple[int, int], tuple[int, int]],
    ) -> None:
        """Shade the rows and columns in `window` by `weights`, in the colours of `clusters`."""
        (top, bottom), (left, right) = window
        rows, cols = places[0] - top, places[1] - left
        height, width = max(bottom - top, 1), max(right - left, 1)
        seen = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
        tall, wide = -(-height // _CELLS), -(-width // _CELLS)
        grid = -(-height // tall), -(-width // wide)
        cells = rows[seen] // tall * grid[1] + cols[seen] // wide

        def gather(counts: NDArray[np.int64]) -> NDArray[np.float64]:
            return np.bincount(cells, counts[seen], grid[0] * grid[1]).astype(float)

        # Full strength is set by all triangles, so that panels fade as the layers take them.
        totals, load = gather(self.totals), gather(weights)
        full = np.quantile(totals[totals > 0], 0.9) if totals.any() else 1.0
        colour = np.full(len(load), -1)
        if clusters is not None:
            np.maximum.at(colour, cells, clusters[seen])
        # A few pale cells would look like an empty panel.
        faintest = np.where(colour < 0, 0.16 if np.mean(load > 0) > 0.02 else 0.6, 0.6)
        alpha = (load > 0) * (faintest + (1 - faintest) * np.minimum(load / full, 1))
        image = np.column_stack([_canvas.colours(colour), alpha]).reshape(*grid, 4)
        extent = left, left + grid[1] * wide, top + grid[0] * tall, top
        sharp = "nearest" if max(grid) < _CELLS // 3 else "antialiased"
        ax.imshow(image, extent=extent, origin="upper", aspect="auto", interpolation=sharp)
        ax.set(xlim=(left, left + width), ylim=(top + height, top))
