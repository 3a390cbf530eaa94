"""The widget behind `Plan.play`: who sends what in each round, and what each computer holds."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

from .. import _checks
from .._display import html, text
from .messages import Message
from .replay import Replay
from .stats import Stats

_LIMITS = {"computers": 64, "messages": 20_000, "triangles": 100_000, "entries": 20_000}
"""Beyond these a round no longer fits a page, or takes too long to show."""
_LISTED = 32
"""The most values in one cell of the table. The newest are shown."""
_MILLISECONDS = 1200
_COLOURS = {"A": "60,130,210", "B": "232,130,12", "X": "42,157,92"}
_SUM = "140,95,199"
"""The colour of everything on the way from the inputs to X."""
_RADIUS = 120


def admit(stats: Stats, entries: int) -> None:
    """Refuse a plan that is too large to follow by eye."""
    sizes = stats.computers, stats.messages, stats.triangles, entries
    for (name, most), size in zip(_LIMITS.items(), sizes, strict=True):
        if size > most:
            raise ValueError(
                f"play takes a plan of up to {most:,} {name}, and this one has {size:,}. "
                "Use plan.round(r) for one round, or lowbw.plot.timeline(plan) for all."
            )


def play(replay: Replay) -> Any:
    """An `ipywidgets.VBox` of a play button with a slider, and the round that they point at."""
    widgets = _checks.optional("ipywidgets", "notebook")
    last = len(replay.rounds)
    button = widgets.Play(0, min=0, max=last, interval=_MILLISECONDS, disabled=not last)
    slider = widgets.IntSlider(0, min=0, max=last, description="round", disabled=not last)
    widgets.link((button, "value"), (slider, "value"))
    page = widgets.HTML(frame(replay, 0))

    def show(_: object) -> None:
        page.value = frame(replay, slider.value)

    slider.observe(show, "value")
    return widgets.VBox([widgets.HBox([button, slider]), page])


def frame(replay: Replay, number: int) -> str:
    """The start of a round and its messages. The one after the last shows the result."""
    messages: Sequence[Message] = []
    headline = f"Done after {text.count(number, 'round')}"
    if number < len(replay.rounds):
        messages = replay.rounds[number]
        headline = replay.rounds[number]._headline()
    sent = {message.src: message for message in messages}
    rows = []
    for computer, (held, products) in enumerate(zip(replay.held, replay.products, strict=True)):
        message = sent.get(computer)
        # Partial sums of one entry are added up as they arrive, so each name stands once.
        since = {event.name: event.round for event in held if event.round <= number}
        in_order = sorted(since, key=since.__getitem__)
        sending = f"{_chips([(message.value, False)])} to {message.dst}" if message else ""
        cells = [
            str(computer),
            _chips([(name, since[name] == number > 0) for name in in_order]),
            _chips([(event.name, False) for event in products if event.round == number]),
            f'<span style="white-space:nowrap">{sending}</span>',
        ]
        rows.append(_row("td", cells))
    table = html.grid(_row("th", ["computer", "holds", "multiplies", "sends"]), "".join(rows))
    beside = f'<div style="flex:1;min-width:420px;max-height:480px;overflow:auto">{table}</div>'
    note = "Values in bold are new since the round before. Multiplying takes no time."
    return html.card(headline, _ring(len(replay.held), messages), beside, notes=[note])


def _row(tag: str, cells: list[str]) -> str:
    style = "padding:3px 8px;text-align:left;vertical-align:top;line-height:1.7"
    inner = "".join(f'<{tag} style="{style}">{cell}</{tag}>' for cell in cells)
    return f'<tr style="background:transparent;{html.RULE}">{inner}</tr>'


def _colour(name: str) -> str:
    return _SUM if "\N{MIDDLE DOT}" in name else _COLOURS.get(name[0], _SUM)


def _chips(values: list[tuple[str, bool]]) -> str:
    """Each name on the colour of its kind, and in bold if it is new."""
    chips = [f"{len(values) - _LISTED:,} others and"] if len(values) > _LISTED else []
    for name, is_new in values[-_LISTED:]:
        chips.append(
            f'<span style="background:rgba({_colour(name)},{0.45 if is_new else 0.2});'
            f"font-weight:{'bold' if is_new else 'normal'};border-radius:3px;padding:1px 4px;"
            f'white-space:nowrap">{html.escaped(name)}</span>'
        )
    return " ".join(chips)


def _ring(computers: int, messages: Sequence[Message]) -> str:
    """The computers on a circle, with an arrow for each message. Points are complex numbers."""
    places = [cmath.rect(_RADIUS, 2 * math.pi * (c / computers - 0.25)) for c in range(computers)]
    size = min(15.0, 2.8 * _RADIUS / max(computers, 1))
    shapes = [_arrow(places[m.src], places[m.dst], size, _colour(m.value)) for m in messages]
    for computer, place in enumerate(places):
        shapes.append(
            f'<g transform="translate({_point(place)})">'
            f'<circle r="{size:.1f}" fill="rgba(128,128,128,0.25)"/>'
            f'<text text-anchor="middle" dy="0.35em" font-size="{min(13, 1.2 * size):.1f}" '
            f'fill="currentColor">{computer}</text></g>'
        )
    edge = _RADIUS + 20
    return (
        f'<svg width="{2 * edge}" height="{2 * edge}" viewBox="{-edge} {-edge} {2 * edge} '
        f'{2 * edge}" style="margin-right:16px">{"".join(shapes)}</svg>'
    )


def _arrow(start: complex, end: complex, gap: float, colour: str) -> str:
    # A bend to one side parts the arrows of a swap, and one inwards makes room between neighbours.
    bend = 0.35 * (start + end) + 0.1j * (end - start)
    leaving = (bend - start) / abs(bend - start)
    arriving = (end - bend) / abs(end - bend)
    tip = end - gap * arriving
    base = tip - 9 * arriving
    head = " ".join(map(_point, (tip, base + 4j * arriving, base - 4j * arriving)))
    return (
        f'<path d="M{_point(start + gap * leaving)} Q{_point(bend)} {_point(base)}" fill="none" '
        f'stroke="rgb({colour})" stroke-width="2"/><polygon points="{head}" fill="rgb({colour})"/>'
    )


def _point(place: complex) -> str:
    return f"{place.real:.1f},{place.imag:.1f}"
