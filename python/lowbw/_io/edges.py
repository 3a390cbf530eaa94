"""An edge list, from its text to its graph."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import doubts, signs
from .graph import Content, Edges, as_content
from .labels import Body, Request, near_twins, numbered, parse_body, typed_labels
from .layout import Layout, find_dialect, find_layout
from .options import Options
from .rows import Dialect, sample
from .source import admit
from .table import read_table

_KONECT = re.compile(rb"\s*%[ \t]*(bip|sym|asym)(\s*\n|\s+[\w-]*(weighted|signed|positive|dyn))")
"""The first line of a file from KONECT, which says that the first two columns are nodes."""


def read_edges(text: bytes, options: Options, suffix: str) -> Content:
    """The graph of a text that has no mark of another format."""
    admit(len(text) + 48.0 * text.count(b"\n"))
    dialect, rows = find_dialect(text, options)
    if options.format == "edge-index":
        body = parse_body(text, Request(dialect, options.skip + 1, transposed=True))
        return as_content(*_by_row(body, options), options, None)
    konect = _KONECT.match(text)
    guessing = options.columns is None and konect is None
    if guessing or options.format == "adjacency":
        if (table := read_table(text, dialect, rows, options)) is not None:
            return table
        doubts.check_shape(rows, options)
    layout = find_layout(rows, options)
    body = _body(text, dialect, layout, options)
    if signs.cut_cells_are_labels(body, options):
        dialect = dialect._replace(signs_in_labels=True)
        layout = find_layout(sample(text, dialect, options.skip), options)
        body = _body(text, dialect, layout, options)
    if guessing:
        doubts.check_columns(text, dialect, layout, body, options, suffix)
    edges, labels = _by_row(body, options)
    if isinstance(labels[0], str):
        signs.check_labels(text, dialect, layout, edges, labels, options)
    if options.header is None:
        doubts.check_start(dialect, layout, edges, labels, options)
    if konect is not None and konect[1] == b"bip":
        edges, labels = _sides_apart(edges, labels)
    weights_at = None if layout.weight is None else f"column {layout.weight}"
    content = as_content(edges, labels, options, weights_at)
    if isinstance(labels[0], str) and options.ids is None:
        return content._replace(warning=near_twins(labels))
    return content


def _body(text: bytes, dialect: Dialect, layout: Layout, options: Options) -> Body:
    if options.weighted and layout.weight is None:
        raise ValueError(f"{layout.first} has no column of weights")
    request = Request(
        dialect,
        layout.first.line,
        layout.ends,
        layout.weight if options.weighted else None,
        decimal_comma=options.decimal == ",",
        uniform=options.columns is None,
    )
    return parse_body(text, request)


def _by_row(body: Body, options: Options) -> tuple[Edges, NDArray[Any]]:
    """The edges between rows of the matrix, and the label of each row."""
    labels, rows = numbered(typed_labels(body, options))
    return body.edges._replace(ends=rows[body.edges.ends]), labels


def _sides_apart(edges: Edges, labels: NDArray[Any]) -> tuple[Edges, NDArray[Any]]:
    """A bipartite graph whose sides are each numbered from 1, with the left side's rows first."""
    left, sources = numbered(edges.sources)
    right, targets = numbered(edges.targets)
    ends = np.column_stack([sources, targets + len(left)]).astype(np.int32).ravel()
    names = [f"left {node}" for node in labels[left].tolist()]
    names += [f"right {node}" for node in labels[right].tolist()]
    return edges._replace(ends=ends), np.array(names, object)
