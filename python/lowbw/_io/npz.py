"""SciPy's .npz files: checked before they are loaded, and never unpickled."""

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


def is_sparse_matrix(names: list[str]) -> bool:
    return {"format.npy", "shape.npy", "data.npy"} <= set(names)


def read_npz(data: bytes, packed: int | None) -> Any:
    """The archive's sparse matrix, whose index arrays are not yet validated.

    `packed` is the size from which the limit on unpacking is reckoned, if there are limits.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check(archive, packed)
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return _matrix(arrays)
    except _DAMAGE as error:
        raise ValueError(f"it is not a sound .npz file: {error}") from None


def _matrix(arrays: Any) -> Any:
    """As `scipy.sparse.load_npz`, which may ask for the matrix classes that scipy is retiring."""
    form = arrays["format"].item()
    form = form.decode("ascii", "replace") if isinstance(form, bytes) else form
    parts: tuple[Any, ...]
    if form in ("csr", "csc", "bsr"):
        parts = arrays["indices"], arrays["indptr"]
    elif form == "dia":
        parts = (arrays["offsets"],)
    elif form == "coo":
        parts = (tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"]),)
    else:
        raise ValueError(f"it claims the unknown sparse format {form!r}")
    return getattr(sp, f"{form}_array")((arrays["data"], *parts), shape=tuple(arrays["shape"]))


def _check(archive: zipfile.ZipFile, packed: int | None) -> None:
    if not is_sparse_matrix(archive.namelist()):
        raise ValueError("it is a zip archive, but not a sparse matrix from scipy.sparse.save_npz")
    size = sum(member.file_size for member in archive.infolist())
    if packed is not None:
        check_expansion(packed, size)
    lengths = {member.filename: _length(archive, member) for member in archive.infolist()}
    if lengths["shape.npy"] != 2:
        raise ValueError("its array is not 2-D")
    rows, cols = map(int, np.load(archive.open("shape.npy"), allow_pickle=False))
    check_shape(rows, cols, lengths["data.npy"], limits=packed is not None)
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
