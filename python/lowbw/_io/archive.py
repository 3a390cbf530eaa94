"""The one graph or matrix in a tar or zip archive. Nothing is extracted to disk."""

from __future__ import annotations

import io
import itertools
import re
import tarfile
import zipfile
import zlib
from pathlib import PurePosixPath

from . import foreign
from .npz import is_sparse_matrix
from .options import Options
from .source import check_expansion, drain, plain_name

_MOST_MEMBERS = 10_000
_NOTES = re.compile(
    r"(readme|licen[cs]e|copying|changelog|citation|notes?|about|info|md5sums?|sha\d+sums?)"
    r"([._ -].*)?|(meta|ent|rel)\..*|\..*|.*\.(md|rst|html?|pdf|bib|png|jpe?g|gif|svg|md5|py|m|sh)"
)
"""Prose, pictures and scripts, and the files in which KONECT describes a graph."""
_ABOUT_NODES = re.compile(
    r"(.*[._-])?(nodes?|vertices|labels?|names?|features?|target|attrs|attributes|coords?|xyz"
    r"|graph_idx|types)(\.[a-z]+)?"
)
_DAMAGE = (
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_tar(data: bytes) -> bool:
    return data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]


def member(data: bytes, packed: int | None, options: Options) -> tuple[str, bytes] | None:
    """The name and content of the file to read, or None if `data` is no archive of files.

    `packed` is the size from which the limit on unpacking is reckoned, if there is a limit.
    """
    try:
        if is_tar(data):
            return _from_tar(data, packed, options)
        return _from_zip(data, packed, options) if is_zip(data) else None
    except _DAMAGE as error:
        raise ValueError(f"the archive is corrupt, cut short or encrypted: {error}") from None


def _from_tar(data: bytes, packed: int | None, options: Options) -> tuple[str, bytes]:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        members = list(itertools.islice(archive, _MOST_MEMBERS + 1))
        _check_count(len(members))
        files = {entry.name: entry for entry in members if entry.isfile()}
        name = _chosen(list(files), options)
        if packed is not None:
            check_expansion(packed, files[name].size)
        return name, drain(archive.extractfile(files[name]), packed)


def _from_zip(data: bytes, packed: int | None, options: Options) -> tuple[str, bytes] | None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if is_sparse_matrix(names):
            return None
        foreign.check_zip(names)
        _check_count(len(names))
        name = _chosen([name for name in names if not name.endswith("/")], options)
        entry = archive.getinfo(name)
        if packed is not None:
            check_expansion(packed, entry.file_size)
            # zipfile unpacks the other methods without a bound, whatever size they claim.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(
                    f"{name!r} is packed by a method whose size cannot be limited. If the file is "
                    "sound, pass limits=False (--no-limits)"
                )
        with archive.open(entry) as file:
            return name, drain(file, packed)


def _check_count(members: int) -> None:
    if members > _MOST_MEMBERS:
        raise ValueError(f"the archive has more than the limit of {_MOST_MEMBERS} files; unpack it")


def _chosen(names: list[str], options: Options) -> str:
    if options.member is not None:
        wanted = [name for name in names if name == options.member]
        found = wanted or [name for name in names if name.endswith(f"/{options.member}")]
        if len(found) != 1:
            raise ValueError(f"{options.member!r} is not one of its files: {_listed(names)}")
        return found[0]
    found = [name for name in names if not _NOTES.fullmatch(_base(name))]
    found = [name for name in found if not _ABOUT_NODES.fullmatch(_base(name))] or found
    # SuiteSparse keeps `name/name.mtx` beside `name/name_b.mtx` and the like.
    for name in found:
        stem = PurePosixPath(name).parent.name.lower()
        others = (other for other in found if other != name)
        if _base(name) == f"{stem}.mtx" and all(
            _base(other).startswith(f"{stem}_") for other in others
        ):
            return name
    if len(found) != 1:
        count = "several files that could be the graph" if found else "no graph or matrix"
        raise ValueError(
            f"the archive holds {count}: {_listed(found or names)}. Name one with member (--member)"
        )
    return found[0]


def _base(name: str) -> str:
    return plain_name(PurePosixPath(name).name)


def _listed(names: list[str]) -> str:
    return (", ".join(map(repr, names[:8])) + ", ..." * (len(names) > 8)) or "it is empty"
