"""The entries of a pattern as an image of bounded size."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 256
"""The most cells along a side. Larger patterns put several rows or columns in each."""
_PALE = 0.16
"""The opacity of the faintest grey cell."""
_CLEAR = 0.6
"""That of the faintest coloured cell, and of grey ones so few that pale would look like none."""
_FEW = 0.02


class Dots(NamedTuple):
    """One item per entry in each field."""

    rows: NDArray[Any]
    cols: NDArray[Any]
    weights: NDArray[Any]
    """Heavier is darker, and 0 is blank."""
    totals: NDArray[Any]
    """The weights that count as full strength, so that pictures of parts can be compared."""
    colours: NDArray[Any] | None = None
    """Numbers in the palette, or -1 for grey. A cell takes that of its heaviest coloured entry."""


def paint(ax: Axes, dots: Dots, rows: range, cols: range) -> None:
    """Shade the part of the pattern that lies in `rows` and `cols`."""
    height = max(len(rows), 1)
    width = max(len(cols), 1)
    down = dots.rows - rows.start
    across = dots.cols - cols.start
    seen = (down >= 0) & (down < height) & (across >= 0) & (across < width)
    tall = -(-height // _CELLS)
    wide = -(-width // _CELLS)
    grid = -(-height // tall), -(-width // wide)
    cells = down[seen] // tall * grid[1] + across[seen] // wide

    totals = np.bincount(cells, dots.totals[seen], grid[0] * grid[1])
    load = np.bincount(cells, dots.weights[seen], len(totals))
    colour = np.full(len(load), -1)
    if dots.colours is not None:
        shades = len(canvas.PALETTE)
        keys = dots.weights.astype(np.int64) * shades + dots.colours % shades
        np.maximum.at(colour, cells, np.where(dots.colours < 0, -1, keys)[seen])
    full = np.quantile(totals[totals > 0], 0.9) if totals.any() else 1.0
    faintest = np.where((colour < 0) & (np.mean(load > 0) > _FEW), _PALE, _CLEAR)
    alpha = (load > 0) * (faintest + (1 - faintest) * np.minimum(load / full, 1))

    image = np.column_stack([canvas.colours(colour), alpha]).reshape(*grid, 4)
    extent = cols.start, cols.start + grid[1] * wide, rows.start + grid[0] * tall, rows.start
    sharp = "nearest" if max(grid) < _CELLS // 3 else "antialiased"
    ax.imshow(image, extent=extent, origin="upper", aspect="auto", interpolation=sharp)
    ax.set(xlim=(cols.start, cols.start + width), ylim=(rows.start + height, rows.start))
    ax.set(xticks=[], yticks=[])


def places(keys: NDArray[Any]) -> NDArray[np.intp]:
    """The position of each item when they are sorted by `keys`, equal ones in their order."""
    return np.argsort(np.argsort(keys, kind="stable"))
