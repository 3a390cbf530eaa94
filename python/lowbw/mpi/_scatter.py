"""A way in for matrices that lie on one rank: deal out their rows, and put the product together."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _frames, _inputs
from .._inputs import Matrix, Operand
from .._network.layout import layout
from . import _wire
from ._agreement import Agreement
from ._collectives import Collectives
from ._wire import Wire


class _Order(NamedTuple):
    """The new order of one index set."""

    original: NDArray[np.intp]
    """The original index at each new place."""
    counts: list[int]
    """How many places each rank has."""

    @classmethod
    def by(cls, owners: NDArray[Any], size: int) -> _Order:
        return cls(np.argsort(owners, kind="stable"), np.bincount(owners, minlength=size).tolist())

    def places(self) -> NDArray[np.intp]:
        """The new place of each original index."""
        return np.argsort(self.original)


class _Orders(NamedTuple):
    """What the root keeps. The columns of B follow its rows if B is square, or else stay."""

    rows: _Order
    middle: _Order
    columns: _Order | None
    width: int


class Scattered:
    """One rank's rows of matrices that `lowbw.mpi.scatter` has renumbered and dealt out.

    Attributes:
        A: this rank's rows of A, for `lowbw.mpi.plan` and `multiply`.
        B: its rows of B.
        mask: its rows of the mask, or `None`.
        rows: the original number of each of its rows of A, the mask and X.
        B_rows: the original number of each of its rows of B.
    """

    A: Matrix
    B: Matrix
    mask: Matrix | None
    rows: NDArray[np.intp]
    B_rows: NDArray[np.intp]
    _wire: Wire
    _root: int
    _orders: _Orders | None

    def scatter(self, A: Matrix | None, B: Matrix | None) -> tuple[Matrix, Matrix]:
        """Deal out new values in the same way. All ranks must call it.

        Args:
            A: the whole of A on the root. Other ranks' arguments are ignored.
            B: likewise for B.

        Returns:
            This rank's rows of A and of B.
        """
        with self._wire:
            with Agreement(self._wire) as agreed:
                agreed.same = {"the call": "Scattered.scatter", "root": self._root}
                given = self._renumbered(A, B, None)
            return self._deal(given[0]), self._deal(given[1])

    def gather(self, X_rows: Matrix) -> Matrix | None:
        """Put a product together. All ranks must call it.

        Args:
            X_rows: this rank's rows of X, as `multiply` returned them.

        Returns:
            On the root, the whole of X with its rows and columns in their original order.
            On other ranks, `None`.
        """
        wire = self._wire
        ranks = Collectives(wire)
        with wire:
            with Agreement(wire) as agreed:
                own = _inputs.operand("X_rows", X_rows)
                shape, indptr, indices = own.csr
                if shape != (len(self.rows), self.B.shape[1]):
                    expected = len(self.rows), self.B.shape[1]
                    raise ValueError(f"X_rows has shape {shape}, but this rank's X has {expected}")
                arrays = np.diff(indptr).astype(np.int64), indices.astype(np.int32), _values(own)
                agreed.same = {
                    "the call": "gather",
                    "root": self._root,
                    "the type": arrays[2].dtype,
                }
            with Agreement(wire):
                lengths, indices, data = (ranks.to_root(array, self._root) for array in arrays)
                whole = None
                if self._orders is not None:
                    rows, _, columns, width = self._orders
                    X = _inputs.assemble(_csr(lengths, indices, width), data, X_rows)
                    whole = _permuted(X, rows.places(), columns and columns.original)
            return whole

    def _renumbered(self, A: Matrix, B: Matrix, mask: Matrix | None) -> list[Any]:
        """On the root, each matrix in the new order with the rows that each rank gets."""
        if self._orders is None:
            return [None] * 3
        _frames.check_labels(A, B, mask)
        rows, middle, columns, width = self._orders
        shapes = {
            "A": (len(rows.original), len(middle.original)),
            "B": (len(middle.original), width),
            "mask": (len(rows.original), width),
        }
        orders = {"A": (rows, middle), "B": (middle, columns), "mask": (rows, columns)}
        renumbered = []
        for name, matrix in zip(shapes, (A, B) if mask is None else (A, B, mask), strict=False):
            given = _inputs.operand(name, matrix)
            if given.csr[0] != shapes[name]:
                raise ValueError(f"{name} has shape {given.csr[0]}, not {shapes[name]}")
            down, across = orders[name]
            canonical = _inputs.assemble(given.csr, _values(given))
            moved = _permuted(canonical, down.original, across and across.places())
            renumbered.append((moved, down.counts))
        return renumbered

    def _deal(self, given: tuple[Matrix, list[int]] | None) -> Matrix:
        """This rank's rows of the root's matrix."""
        wire = self._wire
        ranks = Collectives(wire)
        form = "" if given is None else json.dumps([given[0].shape[1], given[0].dtype.str])
        width, dtype = json.loads(wire.broadcast(form, self._root))
        with Agreement(wire):
            matrix, heights = given or (_nothing(width, dtype), [0] * wire.size)
            entries = np.diff(matrix.indptr[np.cumsum([0, *heights])]).tolist()
            lengths, _ = ranks.exchange(np.diff(matrix.indptr).astype(np.int64), heights)
            indices, _ = ranks.exchange(matrix.indices.astype(np.int32, copy=False), entries)
            data, _ = ranks.exchange(matrix.data, entries)
            return _inputs.assemble(_csr(lengths, indices, width), data)

    def __repr__(self) -> str:
        return f"<lowbw.mpi.Scattered: {len(self.rows):,} rows on rank {self._wire.rank}>"


def scatter(
    comm: Any,
    A: Matrix | None,
    B: Matrix | None,
    mask: Matrix | None = None,
    *,
    root: int = 0,
    seed: int = 0,
) -> Scattered:
    """Deal out the rows of one rank's matrices by `lowbw.layout`. All ranks must call it.

    Rows are renumbered so that each rank has a consecutive block, and A's columns follow B's rows.
    If B is square, so do the columns of B and X, and X can be the next input as it is.

    Args:
        comm: an mpi4py intracommunicator.
        A: the whole of A on the root. Other ranks' matrices are ignored, and may be `None`.
        B: likewise for B.
        mask: likewise for the mask, or `None` for every entry that has a product.
        root: the rank that has the matrices, and gets X back.
        seed: that of `lowbw.layout`.

    Returns:
        This rank's rows, which also know the way back.
    """
    wire = _wire.attach(comm)
    own = Scattered()
    own._wire = wire
    own._orders = None
    with wire:
        with Agreement(wire) as agreed:
            own._root = _checks.integer("root", root, 0, wire.size - 1)
            agreed.same = {"the call": "lowbw.mpi.scatter", "root": own._root}
        with Agreement(wire) as agreed:
            if wire.rank == own._root:
                own._orders = _choose_orders(A, B, mask, wire.size, seed)
                agreed.figures = (mask is not None,)
            given = own._renumbered(A, B, mask)
        own.A = own._deal(given[0])
        own.B = own._deal(given[1])
        own.mask = own._deal(given[2]) if agreed.column(0)[own._root] else None
        nothing = _Order(np.empty(0, np.intp), [0] * wire.size)
        rows, middle = own._orders[:2] if own._orders else (nothing, nothing)
        own.rows, _ = Collectives(wire).exchange(*rows)
        own.B_rows, _ = Collectives(wire).exchange(*middle)
    return own


def _choose_orders(A: Matrix, B: Matrix, mask: Matrix | None, size: int, seed: int) -> _Orders:
    of_rows, of_middle = layout(A, B, mask, computers=size, seed=seed)
    middle = _Order.by(of_middle, size)
    width = np.shape(B)[1]
    columns = middle if width == len(of_middle) else None
    return _Orders(_Order.by(of_rows, size), middle, columns, width)


def _values(given: Operand) -> NDArray[Any]:
    """The values in a type that scipy and MPI can handle, which has the same products."""
    if given.exact is not None:
        raise ValueError(f"{given.name} has repeated entries whose sum does not fit 64 bits")
    dtype = given.data.dtype.newbyteorder("=")
    return _inputs.native(given.data, _inputs.widened(dtype) if dtype.kind == "f" else dtype)


def _csr(lengths: NDArray[np.int64], indices: NDArray[np.int32], width: int) -> _inputs.Csr:
    kind = np.int32 if len(indices) <= np.iinfo(np.int32).max else np.int64
    indptr = np.zeros(len(lengths) + 1, kind)
    np.cumsum(lengths, out=indptr[1:])
    return (len(lengths), width), indptr, indices.astype(kind, copy=False)


def _nothing(width: int, dtype: str) -> Matrix:
    csr = _csr(np.empty(0, np.int64), np.empty(0, np.int32), width)
    return _inputs.assemble(csr, np.empty(0, dtype))


def _permuted(matrix: Matrix, rows: NDArray[np.intp], columns: NDArray[np.intp] | None) -> Matrix:
    """A copy with these rows of `matrix`, in which column `k` has become `columns[k]`."""
    moved = matrix[rows]
    if columns is not None:
        moved.indices = columns[moved.indices].astype(moved.indices.dtype)
        moved.has_sorted_indices = False
        moved.sort_indices()
    return moved
