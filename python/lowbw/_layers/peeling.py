"""Patterns with their layers, in the form that the drawings need."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _inputs
from .._core import decomposition
from .._inputs import Csr
from .records import Layer, Remainder

MATRICES = {"A": (0, 1), "B": (1, 2), "mask": (0, 2)}
"""The node sets of each matrix's rows and columns, with I, J and K numbered 0, 1 and 2."""
NO_TRIANGLES = "These patterns form no triangles, so there are no layers."
Names = list[list[Any]]
"""A name for every node of I, of J and of K."""


class Entries(NamedTuple):
    """The entries of one matrix, and how a layer divides the triangles on each."""

    rows: NDArray[np.int32]
    cols: NDArray[np.int32]
    earlier: NDArray[np.uint32]
    own: NDArray[np.uint32]
    later: NDArray[np.uint32]

    @property
    def totals(self) -> NDArray[np.uint32]:
        return self.earlier + self.own + self.later


class Peeling:
    """Three patterns, the layers peeled off their triangles, and what is left."""

    def __init__(
        self,
        patterns: Sequence[Csr],
        layers: Sequence[Layer],
        remainder: Remainder,
        *,
        why_none: str = NO_TRIANGLES,
        labels: list[Any] | None = None,
    ) -> None:
        self.patterns = dict(zip(MATRICES, patterns, strict=True))
        self.layers = layers
        self.remainder = remainder
        self.why_none = why_none
        self.labels = labels
        self.triangles = remainder.triangles + sum(layer.triangles for layer in layers)
        self.sizes = (*self.shape("A"), self.shape("B")[1])
        self._latest: dict[str, tuple[int, Entries]] = {}

    def shape(self, matrix: str) -> tuple[int, int]:
        return self.patterns[matrix][0]

    def sides(self, layer: int, axis: int) -> list[NDArray[np.int64]]:
        """The nodes that each cluster of `layer` has in one of I, J and K."""
        return [cluster._sides[axis] for cluster in self.layers[layer].clusters]

    def membership(self, layer: int, axis: int) -> NDArray[np.int32]:
        """The cluster of each node of one set in `layer`, or -1."""
        clusters = np.full(self.sizes[axis], -1, np.int32)
        for number, nodes in enumerate(self.sides(layer, axis)):
            clusters[nodes] = number
        return clusters

    def entries(self, matrix: str, layer: int) -> Entries:
        """The triangles on each entry of `matrix` that fall before `layer`, to it, and after it."""
        latest = self._latest.get(matrix)
        if latest is None or latest[0] != layer:
            sides = [[c._sides for c in each.clusters] for each in self.layers[: layer + 1]]
            own = sides[layer] if layer < len(sides) else []
            patterns = list(self.patterns.values())
            counts = decomposition.tally(patterns, sides[:layer], own, list(MATRICES).index(matrix))
            rows, cols = _inputs.entry_ends(self.patterns[matrix])
            latest = self._latest[matrix] = layer, Entries(rows, cols, *counts)
        return latest[1]

    def names(self, labels: Iterable[Any] | None) -> Names | None:
        """The user's `labels`, or else the graph's own, as one list for each of I, J and K."""
        if labels is None:
            return None if self.labels is None else [self.labels] * 3
        # A dict would give its keys, which is unlikely to be meant.
        if isinstance(labels, str | bytes | dict) or not isinstance(labels, Iterable):
            raise TypeError(f"labels must be a list of names, not {type(labels).__name__}")
        given = list(labels)
        nested = not isinstance(labels, Mapping) and len(given) == 3
        if nested and all(isinstance(s, Iterable) and not isinstance(s, str) for s in given):
            sides = [list(side) for side in given]
            if tuple(map(len, sides)) == self.sizes:
                return sides
        if set(self.sizes) != {len(given)}:
            form = "three lists of {}, {} and {} names".format(*self.sizes)
            form = f"{self.sizes[0]} names, or {form}" if len(set(self.sizes)) == 1 else form
            raise ValueError(f"labels must hold {form}, but holds {len(given)} items")
        return [given] * 3


def position(name: str, value: object, count: int) -> int:
    """`value` as an index into `count` items. Negative ones count from the end."""
    return _checks.integer(name, value, -count, count - 1) % count


def labels_of(sides: Iterable[NDArray[np.int64]], names: Names) -> tuple[list[Any], ...]:
    """The names of a cluster's nodes."""
    pairs = zip(sides, names, strict=True)
    return tuple([known[node] for node in nodes.tolist()] for nodes, known in pairs)
