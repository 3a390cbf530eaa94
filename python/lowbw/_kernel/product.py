"""The values of a masked product, as fast as one machine can give them."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._inputs import (
    CSR_TYPES,
    Csr,
    Matrix,
    Operand,
    all_nonzero,
    assemble,
    mask_pattern,
    operand,
    select,
)
from .._semirings import Arithmetic, Semiring, SemiringLike, arithmetic

_T = TypeVar("_T")

# In these semirings the core can take values as they are. It checks CSR arrays itself, faster than
# `operand` does, and declines those that need converting or an error message.
_AS_GIVEN = {
    name: (name, 0) for name in ("plus_times", "min_plus", "max_plus", "max_min", "min_max")
}


def matmul(
    A: Matrix, B: Matrix, mask: Matrix | None = None, *, semiring: SemiringLike = "plus_times"
) -> Matrix:
    """The product of `A` and `B` at the non-zeros of `mask`, as a CSR matrix with that pattern.

    `mask=None` selects every entry that has a product. To repeat a product on the same patterns,
    `kernel` is faster.
    """
    code = _AS_GIVEN.get(semiring) if type(semiring) is str else None
    if code and type(A) in CSR_TYPES and type(B) in CSR_TYPES and (mask is None or _plain(mask)):
        wanted = None if mask is None else _arrays(mask)
        product = _core.kernel.matmul(code, _arrays(A), A.data, _arrays(B), B.data, wanted)
        if product:
            return assemble(*product, A)
    if isinstance(semiring, Semiring):
        return _on_network(A, B, mask).multiply(A, B, semiring=semiring).product
    a, b = operand("A", A), operand("B", B)
    ring = arithmetic(semiring, a.dtype, b.dtype)
    arguments = a.csr, ring.convert(a), b.csr, ring.convert(b), mask_pattern(mask)
    csr, data = _accepted(_core.kernel.matmul(ring.code, *arguments))
    return assemble(csr, ring.finish(data), A)


def kernel(
    A: Matrix, B: Matrix, mask: Matrix | None = None, *, max_memory: float | None = None
) -> Kernel:
    """Analyse the patterns once, for fast products with new values: `X = kernel(A, B)`.

    `max_memory` bounds, in bytes, what the kernel keeps beside the patterns; the default is three
    quarters of the free memory. A kernel with less is slower, but is never refused.
    """
    return Kernel(A, B, mask, max_memory=max_memory)


class Kernel:
    """A masked product on fixed patterns, as `kernel` returns it. Threads may share it."""

    __slots__ = ("__weakref__", "_a", "_b", "_compiled", "_mask", "_max_memory")

    def __init__(
        self, A: Matrix, B: Matrix, mask: Matrix | None = None, *, max_memory: float | None = None
    ) -> None:
        self._max_memory = _checks.memory_limit(max_memory)
        a, b = operand("A", A, objects=True).csr, operand("B", B, objects=True).csr
        compiled = _core.kernel.Kernel.analyse(a, b, mask_pattern(mask), self._max_memory)
        self._compiled = _accepted(compiled)
        self._a, self._b, self._mask = self._compiled.patterns()

    def __call__(self, A: Matrix, B: Matrix, *, semiring: SemiringLike = "plus_times") -> Matrix:
        """The masked product of `A` and `B`, whose entries must lie in the planned patterns."""
        code = _AS_GIVEN.get(semiring) if type(semiring) is str else None
        if code and type(A) in CSR_TYPES and type(B) in CSR_TYPES:
            product = self._compiled.multiply(code, _arrays(A), A.data, _arrays(B), B.data)
            if product:
                return assemble(*product, A)
        if isinstance(semiring, Semiring):
            return _on_network(*self._patterns()).multiply(A, B, semiring=semiring).product
        a, b = operand("A", A, self._a), operand("B", B, self._b)
        ring = arithmetic(semiring, a.dtype, b.dtype)
        product = self._compiled.multiply(ring.code, a.csr, ring.convert(a), b.csr, ring.convert(b))
        if not product:
            inside = *_inside(ring, a, self._a), *_inside(ring, b, self._b)
            product = self._compiled.multiply(ring.code, *inside)
        csr, data = _accepted(product)
        return assemble(csr, ring.finish(data), A)

    @property
    def nbytes(self) -> int:
        """The memory kept beside the patterns, which `max_memory` bounds."""
        return self._compiled.summary()[3]

    def __repr__(self) -> str:
        tiles, lists, gathers, size = self._compiled.summary()
        return (
            f"<lowbw.Kernel for {self._mask.nnz:,} entries: {tiles:,} by tiles, "
            f"{lists:,} by lists, {gathers:,} by gathers; {size:,} bytes>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _analysed_again, (*self._patterns(), self._max_memory)

    def _patterns(self) -> list[Matrix]:
        planned = self._a, self._b, self._mask
        return [assemble(pattern.export(), np.ones(pattern.nnz, bool)) for pattern in planned]


def _analysed_again(A: Matrix, B: Matrix, mask: Matrix, max_memory: int | None) -> Kernel:
    return Kernel(A, B, mask, max_memory=max_memory)


def _arrays(matrix: Matrix) -> Csr:
    return matrix.shape, matrix.indptr, matrix.indices


def _plain(mask: Matrix) -> bool:
    """Whether `mask` is a CSR matrix that selects all its stored entries."""
    if type(mask) not in CSR_TYPES or type(data := mask.data) is not np.ndarray:
        return False
    sound = data.dtype.char in "?bBhHiIlLqQfd" and data.shape == np.shape(mask.indices)
    return sound and all_nonzero(data)


def _inside(ring: Arithmetic, given: Operand, planned: _core.Planned) -> tuple[Csr, NDArray[Any]]:
    """`given` without the zeros that it stores outside the plan. Other entries there raise."""
    data, present = ring.align(given, planned)
    csr = planned.export()
    return (csr, data) if present is None else (select(csr, present), data[present])


def _accepted(result: _T | None) -> _T:
    if result is None:
        raise ValueError("A, B or mask was changed by another thread during the call")
    return result


def _on_network(A: Matrix, B: Matrix, mask: Matrix | None) -> Any:
    """A plan, for the simulator is the one place that calls a semiring written in Python."""
    from .._network.api import plan

    return plan(A, B, mask, algorithm="trivial", computers=1, progress=False)
