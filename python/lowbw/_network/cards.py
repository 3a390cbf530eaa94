"""What a plan shows in a notebook, and what it says when it has no layers."""

from __future__ import annotations

from .._display import html
from .._layers.peeling import NO_TRIANGLES
from .._layers.records import Layer, Remainder, overview
from .stats import Stats


def why_no_layers(stats: Stats) -> str:
    """What to tell someone who looks for the layers of a plan that has none."""
    if not stats.triangles:
        return NO_TRIANGLES
    reasons = {
        "auto": "auto did better without",
        "clustered": "none would save rounds",
        "gupta2022": "the triangles are too few for the paper's threshold",
    }
    reason = reasons.get(stats.algorithm, "its algorithm builds none")
    return (
        f"This plan has no layers: {reason}. "
        "lowbw.layers(plan) finds some anyway, and lowbw.plot.tiles(plan) draws the plan."
    )


def of_plan(stats: Stats, layers: list[Layer], remainder: Remainder) -> str:
    """The plan's rounds, and its layers or else its phases."""
    headline = f"Plan: {stats._name()}, {stats._size()}"
    if not layers:
        return html.card(headline, *stats._html_tables(), notes=[why_no_layers(stats)])
    header, *rows = overview(layers, remainder)
    helpers = (
        f"{remainder.bad_nodes:,} bad nodes of the remainder have {remainder.helpers:,} helpers."
    )
    notes = [helpers] if remainder.bad_nodes else []
    return html.card(
        headline, stats._html_tables()[0], html.table(header, rows, bar=3), notes=notes
    )
