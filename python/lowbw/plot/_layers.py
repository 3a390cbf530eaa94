"""The method in one figure: the pattern, its layers, the remainder and the triangles of each."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import _checks
from .._display import canvas
from .._layers.blocks import Blocks
from .._layers.peeling import MATRICES, Peeling, position
from .._layers.sequence import Layers
from .._network.plan import Plan
from ._arguments import peeled
from ._triangles import triangles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST = 5
"""Layers that get a panel in the overview. Its bars cover all of them."""


def layers(
    plan: Plan | Layers, layer: int | None = None, *, matrix: str = "A", ax: Axes | None = None
) -> Figure:
    """The pattern, reordered for each layer so that its clusters stand out as coloured blocks.

    Grey entries have triangles left for later, and darker entries have more.

    Args:
        plan: A plan, or the result of `lowbw.layers`.
        layer: Draw this one alone, counted from 0. By default the figure is an overview of the
            pattern as given, the first five layers, the remainder and the triangles of each.
        matrix: "A", "B" or "mask". A cluster is a block in all three.
        ax: Draw here. It holds one layer, by default the first.
    """
    _checks.choice("matrix", matrix, MATRICES)
    peeling = peeled(plan)
    if not peeling.layers:
        figure, ax = canvas.axes(ax, 4.6, 4.8)
        Blocks(peeling, matrix).given(ax)
        canvas.notice(ax, peeling.why_none)
        return figure
    if layer is None and ax is None:
        return _overview(plan, peeling, matrix)
    layer = position("layer", 0 if layer is None else layer, len(peeling.layers))
    figure, ax = canvas.axes(ax, 4.6, 4.8)
    Blocks(peeling, matrix).layer(ax, layer)
    return figure


def _overview(plan: Plan | Layers, peeling: Peeling, matrix: str) -> Figure:
    shown = min(len(peeling.layers), _MOST)
    remains = peeling.remainder.triangles > 0
    panels = 1 + shown + remains
    rows, columns = (1, panels + 1) if panels <= 3 else (2, panels // 2 + 1)
    figure = canvas.new_figure(3 * columns, 3.2 * rows + 0.5)
    # Each row is laid out on its own, so that the bars' ticks open no gap in the row above.
    parts = figure.subfigures(rows, 1, squeeze=False)[:, 0]
    cells = [*parts[0].subplots(1, columns)] if rows == 2 else []
    rest = panels - len(cells)
    cells += [*parts[-1].subplots(1, rest + 1, width_ratios=[1] * rest + [columns - rest])]
    blocks = Blocks(peeling, matrix)
    blocks.given(cells[0])
    for layer in range(shown):
        blocks.layer(cells[1 + layer], layer)
    if remains:
        blocks.remainder(cells[-2])
    for ax in cells:
        # The cells are near enough square, and a fixed aspect defeats the layout's margins.
        ax.set_box_aspect(None)
    triangles(plan, ax=cells[-1])
    figure.supxlabel(
        "A triangle is one product A[i,j] B[j,k] that the mask asks for. "
        "Each layer reorders the rows and columns.\n"
        "Colour: clusters, multiplied side by side as dense blocks. "
        "Grey: entries with triangles left; darker means more.",
        fontsize="small",
    )
    return figure
