"""The edges that a file lists, as an adjacency matrix."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import graph as core
from .._inputs import Csr, assemble
from .options import Options

_MERGERS = {"sum": np.add, "min": np.minimum, "max": np.maximum}


class Content(NamedTuple):
    """What a file holds."""

    matrix: Any
    labels: NDArray[Any] | None = None
    """For a graph, the node of each row."""
    unread_weights: str | None = None
    """Where a graph's file has what may be weights, if they were not asked for."""
    warning: str | None = None
    """What may be a slip in a file that could be read all the same."""


class Edges(NamedTuple):
    ends: NDArray[np.int32]
    """Two nodes for each edge, one after the other."""
    lines: NDArray[np.int32]
    weights: NDArray[np.float64]
    """One for each edge, or none at all."""

    @property
    def sources(self) -> NDArray[np.int32]:
        return self.ends[::2]

    @property
    def targets(self) -> NDArray[np.int32]:
        return self.ends[1::2]


def as_content(
    edges: Edges, labels: NDArray[Any], options: Options, weights_at: str | None
) -> Content:
    """The graph whose edges join rows of `labels`. `weights_at` says where the file has weights."""
    csr = core.from_edges(len(labels), edges.ends, options.directed)
    if not options.weighted:
        return Content(assemble(csr, np.ones(len(csr[2]))), labels, weights_at)
    if len(edges.weights) < len(edges.lines):
        raise ValueError("its edges have no weights")
    return Content(assemble(csr, _merged(csr, edges, options)), labels)


def _merged(csr: Csr, edges: Edges, options: Options) -> NDArray[np.float64]:
    """The weight of each entry."""
    sources, targets = np.ascontiguousarray(edges.sources), np.ascontiguousarray(edges.targets)
    if not options.directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    entries = core.positions(csr, sources, targets)
    kept = entries >= 0  # All but the self-loops of an undirected graph.
    entries, weights, lines = entries[kept], edges.weights[kept], edges.lines[kept]
    data = np.zeros(len(csr[2]))
    if options.duplicates != "sum":
        data[entries] = weights
    if options.duplicates is not None:
        with np.errstate(all="ignore"):
            _MERGERS[options.duplicates].at(data, entries, weights)
    else:
        stored = data[entries]
        for at in np.flatnonzero((stored != weights) & ~(np.isnan(stored) & np.isnan(weights)))[:1]:
            other = np.argmax((entries == entries[at]) & (weights != weights[at]))
            first, second = sorted([int(at), int(other)])
            turn = "" if options.directed else ", or directed=True (--directed) if direction counts"
            raise ValueError(
                f"line {lines[second]}: it gives weight {weights[second]} to an edge that has "
                f"{weights[first]} on line {lines[first]}. Pass duplicates='sum', 'min' or 'max' "
                f"(--duplicates){turn}"
            )
    if not options.directed:
        data[core.positions(csr, targets, sources)[kept]] = data[entries]
    return data
