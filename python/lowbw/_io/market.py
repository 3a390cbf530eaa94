"""Matrix Market files."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .. import _checks
from .._core import graph as core
from .source import admit, check_shape

BANNER = re.compile(rb"\s*%+[ \t]*MatrixMarket\b([^\n]*)", re.IGNORECASE)

_TYPES = {
    "real": np.float64,
    "double": np.float64,
    "complex": np.complex128,
    "integer": np.int64,
    "unsigned-integer": np.uint64,
    "pattern": np.float64,
}
_WORDS = {
    "object": ["matrix"],
    "format": ["coordinate", "array"],
    "field": list(_TYPES),
    "symmetry": ["general", "symmetric", "skew-symmetric", "hermitian"],
}
_CONTENT = re.compile(rb"^[ \t]*([^%\s][^\n]*)", re.MULTILINE)
_COMMENTED_SIZE = re.compile(rb"\n%+[ \t]*(\d+[ \t]+\d+[ \t]+\d+)\s*\Z")


class _Banner(NamedTuple):
    layout: str
    field: str
    symmetry: str


def read_market(text: bytes, limits: bool) -> Any:
    """The file's matrix, in COO form."""
    match = BANNER.match(text)
    if match is None:
        raise ValueError(
            "line 1: it is not a Matrix Market banner such as '%%MatrixMarket matrix coordinate "
            "real general'. Add one, or if the file lists the edges of a graph, pass "
            "format='edgelist' (--format edgelist)"
        )
    banner = _banner(match[1])
    size = _CONTENT.search(text, match.end())
    if size is None:
        raise ValueError("the file ends before its size line")
    try:
        return _matrix(text, banner, size, limits)
    except ValueError as error:
        # Network Repository puts a comment sign in front of the size line.
        commented = _COMMENTED_SIZE.search(text, match.end(), size.start())
        if commented is None or commented[1].split() == size[1].split():
            raise
        try:
            return _matrix(text, banner, commented, limits)
        except ValueError:
            if len(size[1].split()) == 3:
                raise error from None
            raise


def _matrix(text: bytes, banner: _Banner, size: re.Match[bytes], limits: bool) -> Any:
    line = text.count(b"\n", 0, size.start(1)) + 1
    try:
        rows, cols, entries = _sizes(size[1], banner.layout, banner.symmetry)
        check_shape(rows, cols, entries, limits)
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None
    # An entry takes at least two bytes of text, whatever the file claims.
    admit(96.0 * min(entries, len(text) // 2) + 8.0 * rows)
    sparse = banner.layout == "coordinate"
    skew = banner.symmetry == "skew-symmetric"
    shape = (rows, cols) if sparse else None
    row, col, bits = core.parse_market(text, line + 1, shape, banner.field, skew)
    data = np.ones(len(row)) if banner.field == "pattern" else bits.view(_TYPES[banner.field])
    if len(data) != entries:
        raise ValueError(f"line {line}: it claims {entries} entries, but the file has {len(data)}")
    if not sparse:
        listed = np.flatnonzero(data)
        row, col = _array_positions(listed, rows, banner.symmetry)
        data = data[listed]
    if banner.symmetry != "general":
        row, col, data = _mirrored(rows, row, col, data, banner.symmetry)
    return sp.coo_array((data, (row, col)), shape=(rows, cols))


def _array_positions(
    listed: NDArray[Any], rows: int, symmetry: str
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Values are listed by column: from the top, from the diagonal, or from below it."""
    if symmetry == "general":
        col, row = np.divmod(listed, max(rows, 1))
    else:
        tops = np.arange(rows) + (symmetry == "skew-symmetric")
        ends = np.cumsum(rows - tops)
        col = np.searchsorted(ends, listed, side="right")
        row = rows - (ends[col] - listed)
    return row.astype(np.int32), col.astype(np.int32)


def _mirrored(
    size: int, row: NDArray[np.int32], col: NDArray[np.int32], data: NDArray[Any], symmetry: str
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[Any]]:
    above, below = row < col, row > col
    if above.any() and below.any():
        lower = core.from_edges(size, np.column_stack([row[below], col[below]]).ravel(), True)
        for at in np.flatnonzero(core.positions(lower, col[above], row[above]) >= 0)[:1]:
            i, j = col[above][at] + 1, row[above][at] + 1
            raise ValueError(
                f"line 1: the banner says {symmetry}, but the file lists both '{i} {j}' and "
                f"'{j} {i}'. Change it to general, or keep one triangle"
            )
    off = above | below
    images = data[off]
    if symmetry == "skew-symmetric":
        if images.dtype.kind == "i" and images.min(initial=0) == -(2**63):
            raise ValueError(f"it is skew-symmetric and holds {-(2**63)}, which has no negative")
        images = -images
    elif symmetry == "hermitian":
        images = images.conj()
    return (
        np.concatenate([row, col[off]]),
        np.concatenate([col, row[off]]),
        np.concatenate([data, images]),
    )


def _banner(banner: bytes) -> _Banner:
    words = banner.decode(errors="replace").lower().split()
    if len(words) != len(_WORDS):
        raise ValueError(f"line 1: the banner must name four things: {', '.join(_WORDS)}")
    for (name, valid), word in zip(_WORDS.items(), words, strict=True):
        if word not in valid:
            raise ValueError(f"line 1: {_checks.unknown(f'Matrix Market {name}', word, valid)}")
    if words[1:3] == ["array", "pattern"]:
        raise ValueError("line 1: a pattern must be in coordinate format, not array")
    if words[2:] == ["unsigned-integer", "skew-symmetric"]:
        raise ValueError("line 1: unsigned integers cannot be skew-symmetric")
    return _Banner(*words[1:])


def _sizes(line: bytes, layout: str, symmetry: str) -> tuple[int, int, int]:
    fields = line.partition(b"%")[0].split()
    names = ["rows", "columns", "entries"][: 3 if layout == "coordinate" else 2]
    if len(fields) != len(names) or not all(re.fullmatch(rb"-?\d{1,99}", n) for n in fields):
        raise ValueError(f"the size line must be whole numbers of {', '.join(names)}")
    rows, cols, *entries = map(int, fields)
    if symmetry != "general" and rows != cols:
        raise ValueError(f"a {symmetry} matrix must be square, not {rows} x {cols}")
    if entries or symmetry == "general":
        return rows, cols, entries[0] if entries else rows * cols
    return rows, cols, rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
