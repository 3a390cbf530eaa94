"""Matrices and graphs from files."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple, TypeAlias

from numpy.typing import NDArray

from .._inputs import assemble, operand
from .edges import read_edges
from .market import BANNER, read_market
from .npz import read_npz
from .options import Options
from .source import as_text, unpacked

Source: TypeAlias = str | os.PathLike[str] | BinaryIO


class Content(NamedTuple):
    matrix: Any
    labels: NDArray[Any] | None = None
    """For an edge list, the node of each row."""
    unread_weights: int | None = None
    """A further column of an edge list, which may hold weights."""


def read(
    path: Source,
    *,
    return_labels: bool = False,
    weights: bool = False,
    directed: bool = False,
    format: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    comments: str = "#%",
    skip: int = 0,
    header: bool | None = None,
    columns: Sequence[int | str] | None = None,
    ids: str | None = None,
    decimal: str = ".",
    duplicates: str | None = None,
    limits: bool = True,
) -> Any:
    """Read a Matrix Market file, a scipy .npz file or an edge list as a canonical `csr_array`.

    `path` may also be an open binary file. gzip, bzip2 and xz are unpacked. An edge list gives
    its simple undirected graph as ones, with a row for each node in sorted order. A file that is
    damaged or can be read in two ways is a `ValueError` that names the line and what to pass.

    Args:
        return_labels: Return `(matrix, labels)`, with the node of each row. For a matrix file
            the labels are `range(rows)`.
        format: "edgelist", "mtx" or "npz". By default the content and the name decide.
        encoding: For text without a byte-order mark that is neither UTF-8 nor UTF-16.
        limits: False lifts the limits on what a small file may claim or unpack to.

    For edge lists only:
        weights: Store the column named "weight", or else the one after the nodes.
        directed: Store each edge as written, self-loops too.
        delimiter: One character. A space stands for any run of white space.
        comments: The characters that start a comment.
        skip: How many lines to pass over first.
        header: Whether the first row names the columns. By default it is worked out.
        columns: (source, target) or (source, target, weight), by name or by number from 0.
        ids: "integer" or "text": how labels are compared and sorted.
        decimal: The decimal sign of the weights, "." or ",".
        duplicates: "sum", "min" or "max": what an edge that is listed twice weighs. By default
            its weights must agree.
    """
    options = Options(
        format=format,
        encoding=encoding,
        delimiter=delimiter,
        comments=comments,
        skip=skip,
        header=header,
        columns=columns,
        ids=ids,
        directed=directed,
        weights=weights,
        decimal=decimal,
        duplicates=duplicates,
        limits=limits,
    )
    matrix, labels, _ = load(path, options)
    if not return_labels:
        return matrix
    return matrix, range(matrix.shape[0]) if labels is None else labels.tolist()


def load(source: Source, options: Options) -> Content:
    """What `source` holds. Errors start with its name."""
    file: BinaryIO
    with contextlib.ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            name, file = os.fsdecode(source), stack.enter_context(open(source, "rb"))
        elif hasattr(source, "read"):
            name, file = str(getattr(source, "name", "the file")), source
        else:
            raise TypeError(f"path must be a path or a binary file, not {type(source).__name__}")
        try:
            return _parse(unpacked(file, options.limits), name, options)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None


def _parse(data: bytes, name: str, options: Options) -> Content:
    suffix = re.search(r"\.(mtx|npz)(\.gz|\.bz2|\.xz)?$", name.lower())
    kind = options.format or (suffix[1] if suffix else None)
    if data.startswith(b"PK\x03\x04") or kind == "npz":
        return _canonical(read_npz(data, options.limits))
    text = as_text(data, options.encoding)
    if kind == "mtx" or (kind is None and BANNER.match(text)):
        return _canonical(read_market(text, options.limits))
    return Content(*read_edges(text, options))


def _canonical(matrix: Any) -> Content:
    try:
        given = operand("the matrix", matrix)
    except TypeError as error:  # The file is at fault, not an argument.
        raise ValueError(str(error)) from None
    return Content(assemble(given.csr, given.data))
