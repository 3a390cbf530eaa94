"""DIMACS and METIS files, whose first line gives the numbers of nodes and edges."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from .._core import graph as core
from .graph import Content, Edges, as_content
from .labels import numbered
from .options import Options
from .source import admit, check_shape

_DIMACS_CONTENT = re.compile(rb"^[ \t]*([^c%#\s][^\n]*)", re.MULTILINE)
_DIMACS_PROBLEM = re.compile(rb"p\s+(?:edges?|col|sp)\s+(\d{1,18})\s+(\d{1,18})\s*")
_METIS_CONTENT = re.compile(rb"^[ \t]*([^%\s][^\n]*)", re.MULTILINE)
_METIS_HEADER = re.compile(rb"(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*")
_LONG = 100
"""A file of this many edges is not cut short at exactly half its length by chance."""


class _Header(NamedTuple):
    line: int
    match: re.Match[bytes]

    @property
    def nodes(self) -> int:
        return int(self.match[1])

    @property
    def edges(self) -> int:
        return int(self.match[2])


def _header(text: bytes, content: re.Pattern[bytes], form: re.Pattern[bytes]) -> _Header | None:
    """The first line that is no comment, if it has this form."""
    first = content.search(text)
    match = first and form.fullmatch(first[1])
    return _Header(text.count(b"\n", 0, first.end()) + 1, match) if first and match else None


def is_dimacs(text: bytes) -> bool:
    return _header(text, _DIMACS_CONTENT, _DIMACS_PROBLEM) is not None


def read_dimacs(text: bytes, options: Options) -> Content:
    header = _header(text, _DIMACS_CONTENT, _DIMACS_PROBLEM)
    if header is None:
        raise ValueError("it does not start with a DIMACS line such as 'p edge 34 78'")
    _check_size(header, options)
    edges = Edges(*core.parse_dimacs(text, header.line + 1, header.nodes))
    listed = len(edges.lines)
    # Published files differ on whether they count, and whether they list, both directions.
    counted_twice = listed >= _LONG and header.edges == 2 * listed
    if listed not in (header.edges, 2 * header.edges) and not counted_twice:
        raise ValueError(
            f"line {header.line}: it claims {header.edges} edges, but the file has {listed}"
        )
    return _content(edges, header, options)


def resembles_metis(text: bytes, suffix: str) -> bool:
    """Whether a METIS header fits the file's name, or its lines and its numbers of fields."""
    header = _header(text, _METIS_CONTENT, _METIS_HEADER)
    if header is None or suffix in (".graph", ".metis"):
        return header is not None
    try:
        edges = _metis_edges(text, header)
    except ValueError:
        return False
    degrees = np.unique(edges.sources, return_counts=True)[1]
    reaches_last_node = header.nodes - 1 in edges.sources[-1:]
    return reaches_last_node and len(set(degrees.tolist())) > 1


def fitting_metis(text: bytes, options: Options) -> Content | None:
    """The graph of a file that is sound METIS, which an edge list is not by chance."""
    header = _header(text, _METIS_CONTENT, _METIS_HEADER)
    if header is None or header.edges == 0:
        return None
    try:
        edges = _metis_edges(text, header)
        _check_metis(edges, header)
    except ValueError:
        return None
    if (edges.sources == edges.targets).any():
        return None
    return _metis_content(edges, header, options)


def read_metis(text: bytes, options: Options) -> Content:
    header = _header(text, _METIS_CONTENT, _METIS_HEADER)
    if header is None:
        raise ValueError("it does not start with a METIS header such as '34 78' or '34 78 001'")
    _check_size(header, options)
    edges = _metis_edges(text, header)
    _check_metis(edges, header)
    return _metis_content(edges, header, options)


def _metis_edges(text: bytes, header: _Header) -> Edges:
    check_shape(header.nodes, header.nodes, header.edges, limits=False)
    has_size, has_weights, edge_weights = (
        flag == ord("1") for flag in (header.match[3] or b"").zfill(3)
    )
    node_fields = has_size + has_weights * max(int(header.match[4] or 1), 1)
    return Edges(*core.parse_metis(text, header.line + 1, header.nodes, node_fields, edge_weights))


def _check_metis(edges: Edges, header: _Header) -> None:
    listed = len(edges.lines)
    loops = np.count_nonzero(edges.sources == edges.targets)
    if 2 * header.edges not in (listed, listed + loops):
        raise ValueError(
            f"line {header.line}: it claims {header.edges} edges, each listed at both its ends, "
            f"but the file lists {listed} neighbours"
        )
    csr = core.from_edges(int(edges.ends.max(initial=0)) + 1, edges.ends, True)
    sources, targets = np.ascontiguousarray(edges.sources), np.ascontiguousarray(edges.targets)
    for at in np.flatnonzero(core.positions(csr, targets, sources) < 0)[:1]:
        u, v = sources[at] + 1, targets[at] + 1
        raise ValueError(f"line {edges.lines[at]}: node {u} lists {v}, but {v} does not list {u}")


def _metis_content(edges: Edges, header: _Header, options: Options) -> Content:
    _check_size(header, options)
    if options.duplicates == "sum" and not options.directed and len(edges.weights):
        once = edges.sources <= edges.targets  # The second listing is no further edge.
        edges = Edges(
            edges.ends.reshape(-1, 2)[once].ravel(), edges.lines[once], edges.weights[once]
        )
    return _content(edges, header, options)


def _check_size(header: _Header, options: Options) -> None:
    try:
        check_shape(header.nodes, header.nodes, header.edges, options.limits)
    except ValueError as error:
        raise ValueError(f"line {header.line}: {error}") from None


def _content(edges: Edges, header: _Header, options: Options) -> Content:
    admit((120.0 if options.ids == "text" else 16.0) * header.nodes)
    labels = np.arange(1, header.nodes + 1)
    if options.ids == "text":
        labels, rows = numbered(labels.astype(str).astype(object))
        edges = edges._replace(ends=rows[edges.ends])
    return as_content(edges, labels, options, "the weights" if len(edges.weights) else None)
