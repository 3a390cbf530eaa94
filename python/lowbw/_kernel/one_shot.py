"""One product, as fast as one machine can give it."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from .. import _core
from .._frames import check_labels
from .._inputs import Matrix, assemble, dense, mask_pattern, pattern
from .._semirings import Semiring, SemiringLike, arithmetic
from .operands import as_it_is, by_rows, checked, converted, is_dense, mask_as_it_is

_T = TypeVar("_T")

# In these semirings the core can take values as they are. It checks arrays itself, faster than
# `checked` does, and declines those that need converting or an error message.
AS_GIVEN = {
    name: (name, 0) for name in ("plus_times", "min_plus", "max_plus", "max_min", "min_max")
}


def matmul(
    A: Matrix,
    B: Matrix,
    mask: Matrix | None = None,
    *,
    semiring: SemiringLike = "plus_times",
    complement: bool = False,
) -> Matrix:
    """Multiply `A` and `B` on this machine, at the non-zeros of `mask`.

    To repeat a product on the same patterns, `kernel` is faster.

    Args:
        A: A scipy sparse matrix or a dense array. The zeros of a dense array are no entries.
        B: The same, with as many rows as `A` has columns.
        mask: Selects the entries where it is not zero. `None` selects all that have a product.
        semiring: A name such as `"min_plus"`, a `modular(m)` or a `Semiring`.
        complement: Select instead the entries that have a product and where `mask` is zero.

    Returns:
        A canonical CSR matrix of exactly the selected entries.

    Raises:
        MemoryError: If the product would not fit into memory.

    Examples:
        >>> A = np.array([[1.0, 2.0], [0.0, 3.0]])
        >>> lowbw.matmul(A, A).toarray()
        array([[1., 8.],
               [0., 9.]])
        >>> lowbw.matmul(A, A, np.eye(2)).data
        array([1., 9.])
        >>> lowbw.matmul(A, A, np.eye(2), complement=True).data
        array([8.])
    """
    if complement is not False:
        complement = check_complement(complement, mask)
    A, B, mask = by_rows(A), by_rows(B), by_rows(mask)
    code = AS_GIVEN.get(semiring) if type(semiring) is str else None
    if code and (a := as_it_is(A)) and (b := as_it_is(B)) and (wanted := mask_as_it_is(mask)):
        product = _core.kernel.matmul(code, a, b, wanted, complement, None)
        if product:
            return assemble(*product, A)
    check_labels(A, B, mask)
    if isinstance(semiring, Semiring):
        return on_network(A, B, mask, complement).multiply(A, B, semiring=semiring).product
    left = checked("A", A)
    right = checked("B", B)
    ring = arithmetic(semiring, left.dtype, right.dtype)
    a = converted(ring, "A", left)
    b = converted(ring, "B", right)
    wanted = mask_pattern(mask), None
    csr, data = accepted(_core.kernel.matmul(ring.code, a, b, wanted, complement, None))
    return assemble(csr, ring.finish(data), A)


def check_complement(complement: object, mask: Matrix | None) -> bool:
    if not isinstance(complement, bool | np.bool_):
        raise TypeError(f"complement must be True or False, not {complement!r}")
    if complement and mask is None:
        raise ValueError("complement=True needs a mask")
    return bool(complement)


def accepted(result: _T | None) -> _T:
    """What the core made of arrays that Python had just found sound."""
    if result is None:
        raise ValueError("A, B or mask was changed by another thread during the call")
    return result


def on_network(A: Matrix, B: Matrix, mask: Matrix | None, complement: bool = False) -> Any:
    """A plan, for the simulator is the one place that calls a semiring written in Python."""
    from .._network.api import plan  # Late, so that other products do not load the planner.

    if complement:
        mask = selected(A, B, mask, complement=True)
    return plan(A, B, mask, algorithm="trivial", computers=1, progress=False)


def selected(A: Matrix, B: Matrix, mask: Matrix | None, *, complement: bool) -> Matrix:
    """Ones at the entries that a product would have. `A` and `B` may hold any objects."""
    A, B = _with_numbers("A", A), _with_numbers("B", B)
    X = matmul(A, B, mask, semiring="lor_land", complement=complement)
    X.data.fill(True)
    return X


def _with_numbers(name: str, matrix: Matrix) -> Matrix:
    """`matrix`, or its pattern if it holds objects."""
    values = dense(name, matrix, objects=True) if is_dense(matrix) else matrix
    return pattern(values) if values.dtype == object else values
