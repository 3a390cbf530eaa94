"""Whether a `#` or `%` among text labels starts a comment or belongs to a label.

Only the default signs are questioned. Whoever passes `comments` has said what they mean.
"""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .graph import Edges
from .labels import Body
from .layout import Layout, names_ends
from .options import COMMENTS, Options
from .rows import Dialect, sample

_NUMBERED = re.compile(rb"\s*[#%]\s+\w*\d\w*")
"""The end of `Gate # 1`."""
_TIGHT_NOTE = re.compile(r"\s([#%])[^\W\d]")
"""The middle of `bob #note`."""


def cut_cells_are_labels(body: Body, options: Options) -> bool:
    """Whether cells like `Gate # 1` are whole labels. Otherwise they end in comments."""
    if not body.cut_cells or options.comments != COMMENTS:
        return False
    words = body.numbered_words()
    known = set(body.words)
    uses = np.bincount(body.edges.ends)
    stands_alone = uses > np.bincount(body.cut_labels, minlength=len(uses))
    cells = defaultdict(set)
    for label, cell in zip(body.cut_labels.tolist(), body.cut_cells, strict=True):
        cells[label].add(cell)
    as_label, as_comment, doubtful = [], [], []
    for label, variants in cells.items():
        numbered = all(_NUMBERED.fullmatch(cell, len(words[label])) for cell in variants)
        if not known.isdisjoint(variants) or (numbered and not stands_alone[label]):
            as_label.append(label)
        elif stands_alone[label] and not numbered:
            as_comment.append(label)
        elif numbered or len(variants) > 1:
            doubtful.append(label)
    if doubtful or (as_label and as_comment):
        label = (doubtful or as_label)[0]
        cell = min(cells[label])
        sign = cell[len(words[label]) :].lstrip()[:1].decode()
        shown = cell.decode(errors="replace")[:40]
        raise ValueError(
            f"line {body.line(label)}: {shown!r} could be one label, or end in a comment. "
            + _ways_out(sign)
        )
    return bool(as_label)


def check_labels(
    text: bytes,
    dialect: Dialect,
    layout: Layout,
    edges: Edges,
    labels: NDArray[Any],
    options: Options,
) -> None:
    """Refuse comments that may be edges, and labels that may end in comments."""
    if options.comments != COMMENTS or not (b"#" in text or b"%" in text):
        return
    known = set(labels)
    above = layout.header.line if layout.header else layout.first.line
    for row in sample(text, dialect, options.skip, commented=True):
        start = row.fields[0]
        # An edge that was commented out starts with a known node.
        if row.filled != layout.first.filled or start[1:] in known or names_ends(row.fields):
            continue
        others = [row.fields[at] for at in layout.ends if 0 < at < len(row.fields)]
        meets_graph = any(other in known or other.startswith(start[0]) for other in others)
        if meets_graph or (row.line > above and dialect.delimiter != " "):
            raise ValueError(f"{row} could be a comment or an edge. {_ways_out(start[0])}")
    for node, label in enumerate(labels):
        note = _TIGHT_NOTE.search(label)
        if note and label[: note.start()].rstrip() in known and node not in edges.sources:
            line = edges.lines[np.argmax(edges.targets == node)]
            raise ValueError(
                f"line {line}: {label[:40]!r} could be one label, or end in a comment. "
                f"Put a space after {note[1]!r} if it starts a "
                f"comment, or pass {_comments_option(COMMENTS.replace(note[1], ''))} if not"
            )


def _ways_out(sign: str) -> str:
    return (
        f"Pass {_comments_option(COMMENTS.replace(sign, ''))} if labels hold {sign!r}, or "
        f"{_comments_option(sign)} if it starts comments"
    )


def _comments_option(signs: str) -> str:
    return f"comments={signs!r} (--comments {signs!r})"
