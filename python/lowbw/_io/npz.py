"""SciPy's .npz files: checked here, then loaded by SciPy, which never unpickles."""

from __future__ import annotations

import io
import lzma
import math
import tokenize
import zipfile
import zlib
from typing import Any

import numpy as np
import scipy.sparse as sp

from .source import admit, check_expansion, check_shape

# What a damaged archive makes the zip, NumPy and SciPy readers raise, beside ValueError.
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    lzma.LZMAError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_npz(data: bytes, limits: bool) -> Any:
    """The archive's sparse matrix, whose index arrays are not yet validated."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check(archive, len(data), limits)
        return sp.load_npz(io.BytesIO(data))
    except _DAMAGE as error:
        raise ValueError(f"it is not a sound .npz file: {error}") from None


def _check(archive: zipfile.ZipFile, packed: int, limits: bool) -> None:
    if not {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist()):
        raise ValueError(
            "it is a zip archive, but not a sparse matrix from scipy.sparse.save_npz. If it is a "
            "spreadsheet, save it as CSV; if it holds a graph file, unpack it"
        )
    size = sum(member.file_size for member in archive.infolist())
    if limits:
        check_expansion(packed, size)
    lengths = {member.filename: _length(archive, member) for member in archive.infolist()}
    if lengths["shape.npy"] != 2:
        raise ValueError("its array is not 2-D")
    rows, cols = map(int, np.load(archive.open("shape.npy"), allow_pickle=False))
    check_shape(rows, cols, lengths["data.npy"], limits)
    admit(2.0 * size)


def _length(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """The number of items in an array, whose header NumPy would otherwise allocate for blindly."""
    npy = np.lib.format
    with archive.open(member) as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise ValueError(f"{member.filename} holds pickled objects, which are never loaded")
    if not 0 <= math.prod(shape) * max(dtype.itemsize, 1) <= member.file_size:
        raise ValueError(
            f"{member.filename} is corrupt: it claims shape {shape} in {member.file_size} bytes"
        )
    return math.prod(shape)
