"""Kernels: patterns that are analysed once, for many products."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _core
from .._frames import check_labels
from .._inputs import CSR_TYPES, Csr, Matrix, assemble, mask_pattern, operand, support
from .._semirings import Semiring, SemiringLike, arithmetic
from .dense import DenseKernel, ones
from .one_shot import AS_GIVEN, accepted, check_complement, on_network
from .operands import by_rows, csr_as_it_is, is_dense, target


def kernel(
    A: Matrix,
    B: Matrix,
    mask: Matrix | None = None,
    *,
    max_memory: float | None = None,
    complement: bool = False,
) -> Kernel:
    """Analyse the patterns once, for fast products with new values.

    Args:
        A: A sparse matrix, whose stored entries later calls may use, or a dense array, which
            stands for any matrix of its shape.
        B: The same.
        mask: Selects the entries where it is not zero. `None` selects all that have a product.
        max_memory: The most bytes that the kernel keeps beside the patterns; by default three
            quarters of the free memory. A kernel with less is slower, but is never refused.
        complement: Select instead the entries that have a product and where `mask` is zero.

    Returns:
        A `Kernel`, to be called as `kernel(A, B)`.

    Examples:
        >>> A = lowbw.pattern([[1, 1], [0, 1]])
        >>> square = lowbw.kernel(A, A)
        >>> X = square(A, A)
        >>> X.data
        array([1., 2., 1.])
        >>> square(3 * A, A, out=X).data
        array([3., 6., 3.])
    """
    return Kernel(A, B, mask, max_memory=max_memory, complement=complement)


class Kernel:
    """A product on fixed patterns, as `kernel` returns it. Threads may share it.

    Args:
        A: As for `kernel`.
        B: As for `kernel`.
        mask: As for `kernel`.
        max_memory: As for `kernel`.
        complement: As for `kernel`.
    """

    __slots__ = ("__weakref__", "_a", "_b", "_compiled", "_dense", "_mask", "_max_memory")

    def __init__(
        self,
        A: Matrix,
        B: Matrix,
        mask: Matrix | None = None,
        *,
        max_memory: float | None = None,
        complement: bool = False,
    ) -> None:
        self._max_memory = _checks.memory_limit(max_memory)
        complement = check_complement(complement, mask)
        check_labels(A, B, mask)
        A, B, mask = by_rows(A), by_rows(B), by_rows(mask)
        self._dense: DenseKernel | None = None
        if is_dense(A) or is_dense(B):
            self._dense = DenseKernel.plan(A, B, mask, complement)
            self._mask = self._dense.mask
            return
        a = support("A", A)
        b = support("B", B)
        wanted = mask_pattern(mask)
        compiled = _core.kernel.Kernel.analyse(a, b, wanted, complement, self._max_memory)
        self._compiled = accepted(compiled)
        self._a, self._b, self._mask = self._compiled.patterns()

    def __call__(
        self,
        A: Matrix,
        B: Matrix,
        *,
        semiring: SemiringLike = "plus_times",
        out: Matrix | None = None,
    ) -> Matrix:
        """Multiply `A` and `B`.

        Args:
            A: Values at any of the planned entries. One elsewhere is a `ValueError`, unless it is
                the semiring's zero.
            B: The same.
            semiring: A name such as `"min_plus"`, a `modular(m)` or a `Semiring`.
            out: The result of an earlier call, of the same type. Only `out.data` is written. It
                may be `A` or `B` too.

        Returns:
            A canonical CSR matrix of the planned entries: `out`, if that is given.
        """
        A, B = by_rows(A), by_rows(B)
        code = AS_GIVEN.get(semiring) if type(semiring) is str else None
        if code and not self._dense and (X := self._as_given(code, A, B, out)) is not None:
            return X
        check_labels(A, B)
        if out is not None:
            self._check_out(out)
        if self._dense:
            csr, data = self._dense.multiply(A, B, semiring, None if out is None else out.data)
        else:
            csr, data = self._converted(A, B, semiring, out)
        if out is None:
            return assemble(accepted(csr), data, A)
        if csr is not None:
            _copy_values(data, out.data)
        return out

    @property
    def nbytes(self) -> int:
        """The memory kept beside the patterns, which `max_memory` bounds."""
        return 0 if self._dense else self._compiled.summary().bytes

    def __repr__(self) -> str:
        if self._dense:
            methods = "from dense operands"
        elif (by := self._compiled.summary()).stencils:
            methods = f"{by.stencils:,} by stencils"
        else:
            methods = f"{by.tiles:,} by tiles, {by.lists:,} by lists, {by.gathers:,} by gathers"
        return f"<lowbw.Kernel for {self._mask.nnz:,} entries: {methods}; {self.nbytes:,} bytes>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._dense:
            return _dense_again, self._dense.state()
        return _analysed_again, (ones(self._a), ones(self._b), ones(self._mask), self._max_memory)

    def _as_given(self, code: tuple[str, int], A: Matrix, B: Matrix, out: Matrix | None) -> Matrix:
        """The product, or None if the core declines the arrays as they are."""
        if type(A) not in CSR_TYPES or type(B) not in CSR_TYPES:
            return None
        a = csr_as_it_is(A)
        b = csr_as_it_is(B)
        if out is None:
            product = self._compiled.multiply(code, a, b, None)
            return product and assemble(*product, A)
        if type(out) not in CSR_TYPES or target(out.data, A.data, B.data) is None:
            return None
        return self._compiled.multiply(code, a, b, csr_as_it_is(out)) and out

    def _converted(
        self, A: Matrix, B: Matrix, semiring: SemiringLike, out: Matrix | None
    ) -> tuple[Csr | None, NDArray[Any]]:
        """The pattern and the values of X. There is no pattern if the values went to `out`."""
        if isinstance(semiring, Semiring):
            network = on_network(ones(self._a), ones(self._b), ones(self._mask))
            X = network.multiply(A, B, semiring=semiring).product
            return (X.shape, X.indptr, X.indices), X.data
        a = operand("A", A, self._a)
        b = operand("B", B, self._b)
        ring = arithmetic(semiring, a.dtype, b.dtype)
        left = ring.convert(a)
        right = ring.convert(b)
        values = None if out is None else target(out.data, left, right, ring)
        place = None if values is None else (None, values)
        product = self._compiled.multiply(ring.code, (a.csr, left), (b.csr, right), place)
        if not product:
            inside = ring.inside(a, self._a), ring.inside(b, self._b)
            product = self._compiled.multiply(ring.code, *inside, place)
        csr, data = accepted(product)
        return csr, ring.finish(data)

    def _check_out(self, out: Matrix) -> None:
        if not isinstance(out, CSR_TYPES):
            kind = type(out).__name__
            raise TypeError(f"out must be a CSR matrix that this kernel returned, not {kind}")
        given = operand("out", out, self._mask, objects=True)
        if not given.planned or type(out.data) is not np.ndarray or len(out.data) != self._mask.nnz:
            raise ValueError("out must have exactly the pattern that this kernel returns")
        if not out.data.flags.writeable:
            raise ValueError("out.data is read-only")


def _copy_values(data: NDArray[Any], out: NDArray[Any]) -> None:
    if len(data) != len(out):
        raise ValueError(
            "out is too small: these dense operands have products where the planned ones had none; "
            "plan with a mask, or with arrays that hold no zeros"
        )
    if out.dtype not in (data.dtype, object):
        raise TypeError(f"out has dtype {out.dtype}, but this product has dtype {data.dtype}")
    out[:] = data


def _analysed_again(A: Matrix, B: Matrix, mask: Matrix, max_memory: int | None) -> Kernel:
    return Kernel(A, B, mask, max_memory=max_memory)


def _dense_again(*state: Any) -> Kernel:
    result = object.__new__(Kernel)
    result._dense = DenseKernel.restore(*state)
    result._mask = result._dense.mask
    result._max_memory = None
    return result
