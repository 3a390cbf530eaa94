"""Which layer takes which triangles, worked out again from a plan's patterns and clusters."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .. import _checks
from .._inputs import Matrix
from .._network.plan import Plan

MATRICES = {"A": (0, 1), "B": (1, 2), "mask": (0, 2)}
"""The node sets of each matrix's rows and columns, with I, J and K numbered 0, 1 and 2."""
_BATCH = 1 << 20
"""Entries gathered at a time, which bounds the memory however many triangles there are."""


class Entries(NamedTuple):
    """The entries of one matrix, and the triangles on each."""

    rows: NDArray[np.intp]
    cols: NDArray[np.intp]
    taken: Matrix
    """Sparse counts: a row per layer and a last one for what they leave, a column per entry."""

    def during(self, start: int, stop: int | None = None) -> NDArray[np.int64]:
        """The triangles on each entry that fall to these rows of `taken`."""
        return np.asarray(self.taken[start:stop].sum(axis=0), np.int64)


class Peeling:
    """A plan's patterns and layers, in the form that the drawings need."""

    def __init__(self, plan: Plan) -> None:
        self.stats = checked(plan).stats
        self.layers = plan.layers
        self.patterns = {}
        for name, planned in zip(MATRICES, plan._patterns, strict=True):
            shape, indptr, indices = planned.export()
            ones = np.ones(len(indices), bool)
            self.patterns[name] = sp.csr_array((ones, indices, indptr), shape=shape)
        self.sizes: tuple[int, ...] = (*self.patterns["A"].shape, self.patterns["B"].shape[1])

    def sides(self, layer: int, axis: int) -> list[NDArray[np.int64]]:
        """The nodes that each cluster of `layer` has in one of I, J and K."""
        return [(c.i, c.j, c.k)[axis] for c in self.layers[layer].clusters]

    def membership(self, layer: int, axis: int) -> NDArray[np.int32]:
        """The cluster of each node of one set in `layer`, or -1."""
        clusters = np.full(self.sizes[axis], -1, np.int32)
        for number, nodes in enumerate(self.sides(layer, axis)):
            clusters[nodes] = number
        return clusters

    def entries(self, matrix: str, depth: int) -> Entries:
        """How the first `depth` layers share the triangles on the entries of `matrix`."""
        down, across = MATRICES[matrix]
        third = 3 - down - across
        pattern = self.patterns[matrix]
        rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        cols = pattern.indices.astype(np.intp)
        members = [
            [self.membership(n, axis) for axis in (down, across, third)] for n in range(depth)
        ]
        of_rows, of_cols = self._between(down, third), self._between(across, third)
        parts = [sp.csr_array((depth + 1, 0), dtype=np.int32)]
        for batch in _batches(
            np.diff(of_rows.indptr)[rows] + np.diff(of_cols.indptr)[cols] + depth
        ):
            r, c = rows[batch], cols[batch]
            found = of_rows[r].multiply(of_cols[c]).tocoo()
            entry, corner = found.row, found.col
            counts = np.empty((depth + 1, len(r)), np.int32)
            for layer, (by_row, by_col, by_corner) in enumerate(members):
                # -2 matches no corner, not even one outside every cluster.
                block = np.where((by_row[r] == by_col[c]) & (by_row[r] >= 0), by_row[r], -2)
                inside = block[entry] == by_corner[corner]
                counts[layer] = np.bincount(entry[inside], minlength=len(r))
                entry, corner = entry[~inside], corner[~inside]
            counts[depth] = np.bincount(entry, minlength=len(r))
            parts.append(sp.csr_array(counts))
        return Entries(rows, cols, sp.hstack(parts, format="csr"))

    def _between(self, down: int, across: int) -> Matrix:
        name = next(name for name, axes in MATRICES.items() if set(axes) == {down, across})
        return self.patterns[name] if down < across else self.patterns[name].T.tocsr()


def checked(plan: object) -> Plan:
    """`plan`, which must be one."""
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must come from lowbw.plan or lowbw.load, not {type(plan).__name__}")
    return plan


def position(name: str, value: object, count: int) -> int:
    """`value` as an index into `count` items. Negative ones count from the end."""
    return _checks.integer(name, value, -count, count - 1) % count


def _batches(costs: NDArray[np.integer]) -> Iterator[slice]:
    starts = np.flatnonzero(np.diff(np.cumsum(costs, dtype=np.int64) // _BATCH, prepend=-1))
    return map(slice, starts, [*starts[1:], len(costs)])
