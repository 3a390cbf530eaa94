"""Kernels planned on a dense array. There is nothing to analyse, so they keep just the patterns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs import Csr, Matrix, Operand, assemble, dense, mask_pattern, operand, support
from .._semirings import Arithmetic, Semiring, SemiringLike, arithmetic
from .one_shot import accepted, on_network, selected
from .operands import Given, checked, converted, is_dense, target

Shape: TypeAlias = tuple[int, int]


def ones(pattern: _core.Planned) -> Matrix:
    """A planned pattern as a matrix."""
    return assemble(pattern.export(), np.ones(pattern.nnz, bool))


@dataclass(frozen=True)
class Side:
    """What A or B may hold: any entries of this shape, or only those of `pattern`."""

    name: str
    shape: Shape
    pattern: _core.Planned | None

    @staticmethod
    def plan(name: str, matrix: Matrix) -> Side:
        if is_dense(matrix):
            rows, cols = dense(name, matrix, objects=True).shape
            return Side(name, (rows, cols), None)
        csr = support(name, matrix)
        return Side(name, csr[0], _core.Planned(name, csr))

    def check(self, matrix: Matrix) -> Operand | NDArray[Any]:
        if self.pattern is not None:
            return operand(self.name, matrix, self.pattern)
        given = checked(self.name, matrix)
        self._check_shape(given.csr[0] if isinstance(given, Operand) else given.shape)
        return given

    def convert(self, ring: Arithmetic, given: Operand | NDArray[Any]) -> Given:
        if self.pattern is None or not isinstance(given, Operand):
            return converted(ring, self.name, given)
        if given.planned:
            return self.pattern, ring.convert(given)
        return ring.inside(given, self.pattern)

    def stand_in(self, matrix: Matrix) -> Matrix:
        """The planned pattern as a matrix, or `matrix` itself where any entries are allowed."""
        if self.pattern is not None:
            return ones(self.pattern)
        self._check_shape(Side.plan(self.name, matrix).shape)
        return matrix

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if shape != self.shape:
            raise ValueError(f"{self.name} has shape {shape}, but {self.shape} was planned")


@dataclass(frozen=True)
class DenseKernel:
    a: Side
    b: Side
    mask: _core.Planned
    grows: bool
    """Whether zeros in the planned arrays left entries out of `mask` that others may reach."""
    excluded: _core.Planned | None
    """The mask that `complement=True` was given."""

    @staticmethod
    def plan(A: Matrix, B: Matrix, mask: Matrix | None, complement: bool) -> DenseKernel:
        a = Side.plan("A", A)
        b = Side.plan("B", B)
        wanted = mask_pattern(mask)
        _core.kernel.check_shapes(a.shape, b.shape, None if wanted is None else wanted[0])
        given = None if wanted is None else _core.Planned("mask", wanted)
        if given is not None and not complement:
            return DenseKernel(a, b, given, False, None)
        reached = _planned(selected(a.stand_in(A), b.stand_in(B), mask, complement=complement))
        possible = a.shape[0] * b.shape[1] - (0 if given is None else given.nnz)
        return DenseKernel(a, b, reached, reached.nnz < possible, given)

    def multiply(
        self, A: Matrix, B: Matrix, semiring: SemiringLike, out: NDArray[Any] | None
    ) -> tuple[Csr | None, NDArray[Any]]:
        """The pattern and the values of X. There is no pattern if the values went to `out`."""
        if isinstance(semiring, Semiring):
            patterns = self.a.stand_in(A), self.b.stand_in(B)
            network = on_network(*patterns, ones(self._mask_for(*patterns)))
            X = network.multiply(A, B, semiring=semiring).product
            return (X.shape, X.indptr, X.indices), X.data
        left = self.a.check(A)
        right = self.b.check(B)
        ring = arithmetic(semiring, left.dtype, right.dtype)
        a = self.a.convert(ring, left)
        b = self.b.convert(ring, right)
        mask = self.mask
        if self.grows:
            outside = self.excluded, None
            csr, data = accepted(_core.kernel.matmul(ring.code, a, b, outside, True, None))
            if mask.equals(csr):
                return csr, ring.finish(data)
            mask = self._with(assemble(csr, np.ones(len(data), bool)))
        place = None if out is None or mask is not self.mask else target(out, a[1], b[1], ring)
        csr, data = accepted(_core.kernel.matmul(ring.code, a, b, (mask, None), False, place))
        return csr, ring.finish(data)

    def state(self) -> tuple[Any, ...]:
        """What `restore` needs, in forms that pickle."""
        patterns = self.a.pattern, self.b.pattern, self.mask, self.excluded
        matrices = (None if pattern is None else ones(pattern) for pattern in patterns)
        return self.a.shape, self.b.shape, self.grows, *matrices

    @staticmethod
    def restore(a_shape: Shape, b_shape: Shape, grows: bool, *matrices: Matrix) -> DenseKernel:
        a, b, mask, excluded = (None if M is None else _planned(M) for M in matrices)
        sides = Side("A", a_shape, a), Side("B", b_shape, b)
        return DenseKernel(*sides, accepted(mask), grows, excluded)

    def _mask_for(self, A: Matrix, B: Matrix) -> _core.Planned:
        if not self.grows:
            return self.mask
        excluded = None if self.excluded is None else ones(self.excluded)
        return self._with(selected(A, B, excluded, complement=excluded is not None))

    def _with(self, reached: Matrix) -> _core.Planned:
        """The planned entries of X, and any others that have been `reached`."""
        both = ones(self.mask) + reached
        return self.mask if both.nnz == self.mask.nnz else _planned(both)


def _planned(matrix: Matrix) -> _core.Planned:
    return _core.Planned("a pattern", operand("a pattern", matrix).csr)
