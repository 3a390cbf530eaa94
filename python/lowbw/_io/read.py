"""Matrices and graphs from files."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Sequence
from typing import Any, BinaryIO, TypeAlias

from .._inputs import assemble, operand
from . import archive, foreign, numbered
from .edges import read_edges
from .graph import Content
from .market import BANNER, read_market
from .npz import read_npz
from .options import Options
from .source import as_text, drain, plain_name, unpacked

Source: TypeAlias = str | os.PathLike[str] | BinaryIO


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
    member: str | None = None,
) -> Any:
    """Read a matrix or a graph from a file, as a canonical `csr_array`.

    Matrices are Matrix Market or scipy .npz files. Graphs are edge lists, adjacency tables, DIMACS
    or METIS files, and give their simple undirected graph as ones, with a row for each node in
    sorted order. A file that is damaged or can be read in two ways is a `ValueError` that names
    the line and what to pass.

    Args:
        path: A path or an open binary file. gzip, bzip2, xz, tar and zip are unpacked in memory.
        return_labels: Return `(matrix, labels)`, with the node of each row. For a matrix file
            the labels are `range(rows)`.
        weights: Store a graph's weights. In an edge list they are the column named "weight", or
            else the one after the nodes.
        directed: Store each edge of a graph as written, self-loops too.
        format: "edgelist", "mtx", "npz", "dimacs", "metis", "adjacency" (a square table) or
            "edge-index" (a row of sources above a row of targets). By default the content and the
            name decide.
        encoding: For text without a byte-order mark that is neither UTF-8 nor UTF-16.
        delimiter: One character. A space stands for any run of white space.
        comments: The characters that start a comment in an edge list.
        skip: How many lines of an edge list to pass over first.
        header: Whether the first row names the columns. By default it is worked out.
        columns: (source, target) or (source, target, weight), by name or by number from 0.
        ids: "integer" or "text": how labels are compared and sorted.
        decimal: The decimal sign of the weights, "." or ",".
        duplicates: "sum", "min" or "max": what an edge that is listed twice weighs. By default
            its weights must agree.
        limits: False lifts the limits on what a small file may claim or unpack to.
        member: The file to read in an archive that holds several graphs or matrices.

    Returns:
        The matrix, or with `return_labels` the matrix and a sequence of labels.

    Examples:
        >>> import io
        >>> file = io.BytesIO(b"from,to\\nann,bob\\nbob,cy\\n")
        >>> A, labels = lowbw.read(file, return_labels=True)
        >>> labels, A.nnz
        (['ann', 'bob', 'cy'], 4)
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
        member=member,
    )
    matrix, labels, _, warning = load(path, options)
    if warning is not None:
        warnings.warn(warning, stacklevel=2)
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
        data = drain(file, None)
    packed = len(data) if options.limits else None
    try:
        data = unpacked(data, packed)
        if (inside := archive.member(data, packed, options)) is not None:
            name = f"{name}: {_printable(inside[0])}"
            data = unpacked(inside[1], packed)
            if archive.is_tar(data):
                raise ValueError("it is an archive within an archive; unpack the outer one")
        del inside
        content = _parse(data, os.path.splitext(plain_name(name))[1], packed, options)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return content._replace(warning=content.warning and f"{name}: {content.warning}")


def _printable(name: str) -> str:
    return name if name.isprintable() else ascii(name)


def _parse(data: bytes, suffix: str, packed: int | None, options: Options) -> Content:
    kind = options.format or {".mtx": "mtx", ".npz": "npz"}.get(suffix)
    foreign.check_binary(data, suffix)
    if archive.is_zip(data) or kind == "npz":
        return _canonical(read_npz(data, packed))
    text = as_text(data, options.encoding)
    if options.format is None and options.delimiter is None and not options.skip:
        foreign.check_text(text, suffix)
    if kind == "mtx" or (kind is None and BANNER.match(text)):
        return _canonical(read_market(text, options.limits))
    guessing = kind is None and options.columns is None
    if kind == "dimacs" or (guessing and numbered.is_dimacs(text)):
        return numbered.read_dimacs(text, options)
    if kind == "metis":
        return numbered.read_metis(text, options)
    if guessing and (content := numbered.fitting_metis(text, options)) is not None:
        return content
    try:
        return read_edges(text, options, suffix)
    except ValueError:
        if not guessing or options.skip or not numbered.resembles_metis(text, suffix):
            raise
    # What an edge list's error advises would turn a damaged METIS file into a wrong graph.
    try:
        return numbered.read_metis(text, options)
    except ValueError as error:
        raise ValueError(
            f"{error}. It was taken for METIS; if it lists one edge a line instead, pass "
            "format='edgelist' (--format edgelist)"
        ) from None


def _canonical(matrix: Any) -> Content:
    try:
        given = operand("the matrix", matrix)
    except TypeError as error:  # The file is at fault, not an argument.
        raise ValueError(str(error)) from None
    if given.exact is not None:
        entry = int((given.exact != given.data.astype(object)).argmax())
        raise ValueError(
            f"its repeated entries at {given.position(entry)}, counted from 0, add up to "
            f"{given.exact[entry]}, which does not fit in 64 bits"
        )
    return Content(assemble(given.csr, given.data))
