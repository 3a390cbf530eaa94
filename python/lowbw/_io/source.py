"""The content of a file: decompressed, decoded, and held to the limits on its size."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO

from .. import _core

FREE_BYTES = 256 << 20
"""Any file may unpack to this much."""
EXPANSION = 200
"""A larger one may unpack to this many times its own size."""
FREE_SIDE = 20_000_000
"""Any matrix may have this many rows and columns."""
SIDE_PER_ENTRY = 16
"""A larger one may have this many for each stored entry."""

_PIECE = 4 << 20
_LIFT = "If the file is sound, pass limits=False (--no-limits)"
_PACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def unpacked(data: bytes, packed: int | None) -> bytes:
    """`data`, decompressed if its first bytes call for it. `packed` is as in `drain`."""
    for magic, packer in _PACKERS.items():
        if re.match(magic, data):
            try:
                return drain(packer(io.BytesIO(data)), packed)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the compressed data is corrupt or cut short: {error}") from None
    return data


def plain_name(name: str) -> str:
    """A file's name in lower case, without the suffix of its compression."""
    return re.sub(r"\.(gz|bz2|xz)$", "", name.lower())


def check_expansion(packed: int, size: int) -> None:
    if size > max(FREE_BYTES, EXPANSION * packed):
        raise ValueError(
            f"its {packed} bytes unpack to {size} or more, past the limit of {FREE_BYTES >> 20} "
            f"MiB or {EXPANSION} times its size. {_LIFT}"
        )


def check_shape(rows: int, cols: int, entries: int, limits: bool) -> None:
    """Refuse a claimed size before anything is allocated for it."""
    claim = f"it claims {rows} x {cols} with {entries} entries"
    if min(rows, cols, entries) < 0 or max(rows, cols, entries) > _core.MAX_SIZE:
        raise ValueError(f"{claim}, but each size must be from 0 to the limit of {_core.MAX_SIZE}")
    if limits and max(rows, cols) > max(FREE_SIDE, SIDE_PER_ENTRY * entries):
        raise ValueError(
            f"{claim}, past the size limit of {FREE_SIDE} a side or {SIDE_PER_ENTRY} for each "
            f"entry. {_LIFT}"
        )


def admit(size: float) -> None:
    _core.admit(size, None, "reading this file", "Read a part of it, or free some memory.")


def as_text(data: bytes, encoding: str | None) -> bytes:
    """`data` in UTF-8, with lines that end in LF or CRLF.

    What is taken to be UTF-8 already is not checked here: a stray byte in a comment is harmless.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:200])
    if encoding is not None and codecs.lookup(encoding).name != "utf-8":
        try:
            data = data.decode(encoding).encode(errors="surrogatepass")
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ValueError(
                f"line {line}: it is not valid {encoding}, so the file is cut short or needs "
                "another encoding (--encoding)"
            ) from None
    if (at := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, at) + 1
        raise ValueError(
            f"line {line}: it holds a NUL byte, so the file is binary, damaged, or in an "
            "encoding that must be named (encoding=, --encoding)"
        )
    if not data.isascii():
        # Files that were joined have marks in the middle too.
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # DOS's end-of-file mark.


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def drain(file: Any, packed: int | None) -> bytes:
    """All of a binary file, read in pieces so that Ctrl-C and the limits get a say.

    `packed` is the size from which the limit on unpacking is reckoned, if there is a limit.
    """
    content = io.BytesIO()
    while piece := file.read(_PIECE):
        if not isinstance(piece, bytes):
            raise TypeError("path is a file opened as text; open it with mode 'rb'")
        content.write(piece)
        if packed is not None:
            check_expansion(packed, content.tell())
        admit(2 * content.tell())
    return content.getvalue()
