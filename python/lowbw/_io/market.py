"""Matrix Market files: checked here, then parsed by SciPy."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from .. import _checks
from .._core import graph as core
from .source import admit, check_shape

BANNER = re.compile(rb"\s*%+[ \t]*MatrixMarket\b([^\n]*)", re.IGNORECASE)

_WORDS = {
    "object": ["matrix"],
    "format": ["coordinate", "array"],
    "field": ["real", "double", "complex", "integer", "unsigned-integer", "pattern"],
    "symmetry": ["general", "symmetric", "skew-symmetric", "hermitian"],
}
_CONTENT = re.compile(rb"^[ \t]*([^%\s][^\n]*)", re.MULTILINE)
_COMMENT = re.compile(rb"%[^\n]*")
_PIECE = 32 << 20


def read_market(text: bytes, limits: bool) -> Any:
    """The file's matrix, as a NumPy array or in COO form."""
    banner = BANNER.match(text)
    if banner is None:
        raise ValueError(
            "line 1: it is not a Matrix Market banner such as '%%MatrixMarket matrix coordinate "
            "real general'. Add one, or pass format='edgelist' (--format edgelist)"
        )
    layout, field, symmetry = _banner_words(banner[1])
    size = _CONTENT.search(text, banner.end())
    if size is None:
        raise ValueError("the file ends before its size line")
    line = text.count(b"\n", 0, size.end()) + 1
    try:
        rows, cols, entries = _sizes(size[1], layout, symmetry)
        check_shape(rows, cols, entries, limits)
    except ValueError as error:
        raise ValueError(f"line {line}: {error}") from None

    sparse = layout == "coordinate"
    pieces, before = [], line - 1
    # SciPy cannot be interrupted, so it gets a long file in pieces.
    for piece in _pieces(text, size.end(), _PIECE if sparse else len(text)):
        count = core.check_entries(piece, before, [rows, cols] if sparse else [], field)
        pieces.append((count, piece))
        before += piece.count(b"\n")
    if (found := sum(count for count, _ in pieces)) != entries:
        raise ValueError(f"line {line}: it claims {entries} entries, but the file has {found}")
    admit(96.0 * entries + 8.0 * rows)
    if entries == 0:
        return sp.coo_array((rows, cols), dtype={"complex": complex, "integer": int}.get(field))

    def parse(symmetry: str) -> Any:
        head = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{rows} {cols}"
        parts = [_parse(f"{head} {n}" if sparse else head, piece) for n, piece in pieces if n]
        return _joined(parts) if sparse else parts[0]

    matrix = parse(symmetry)
    if sparse and symmetry != "general":
        # The mirror images double an entry that the file lists on both sides of the diagonal.
        ends = np.column_stack([matrix.row, matrix.col]).astype(np.int32, copy=False)
        if len(core.from_edges(rows, ends.ravel(), True)[2]) < matrix.nnz:
            _refuse_mirrored(parse("general"), symmetry)
    return matrix


def _banner_words(banner: bytes) -> list[str]:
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
    return words[1:]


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


def _pieces(text: bytes, start: int, size: int) -> Iterator[bytes]:
    while start < len(text):
        end = text.find(b"\n", start + size) + 1 or len(text)
        piece, start = text[start:end], end
        yield _COMMENT.sub(b"", piece) if b"%" in piece else piece


def _parse(head: str, body: bytes) -> Any:
    if b"+" in body:  # SciPy refuses a plus sign in front of a number.
        body = body.replace(b" +", b" ").replace(b"\t+", b"\t").replace(b"\n+", b"\n")
    # The last line break matters: without one, SciPy reads past the end of some files.
    return scipy.io.mmread(io.BytesIO(b"\n".join([head.encode(), body, b""])))


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    data, row, col = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("data", "row", "col")
    )
    return sp.coo_array((data, (row, col)), shape=parts[0].shape)


def _refuse_mirrored(listed: Any, symmetry: str) -> None:
    ones = sp.csr_array((np.ones(listed.nnz), (listed.row, listed.col)), shape=listed.shape)
    both = sp.tril(ones.multiply(ones.T), -1, "coo")
    if both.nnz:
        row, col = both.row[0] + 1, both.col[0] + 1
        raise ValueError(
            f"line 1: the banner says {symmetry}, but the file lists both '{row} {col}' and "
            f"'{col} {row}'. Change it to general, or keep one triangle"
        )
