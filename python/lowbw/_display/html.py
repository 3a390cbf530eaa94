"""Tables and cards as HTML for notebooks.

Text inherits its colour and all else is translucent, so that any theme suits. Styles are inline,
because notebook viewers drop style sheets.
"""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any, TypeVar

from .text import cell

_T = TypeVar("_T")
_MOST_ROWS = 8
_BAR_PIXELS = 80
RULE = "border-bottom:1px solid rgba(128,128,128,0.5)"


def escaped(value: object) -> str:
    """The one door through which text enters the page."""
    return html.escape(cell(value), quote=False)


def folded(noun: str, items: Sequence[_T]) -> list[tuple[str, Sequence[_T]]]:
    """The name and the items of each row of a short table. The last row takes what is left."""
    alone = len(items) if len(items) <= _MOST_ROWS else _MOST_ROWS - 1
    rows = [(f"{noun} {number + 1}", items[number : number + 1]) for number in range(alone)]
    rest = items[alone:]
    return rows + ([(f"{len(rest):,} more {noun}s", rest)] if rest else [])


def table(
    header: Sequence[object],
    rows: Sequence[Sequence[Any]],
    *,
    bar: int | None = None,
    left: Sequence[int] = (0,),
) -> str:
    """A table with bars beside the numbers of column `bar`, and the columns `left` to the left."""
    lengths = [row[bar] if bar is not None and isinstance(row[bar], int) else 0 for row in rows]
    longest = max(lengths, default=0) or 1

    def line(tag: str, row: Sequence[object], drawn: str, style: str) -> str:
        cells = []
        for column, value in enumerate(row):
            align = "left" if column in left else "right;white-space:nowrap"
            cells.append(
                f'<{tag} style="padding:2px 8px;text-align:{align}">{escaped(value)}</{tag}>'
            )
            if column == bar:
                cells.append(f'<{tag} style="padding:2px 8px 2px 0">{drawn}</{tag}>')
        return f'<tr style="background:transparent;{style}">{"".join(cells)}</tr>'

    body = [
        line("td", row, _strip(length / longest), "")
        for row, length in zip(rows, lengths, strict=True)
    ]
    return grid(line("th", header, "", RULE), "".join(body))


def grid(head: str, body: str) -> str:
    """A table around rows that are HTML already."""
    return (
        '<table style="border-collapse:collapse;table-layout:auto;width:auto;margin:4px 24px 4px 0;'
        f'color:inherit"><thead>{head}</thead><tbody>{body}</tbody></table>'
    )


def card(headline: str, *tables: str, notes: Sequence[str] = ()) -> str:
    """A bold line, then `tables` side by side, then a line for each note."""
    lines = "".join(f'<div style="opacity:0.8">{escaped(note)}</div>' for note in notes)
    # The classes keep MathJax away from a "$" in a label.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.4">'
        f"<div><b>{escaped(headline)}</b></div>"
        f'<div style="display:flex;flex-wrap:wrap;align-items:flex-start">{"".join(tables)}</div>'
        f"{lines}</div>"
    )


def stack(*cards: str) -> str:
    """`cards`, one below another."""
    return f'<div style="display:flex;flex-direction:column;gap:12px">{"".join(cards)}</div>'


def _strip(share: float) -> str:
    width = max(round(_BAR_PIXELS * share), 1) if share else 0
    return f'<div style="width:{width}px;height:9px;background:rgba(60,130,210,0.85)"></div>'
