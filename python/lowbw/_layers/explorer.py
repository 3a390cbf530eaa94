"""The widget behind `explore`: two sliders that step through layers and clusters."""

from __future__ import annotations

import dataclasses
import io
from collections.abc import Iterable
from typing import Any

from .. import _checks
from . import circle
from .blocks import Blocks
from .peeling import Peeling, labels_of


def explore(peeling: Peeling, labels: Iterable[Any] | None, summary: str) -> Any:
    """An `ipywidgets.VBox` of sliders, a picture and a caption. Without layers, of `summary`."""
    widgets = _checks.optional("ipywidgets", "notebook")
    layers = peeling.layers
    names = peeling.names(labels)
    if not layers:
        return widgets.VBox([widgets.HTML(summary)])
    figures = _checks.optional("matplotlib.figure", "notebook")

    def slider(name: str, count: int) -> Any:
        # A picture takes too long to draw at every step of a drag.
        return widgets.IntSlider(
            1, min=1, max=count, description=name, continuous_update=False, disabled=count == 1
        )

    layer = slider("layer", len(layers))
    cluster = slider("cluster", len(layers[0].clusters))
    picture = widgets.Image(format="png", layout={"max_width": "100%", "width": "960px"})
    caption = widgets.HTML()

    def draw(_: object = None) -> None:
        # Not through pyplot, which would keep every figure and show it under the cell.
        figure = figures.Figure(figsize=(11, 5.7), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(2, 3))
        Blocks(peeling, "A").layer(left, layer.value - 1, cluster.value - 1)
        circle.draw(right, peeling, layer.value - 1, cluster.value - 1, names)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=110)
        picture.value = png.getvalue()
        chosen = layers[layer.value - 1].clusters[cluster.value - 1]
        if names:
            chosen = dataclasses.replace(chosen, labels=labels_of(chosen._sides, names))
        caption.value = chosen._repr_html_()

    def enter_layer(_: object) -> None:
        cluster.unobserve(draw, "value")
        cluster.value = 1
        cluster.max = len(layers[layer.value - 1].clusters)
        cluster.disabled = cluster.max == 1
        cluster.observe(draw, "value")
        draw()

    layer.observe(enter_layer, "value")
    cluster.observe(draw, "value")
    draw()
    return widgets.VBox([widgets.HBox([layer, cluster]), picture, caption])
