"""The widget behind `Plan.explore`: two sliders that step through layers and clusters."""

from __future__ import annotations

import io
from collections.abc import Iterable
from typing import Any

from .. import _checks
from .._network.plan import Plan
from ..plot import _cluster
from ..plot._blocks import Blocks
from ..plot._peeling import Peeling
from . import html as _html


def explore(plan: Plan, labels: Iterable[Any] | None) -> Any:
    """An `ipywidgets.VBox` of the sliders, a picture and a caption."""
    widgets = _checks.optional("ipywidgets", "notebook")
    peeling = Peeling(plan)
    layers, names = peeling.layers, _cluster.node_names(labels, peeling.sizes)
    if not layers:
        return widgets.VBox([widgets.HTML(plan._repr_html_())])
    figures = _checks.optional("matplotlib.figure", "notebook")
    blocks = Blocks(peeling, "A", len(layers))

    def slider(name: str, count: int) -> Any:
        # A picture takes too long to draw at every step of a drag.
        return widgets.IntSlider(
            1, min=1, max=count, description=name, continuous_update=False, disabled=count == 1
        )

    layer, cluster = slider("layer", len(layers)), slider("cluster", len(layers[0].clusters))
    picture = widgets.Image(format="png", layout={"max_width": "100%", "width": "900px"})
    caption = widgets.HTML()

    def draw(_: object = None) -> None:
        at = layer.value - 1, cluster.value - 1
        # Not through pyplot, which would keep every figure and show it under the cell.
        figure = figures.Figure(figsize=(10, 5.2), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(4, 5))
        blocks.layer(left, *at)
        _cluster.draw(right, peeling, *at, names)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=110)
        picture.value = png.getvalue()
        caption.value = _html.of_cluster(layers[at[0]].clusters[at[1]], names)

    def enter_layer(_: object) -> None:
        count = len(layers[layer.value - 1].clusters)
        cluster.unobserve(draw, "value")
        cluster.value, cluster.max, cluster.disabled = 1, count, count == 1
        cluster.observe(draw, "value")
        draw()

    layer.observe(enter_layer, "value")
    cluster.observe(draw, "value")
    draw()
    return widgets.VBox([widgets.HBox([layer, cluster]), picture, caption])
