"""Users' matrices as canonical CSR arrays, and back. Inputs are never modified."""

from __future__ import annotations

import functools
import numbers
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import _core

Matrix: TypeAlias = Any
"""A scipy sparse array or matrix, a 2-D NumPy array, or nested lists."""
Csr: TypeAlias = tuple[tuple[int, int], NDArray[Any], NDArray[Any]]
"""A pattern as the core takes it: shape, indptr and indices."""

_INT32, _INT64 = np.dtype(np.int32), np.dtype(np.int64)
# scipy is retiring its matrix classes, so they are taken only if it offers them plainly.
CSR_TYPES = (sp.csr_array, vars(sp).get("csr_matrix", sp.csr_array))
CSC_TYPES = (sp.csc_array, vars(sp).get("csc_matrix", sp.csc_array))


class Operand(NamedTuple):
    """A matrix in canonical CSR form, sharing the user's arrays where they were canonical."""

    name: str
    csr: Csr
    data: NDArray[Any]
    dtype: np.dtype[Any]
    """The user's type, which decides the result's. `data` is wider if duplicates were summed."""
    planned: bool = False
    """Whether the pattern is exactly the one that `operand` was given to compare with."""
    exact: NDArray[Any] | None = None
    """The values as Python's integers, if a sum of duplicates passed 64 bits and wrapped."""

    def values(self) -> NDArray[Any]:
        """`data`, or `exact` where that differs."""
        return self.data if self.exact is None else self.exact

    def position(self, entry: int) -> tuple[int, int]:
        """The row and column of a stored entry."""
        _, indptr, indices = self.csr
        return int(np.searchsorted(indptr, entry, side="right")) - 1, int(indices[entry])


def operand(
    name: str, matrix: Matrix, planned: _core.Planned | None = None, *, objects: bool = False
) -> Operand:
    """Validate `matrix` and make it canonical. `objects` lets it hold any object, if it is dense
    or canonical CSR, as the product over a custom semiring is.
    """
    if not isinstance(matrix, CSR_TYPES):
        if not sp.issparse(matrix):
            return _from_dense(name, dense(name, matrix, objects=objects))
        if matrix.format != "csr":
            return _from_other_format(name, matrix)
    csr, data = _compressed(name, matrix, _shape(name, matrix.shape), objects=objects)
    if planned is not None and planned.equals(csr):
        return Operand(name, csr, data, data.dtype, True)
    if _core.is_canonical(name, csr):
        return Operand(name, csr, data, data.dtype)
    if data.dtype == object:
        raise TypeError(f"{name} holds objects, so its indices must be sorted and not repeated")
    return _from_triplets(name, csr[0], *entry_ends(csr), data)


def support(name: str, matrix: Matrix) -> Csr:
    """The pattern to plan for: the entries of `matrix`, and all of each block if it is BSR."""
    if sp.issparse(matrix) and matrix.format == "bsr":
        return _from_blocks(name, _shape(name, matrix.shape), matrix).csr
    return operand(name, matrix, objects=True).csr


def entry_ends(csr: Csr) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The row and the column of each entry of a validated pattern."""
    (rows, _), indptr, indices = csr
    return np.repeat(np.arange(rows, dtype=np.int32), np.diff(indptr)), native(indices, _INT32)


def mask_pattern(mask: Matrix | None) -> Csr | None:
    """The positions at which `mask` is not zero."""
    if mask is None:
        return None
    given = operand("mask", mask)
    return given.csr if all_nonzero(given.data) else select(given.csr, given.values() != 0)


def all_nonzero(data: NDArray[Any]) -> bool:
    """As `data.all()`, which is several times slower on anything but booleans."""
    return int(np.count_nonzero(data if data.dtype.kind in "biu" else data != 0)) == len(data)


def select(csr: Csr, keep: NDArray[np.bool_]) -> Csr:
    """The pattern of the entries at which `keep` is true."""
    shape, indptr, indices = csr
    before = np.zeros(len(keep) + 1, indptr.dtype)
    np.cumsum(keep, out=before[1:])
    return shape, before[indptr], indices[keep]


def assemble(csr: Csr, data: NDArray[Any], like: Matrix = None) -> Matrix:
    """Wrap canonical arrays, uncopied: a `csr_matrix` if `like` is a spmatrix, else an array."""
    blank = _blank_like(type(like))  # type: ignore[arg-type]
    # scipy's constructor would check the arrays again, which takes longer than a small product.
    result = object.__new__(type(blank))
    vars(result).update(vars(blank))
    result._shape, result.indptr, result.indices = csr
    result.data = data
    return result


def pattern(M: Matrix) -> Matrix:
    """A CSR matrix of ones at the stored entries of `M`, explicit zeros included.

    As a mask it selects every entry of `M`, whereas `M` itself selects only its non-zeros.

    Args:
        M: A scipy sparse array or matrix, a 2-D NumPy array or nested lists. The zeros of a dense
            array, and those that pad BSR blocks or DIA diagonals, are not entries.

    Examples:
        >>> lowbw.pattern([[0, 5], [-2, 0]]).toarray().tolist()
        [[0.0, 1.0], [1.0, 0.0]]
    """
    shape, indptr, indices = operand("M", M, objects=True).csr
    return assemble((shape, indptr.copy(), indices.copy()), np.ones(len(indices)), M)


def dense(name: str, matrix: Matrix, *, objects: bool = False) -> NDArray[Any]:
    """`matrix`, which is not sparse, as a 2-D NumPy array."""
    if isinstance(matrix, np.ma.MaskedArray):
        raise TypeError(f"{name} is a masked array; pass {name}.filled(0) or a sparse matrix")
    if not isinstance(matrix, list | tuple) and not hasattr(matrix, "__array__"):
        raise TypeError(
            f"{name} must be a scipy sparse matrix, a 2-D NumPy array or nested lists, "
            f"not {type(matrix).__name__}"
        )
    try:
        array = np.asarray(matrix)
    except ValueError as error:
        raise ValueError(f"{name} is not a matrix: its rows differ in length") from error
    _shape(name, array.shape)
    _numeric(name, array.dtype, objects=objects)
    return array


def widened(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The native type in which values of `dtype` are added up."""
    if dtype.kind in "biu":
        return np.dtype(np.uint64) if dtype.kind == "u" else _INT64
    return np.promote_types(dtype, np.float32)


@functools.lru_cache(maxsize=64)
def _blank_like(kind: type) -> Any:
    retiring = any(base.__name__ == "spmatrix" for base in kind.__mro__)
    blank = sp.csr_matrix((1, 1)) if retiring else sp.csr_array((1, 1))
    blank.has_canonical_format = True
    return blank


def _shape(name: str, shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) != 2:
        raise ValueError(f"{name} must be 2-D, but its shape is {shape}")
    rows, cols = shape
    if rows > _core.MAX_SIZE or cols > _core.MAX_SIZE:
        raise ValueError(
            f"{name} is too large: its shape is {shape}, and the limit is {_core.MAX_SIZE} a side"
        )
    return rows, cols


def _numeric(name: str, dtype: np.dtype[Any], *, objects: bool = False) -> None:
    if objects and dtype.kind == "O":
        return
    if dtype.kind not in "fiubc" or dtype.itemsize > (16 if dtype.kind == "c" else 8):
        raise TypeError(
            f"{name} has dtype {dtype}, but must hold booleans, integers, "
            "or real or complex floats of up to 64 bits"
        )


def _index_array(name: str, field: str, array: Any) -> NDArray[Any]:
    if not isinstance(array, np.ndarray) or array.ndim != 1 or array.dtype.kind not in "iu":
        raise ValueError(f"{name} is corrupt: {field} is not a 1-D array of integers")
    return array


def _compressed(
    name: str, matrix: Any, shape: tuple[int, int], *, objects: bool = False
) -> tuple[Csr, NDArray[Any]]:
    """The arrays of a compressed format, laid out for the core but not yet validated by it."""
    indptr = _index_array(name, "indptr", matrix.indptr)
    indices = _index_array(name, "indices", matrix.indices)
    data = np.asarray(matrix.data)
    _numeric(name, data.dtype, objects=objects)
    width = _INT32 if indptr.dtype == indices.dtype == _INT32 else _INT64
    if data.ndim != (3 if matrix.format == "bsr" else 1) or len(data) != len(indices):
        raise ValueError(
            f"{name} is corrupt: data has shape {data.shape}, for {len(indices)} indices"
        )
    if len(indptr) and 0 <= indptr[-1] < len(indices):
        indices, data = indices[: indptr[-1]], data[: indptr[-1]]
    return (shape, native(indptr, width), native(indices, width)), data


def native(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """`array` as the core can borrow it: contiguous, aligned and of `dtype`."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def _from_other_format(name: str, matrix: Any) -> Operand:
    # scipy's converters for compressed formats trust their input and refuse foreign byte orders.
    rows, cols = shape = _shape(name, matrix.shape)
    _numeric(name, matrix.dtype)
    if matrix.format == "dia":
        return _from_diagonals(name, shape, matrix.offsets, matrix.data)
    if matrix.format == "csc":
        transposed, data = _compressed(name, matrix, (cols, rows))
        _core.is_canonical(name, transposed)
        return _from_triplets(name, shape, *entry_ends(transposed)[::-1], data)
    if matrix.format == "bsr":
        return _without_zeros(_from_blocks(name, shape, matrix))
    if matrix.format == "lil" and (
        len(matrix.rows) != rows or [*map(len, matrix.rows)] != [*map(len, matrix.data)]
    ):
        raise ValueError(f"{name} is corrupt: its rows and data differ in length")
    try:
        triplets = matrix.tocoo(copy=False)
    except (OverflowError, TypeError, ValueError) as error:
        raise ValueError(f"{name} is corrupt: {error}") from error
    return _from_triplets(name, shape, triplets.row, triplets.col, np.asarray(triplets.data))


def _from_blocks(name: str, shape: tuple[int, int], matrix: Any) -> Operand:
    sides = np.shape(matrix.data)[1:]
    if len(sides) != 2 or 0 in sides or shape[0] % sides[0] or shape[1] % sides[1]:
        raise ValueError(f"{name} is corrupt: blocks of shape {sides} do not tile {shape}")
    blocks, data = _compressed(name, matrix, (shape[0] // sides[0], shape[1] // sides[1]))
    _core.is_canonical(name, blocks)
    _admit(name, shape[0], data.size, data.dtype)
    block_rows, block_cols = entry_ends(blocks)
    inner_rows, inner_cols = np.indices(sides, _INT32)
    rows = block_rows[:, None, None] * sides[0] + inner_rows
    cols = block_cols[:, None, None] * sides[1] + inner_cols
    return _from_triplets(name, shape, rows.ravel(), cols.ravel(), data.ravel())


def _without_zeros(given: Operand) -> Operand:
    keep = given.values() != 0
    if keep.all():
        return given
    exact = None if given.exact is None else given.exact[keep]
    return given._replace(csr=select(given.csr, keep), data=given.data[keep], exact=exact)


def _from_diagonals(
    name: str, shape: tuple[int, int], offsets: NDArray[Any], data: NDArray[Any]
) -> Operand:
    # As in scipy's conversions, a zero in this format is padding and not an entry.
    if data.ndim != 2 or len(data) != len(_index_array(name, "offsets", offsets)):
        raise ValueError(f"{name} is corrupt: data does not have one row per offset")
    diagonal, cols = np.nonzero(data[:, : shape[1]])
    rows = cols - offsets[diagonal]
    keep = (rows >= 0) & (rows < shape[0])
    return _from_triplets(name, shape, rows[keep], cols[keep], data[diagonal[keep], cols[keep]])


def _from_triplets(
    name: str, shape: tuple[int, int], rows: NDArray[Any], cols: NDArray[Any], data: NDArray[Any]
) -> Operand:
    _admit(name, shape[0], data.size, data.dtype)
    coordinates = []
    for field, given, size in (("row", rows, shape[0]), ("col", cols, shape[1])):
        if _index_array(name, field, given).shape != data.shape:
            raise ValueError(f"{name} is corrupt: {field} and data differ in length")
        # scipy trusts what it is given, so it gets a copy that no other thread can change.
        index = given.copy()
        if len(index) and not 0 <= index.min() <= index.max() < size:
            raise ValueError(f"{name} is corrupt: its {field} indices go outside a size of {size}")
        coordinates.append(native(index, _INT32))

    def summed(values: NDArray[Any]) -> Any:
        return sp.coo_array((values, tuple(coordinates)), shape=shape).tocsr()

    wide = native(data, widened(data.dtype))
    csr, sums = _compressed(name, summed(wide), shape)
    exact = None
    if _may_wrap(wide, repeats=len(wide) - len(sums)):
        # The two halves of a value add up without wrapping, as there are under 2**31 terms.
        high = summed(wide >> 32).data.astype(object)
        low = summed(wide & 0xFFFFFFFF).data.astype(object)
        true_sums = (high << 32) + low
        exact = true_sums if (true_sums != sums.astype(object)).any() else None
    return Operand(name, csr, sums, data.dtype, exact=exact)


def _may_wrap(data: NDArray[Any], repeats: int) -> bool:
    if repeats == 0 or data.dtype.kind not in "iu":
        return False
    return max(int(data.max()), -int(data.min())) * (repeats + 1) >= 2**63


def _from_dense(name: str, array: NDArray[Any]) -> Operand:
    stored = array.astype(bool, copy=False) if array.dtype != object else _not_zero(array)
    counts = np.count_nonzero(stored, axis=1)
    _admit(name, len(array), int(counts.sum()), array.dtype)
    indptr = np.zeros(len(array) + 1, np.int32)
    np.cumsum(counts, out=indptr[1:])
    columns = np.broadcast_to(np.arange(array.shape[1], dtype=np.int32), array.shape)
    shape = array.shape[0], array.shape[1]
    return Operand(name, (shape, indptr, columns[stored]), array[stored], array.dtype)


def _not_zero(objects: NDArray[Any]) -> NDArray[np.bool_]:
    """Only a number can be zero: an element that is itself a matrix is an entry."""
    stored = (not isinstance(item, numbers.Number | np.bool_) or item != 0 for item in objects.flat)
    return np.fromiter(stored, bool, objects.size).reshape(objects.shape)


def _admit(name: str, rows: int, entries: int, dtype: np.dtype[Any]) -> None:
    if entries > _core.MAX_SIZE:
        raise ValueError(
            f"{name} is too large: it has {entries} entries, and the limit is {_core.MAX_SIZE}"
        )
    size = 8.0 * rows + entries * (12.0 + 2 * dtype.itemsize)
    _core.admit(size, None, f"converting {name} to CSR", "Pass a smaller matrix, or a CSR one.")
