"""Plans, statistics, layers and comparisons as HTML for notebooks.

Text inherits its colour and all else is translucent, so that any theme suits. Styles are inline,
because notebook viewers drop style sheets.
"""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

from .._network.stats import Cluster, Comparison, Layer, Remainder, Stats, why_no_layers

_ROWS = 8
"""The most layers or clusters in a table. The last row adds up the others."""
_NODES = 12
_CELL = "padding:2px 8px;white-space:nowrap;text-align:"
_RULE = "border-bottom:1px solid rgba(128,128,128,0.5)"


def of_stats(stats: Stats) -> str:
    return _card(_headline(stats), _rounds(stats), _phases(stats))


def of_plan(stats: Stats, layers: list[Layer], remainder: Remainder) -> str:
    if not layers:
        note = why_no_layers(stats)
        return _card("Plan: " + _headline(stats), _rounds(stats), _phases(stats), notes=[note])
    figures = [(len(layer.clusters), layer.rounds, layer.triangles) for layer in layers]
    rows: list[Sequence[object]] = [
        (name, *map(sum, zip(*part, strict=True))) for name, part in _folded("layer", figures)
    ]
    rows.append(("remainder", "", remainder.rounds, remainder.triangles))
    table = _table(("", "clusters", "rounds", "triangles"), rows, bar=3)
    helpers = (
        f"{remainder.bad_nodes:,} bad nodes of the remainder have {remainder.helpers:,} helpers."
    )
    notes = [helpers] if remainder.bad_nodes else []
    return _card("Plan: " + _headline(stats), _rounds(stats), table, notes=notes)


def of_layer(layer: Layer) -> str:
    rows = [
        (name, _sides(part[0]) if len(part) == 1 else "", sum(c.triangles for c in part))
        for name, part in _folded("cluster", layer.clusters)
    ]
    counts = _count(len(layer.clusters), "cluster"), _count(layer.triangles, "triangle")
    headline = f"Layer: {', '.join(counts)}, {_count(layer.rounds, 'round')}"
    return _card(headline, _table(("", "nodes in I, J, K", "triangles"), rows, bar=2))


def of_cluster(cluster: Cluster, names: Sequence[Sequence[Any]] | None = None) -> str:
    notes = []
    for axis, nodes in enumerate((cluster.i, cluster.j, cluster.k)):
        listed = ", ".join(str(names[axis][node] if names else node) for node in nodes[:_NODES])
        more = f" and {len(nodes) - _NODES:,} more" if len(nodes) > _NODES else ""
        notes.append(f"{'IJK'[axis]}: {listed}{more}")
    headline = f"Cluster: {_sides(cluster)} nodes, {_count(cluster.triangles, 'triangle')}"
    return _card(headline, notes=notes)


def of_comparison(comparison: Comparison) -> str:
    header, *rows = comparison._rows()
    first = next(iter(comparison.values()), None)
    headline = "Comparison" + (f": {_size(first)}" if first else "")
    notes = [f"{name} skipped: {reason}" for name, reason in comparison.skipped.items()]
    return _card(headline, _table(header, rows, bar=1), notes=notes)


def _headline(stats: Stats) -> str:
    return f"{stats._name()}, {_size(stats)}"


def _size(stats: Stats) -> str:
    triangles, computers = _count(stats.triangles, "triangle"), _count(stats.computers, "computer")
    return f"{triangles} on {computers}, d = {stats.d:,}"


def _rounds(stats: Stats) -> str:
    rows = [
        ("this plan", stats.rounds),
        ("trivial", stats.trivial_rounds),
        ("lower bound", stats.lower_bound),
    ]
    return _table(("", "rounds"), rows, bar=1)


def _phases(stats: Stats) -> str:
    rows: list[Sequence[object]] = [*stats._phase_rows()]
    if len(rows) != 1:
        rows.append(("total", stats.rounds, stats.messages))
    return _table(("phase", "rounds", "messages"), rows, bar=1)


def _sides(cluster: Cluster) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(
        f"{len(s):,}" for s in (cluster.i, cluster.j, cluster.k)
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _folded(noun: str, items: list[Any]) -> list[tuple[str, list[Any]]]:
    """The name and the items of each row."""
    alone = len(items) if len(items) <= _ROWS else _ROWS - 1
    rows = [(f"{noun} {number + 1}", [items[number]]) for number in range(alone)]
    rest = items[alone:]
    return rows + ([(f"{len(rest):,} more {noun}s", rest)] if rest else [])


def _text(value: object) -> str:
    """The one door through which text enters the page."""
    return html.escape(f"{value:,}" if isinstance(value, int) else str(value), quote=False)


def _table(header: Sequence[object], rows: Sequence[Sequence[Any]], *, bar: int) -> str:
    """A table with bars beside the numbers of column `bar`."""
    longest = max((row[bar] for row in rows), default=0) or 1

    def line(tag: str, row: Sequence[object], drawn: str, style: str) -> str:
        cells = [
            f'<{tag} style="{_CELL}{"right" if column else "left"}">{_text(cell)}</{tag}>'
            for column, cell in enumerate(row)
        ]
        cells.insert(bar + 1, f'<{tag} style="padding:2px 8px 2px 0">{drawn}</{tag}>')
        return f'<tr style="background:transparent;{style}">{"".join(cells)}</tr>'

    def strip(value: int) -> str:
        width = max(round(80 * value / longest), 1) if value else 0
        return f'<div style="width:{width}px;height:9px;background:rgba(60,130,210,0.85)"></div>'

    head = line("th", header, "", _RULE)
    body = "".join(line("td", row, strip(row[bar]), "") for row in rows)
    return (
        '<table style="border-collapse:collapse;table-layout:auto;width:auto;margin:4px 24px 4px 0;'
        f'color:inherit"><thead>{head}</thead><tbody>{body}</tbody></table>'
    )


def _card(headline: str, *tables: str, notes: Sequence[str] = ()) -> str:
    lines = "".join(f'<div style="opacity:0.8">{_text(note)}</div>' for note in notes)
    # The classes keep MathJax away from a "$" in a label.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.4">'
        f"<div><b>{_text(headline)}</b></div>"
        f'<div style="display:flex;flex-wrap:wrap;align-items:flex-start">{"".join(tables)}</div>'
        f"{lines}</div>"
    )
