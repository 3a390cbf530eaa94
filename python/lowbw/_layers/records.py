"""Clusters, layers and the remainder, as plain read-only records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._display import html
from .._display.text import count

_LISTED_NODES = 12


@dataclass(frozen=True, eq=False, repr=False)
class Cluster:
    """Three sets of nodes with many triangles among them, to be multiplied as a dense block.

    Attributes:
        i: Its rows of A, in increasing order.
        j: Its middle indices: columns of A, and rows of B.
        k: Its columns of B.
        triangles: The triangles among them that no earlier layer took.
        labels: The graph's own names for `i`, `j` and `k`, if `lowbw.layers` was given a graph.
    """

    i: NDArray[np.int64]
    j: NDArray[np.int64]
    k: NDArray[np.int64]
    triangles: int
    labels: tuple[list[Any], ...] | None = None

    @property
    def _sides(self) -> tuple[NDArray[np.int64], ...]:
        return self.i, self.j, self.k

    def _shape(self, times: str = "\N{MULTIPLICATION SIGN}") -> str:
        return f" {times} ".join(f"{len(nodes):,}" for nodes in self._sides)

    def __repr__(self) -> str:
        return f"<Cluster: {self._shape('x')} nodes, {count(self.triangles, 'triangle')}>"

    def _repr_html_(self) -> str:
        notes = []
        sides: Sequence[Any] = self.labels or self._sides
        for axis, nodes in zip("IJK", sides, strict=True):
            listed = ", ".join(map(str, nodes[:_LISTED_NODES]))
            more = len(nodes) - _LISTED_NODES
            notes.append(f"{axis}: {listed}" + (f" and {more:,} more" if more > 0 else ""))
        headline = f"Cluster: {self._shape()} nodes, {count(self.triangles, 'triangle')}"
        return html.card(headline, notes=notes)


@dataclass(frozen=True, eq=False, repr=False)
class Layer:
    """Clusters that share no node, and so can be multiplied side by side.

    Attributes:
        clusters: Its clusters.
        triangles: The sum of their triangles.
        rounds: The rounds that it adds to those of earlier layers. `None` for the layers of
            `lowbw.layers`, which have no schedule.
    """

    clusters: list[Cluster]
    triangles: int
    rounds: int | None

    def _figures(self) -> str:
        figures = [count(len(self.clusters), "cluster"), count(self.triangles, "triangle")]
        return ", ".join(figures + ([] if self.rounds is None else [count(self.rounds, "round")]))

    def __repr__(self) -> str:
        return f"<Layer: {self._figures()}>"

    def _repr_html_(self) -> str:
        rows = [
            (name, part[0]._shape() if len(part) == 1 else "", sum(c.triangles for c in part))
            for name, part in html.folded("cluster", self.clusters)
        ]
        table = html.table(("", "nodes in I, J, K", "triangles"), rows, bar=2)
        return html.card(f"Layer: {self._figures()}", table)


@dataclass(frozen=True)
class Remainder:
    """The triangles that are in no layer.

    Attributes:
        triangles: How many they are.
        rounds: The rounds that they add to those of the layers, or `None` without a plan.
        bad_nodes: How many nodes `gupta2022` found in too many of them.
        helpers: How many helper nodes share that work: one per bad node and colour.
    """

    triangles: int
    rounds: int | None
    bad_nodes: int
    helpers: int


def overview(layers: Sequence[Layer], remainder: Remainder) -> list[list[object]]:
    """A header, a row for each of the first layers, and one for the remainder."""
    rows: list[list[object]] = [["", "clusters", "rounds", "triangles"]]
    for name, part in html.folded("layer", layers):
        clusters = sum(len(layer.clusters) for layer in part)
        rounds = sum(layer.rounds or 0 for layer in part)
        rows.append([name, clusters, rounds, sum(layer.triangles for layer in part)])
    rows.append(["remainder", "", remainder.rounds, remainder.triangles])
    if remainder.rounds is None:
        for row in rows:
            del row[2]
    return rows
