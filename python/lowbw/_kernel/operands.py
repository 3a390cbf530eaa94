"""Users' matrices as the core's products take them: in place where possible."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .. import _core
from .._inputs import CSR_TYPES, Csr, Matrix, Operand, assemble, dense, operand
from .._semirings import Arithmetic

Given: TypeAlias = "tuple[Csr | _core.Planned | None, NDArray[Any]]"
"""An operand for the core: its pattern, or None if it is dense, and its values."""
GivenMask: TypeAlias = "tuple[Csr | _core.Planned | None, NDArray[Any] | None]"
"""A mask for the core: its pattern if there is one, and its values if they may hold a zero."""

# To move values, the core needs to know only their size.
_BY_SIZE = {1: np.uint8, 2: np.uint16, 4: np.uint32, 8: np.uint64, 16: np.complex128}


class _FlatArray(Operand):
    """A dense array as one vector of values, for the conversions of `Arithmetic`."""

    __slots__ = ()

    def position(self, entry: int) -> tuple[int, int]:
        return divmod(int(entry), self.csr[0][1])


class _FlatFortranArray(Operand):
    """The same, column by column."""

    __slots__ = ()

    def position(self, entry: int) -> tuple[int, int]:
        col, row = divmod(int(entry), self.csr[0][0])
        return row, col


def is_dense(matrix: Matrix) -> bool:
    return type(matrix) not in CSR_TYPES and not sp.issparse(matrix)


def by_rows(matrix: Matrix) -> Matrix:
    """`matrix` as CSR if it is a sound and canonical CSC matrix, and else as it is."""
    if is_dense(matrix) or matrix.format != "csc":
        return matrix
    data = matrix.data
    if type(data) is not np.ndarray or data.dtype.kind not in "biufc":
        return matrix
    if data.ndim != 1 or data.itemsize not in _BY_SIZE:
        return matrix
    transposed = matrix.shape[::-1], matrix.indptr, matrix.indices
    result = _core.kernel.transpose(transposed, data.view(_BY_SIZE[data.itemsize]))
    return matrix if result is None else assemble(result[0], result[1].view(data.dtype), matrix)


def as_it_is(matrix: Matrix) -> Given | None:
    """The arrays of `matrix`, unchecked, if it is of a kind that the core checks itself."""
    if type(matrix) in CSR_TYPES:
        return csr_as_it_is(matrix)
    if type(matrix) is np.ndarray and matrix.ndim == 2 and max(matrix.shape) <= _core.MAX_SIZE:
        return None, matrix
    return None


def csr_as_it_is(matrix: Matrix) -> Given:
    return (matrix.shape, matrix.indptr, matrix.indices), matrix.data


def mask_as_it_is(mask: Matrix | None) -> GivenMask | None:
    """As `as_it_is`. The core declines a mask that stores a zero."""
    if mask is None:
        return None, None
    if type(mask) not in CSR_TYPES or type(data := mask.data) is not np.ndarray:
        return None
    if data.shape != np.shape(mask.indices):
        return None
    pattern = mask.shape, mask.indptr, mask.indices
    return pattern, data.view(np.uint8) if data.dtype.kind == "b" else data


def checked(name: str, matrix: Matrix) -> Operand | NDArray[Any]:
    """A dense matrix as an array, and a sparse one in canonical form."""
    return dense(name, matrix) if is_dense(matrix) else operand(name, matrix)


def converted(ring: Arithmetic, name: str, matrix: Operand | NDArray[Any]) -> Given:
    """What `checked` returned, with values of the type in which `ring` works."""
    if isinstance(matrix, Operand):
        return matrix.csr, ring.convert(matrix)
    return None, _dense_values(ring, name, matrix)


def target(
    out: NDArray[Any], a: NDArray[Any], b: NDArray[Any], ring: Arithmetic | None = None
) -> NDArray[Any] | None:
    """`out`, if the core can write the product of the values `a` and `b` straight to it."""
    if not (type(out) is type(a) is type(b) is np.ndarray):
        return None
    if out.dtype != (a.dtype if ring is None else ring.dtype):
        return None
    if out.ndim != 1 or not out.flags.carray:
        return None
    if np.may_share_memory(out, a) or np.may_share_memory(out, b):
        return None
    return out.view(a.dtype)


def _dense_values(ring: Arithmetic, name: str, array: NDArray[Any]) -> NDArray[Any]:
    """`array` in the type of `ring`, with a zero just where it had one."""
    if ring.name == "plus_pair":
        ones = np.empty_like(array, ring.storage)
        np.not_equal(array, 0, out=ones)
        return ones
    in_items = array.flags.aligned and not any(step % array.itemsize for step in array.strides)
    if array.dtype == ring.dtype and in_items and ring.name != "modular":
        return array.view(ring.storage)
    in_fortran_order = array.flags.f_contiguous
    flat = array.ravel("F" if in_fortran_order else "C")
    kind = _FlatFortranArray if in_fortran_order else _FlatArray
    nothing = np.empty(0, np.int32)
    shape = array.shape[0], array.shape[1]
    values = ring.convert(kind(name, (shape, nothing, nothing), flat, array.dtype))
    if ring.name == "modular":
        # A multiple of the modulus is still an entry, so it must not become a zero.
        values = np.where((values == 0) & (flat != 0), np.int64(ring.code[1]), values)
    return values.reshape(shape, order="F" if in_fortran_order else "C")
