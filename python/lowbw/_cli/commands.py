"""What the `lowbw` command does, once its arguments are parsed."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import gzip
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lowbw

from .._core import graph as core
from .._graph.adjacency import whole
from .._io.files import atomic
from .._io.graph import Content
from .._io.labels import numbered
from .._io.options import Options
from .._io.read import load

_PLANNING = ("algebra", "computers", "epsilon", "seed", "max_memory", "products_per_round")


def run(arguments: argparse.Namespace) -> str:
    """Carry out the command, and return what it prints."""
    if arguments.threads is not None:
        lowbw.set_num_threads(arguments.threads)
    commands = {"multiply": _multiply, "triangles": _triangles, "compare": _compare}
    return commands[arguments.command](arguments)


def _triangles(arguments: argparse.Namespace) -> str:
    A, labels, *_ = _square(arguments.FILE, arguments)
    total = lowbw.count_triangles(A)
    if not arguments.json and not arguments.per_node:
        return str(total)
    result = {"triangles": total, "nodes": A.shape[0], "edges": len(core.oriented(whole(A)[1])[2])}
    if arguments.per_node:
        nodes = range(A.shape[0]) if labels is None else labels.tolist()
        result["per_node"] = dict(zip(nodes, lowbw.triangles(A).tolist(), strict=True))
    return json.dumps(result)


def _multiply(arguments: argparse.Namespace) -> str:
    output = arguments.output
    options = _given(arguments, [*_PLANNING, "algorithm", "semiring", "complement"])
    if arguments.modulus is not None:
        options["semiring"] = lowbw.modular(arguments.modulus)
    # The output is claimed first, so that a bad path does not cost a whole run.
    with contextlib.nullcontext() if output is None else atomic(output) as temporary:
        names = [arguments.A, arguments.A if arguments.B is None else arguments.B, arguments.mask]
        files = {name: _load(name, arguments) for name in dict.fromkeys(names) if name is not None}
        matrices, labels = _aligned(files)
        X, stats = lowbw.multiply(*map(matrices.get, names), **options)
        if temporary is not None:
            _write(X, temporary, output.lower())
    for name in dict.fromkeys(names[:2]):
        if (place := files[name].unread_weights) is not None:
            _note(f"{name}: its edges count as 1; --weights reads {place} instead")
    if arguments.json:
        return json.dumps(stats.to_dict() | ({} if labels is None else {"labels": labels}))
    if output is not None and labels is not None and not _gapless(labels):
        _note(f"the rows of {output} are the nodes in sorted order; --json lists them")
    return str(stats)


def _compare(arguments: argparse.Namespace) -> str:
    files = {arguments.FILE: _square(arguments.FILE, arguments)}
    if arguments.mask not in (None, arguments.FILE):
        files[arguments.mask] = _load(arguments.mask, arguments)
    matrices, _ = _aligned(files)
    A = matrices[arguments.FILE]
    mask = None if arguments.no_mask else matrices.get(arguments.mask, lowbw.pattern(A))
    table = lowbw.compare(A, A, mask, arguments.algorithms, **_given(arguments, _PLANNING))
    if arguments.json:
        for name, reason in table.skipped.items():
            _note(f"{name} was left out: {reason}")
        return json.dumps({name: stats.to_dict() for name, stats in table.items()})
    return str(table)


def _given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of `names` that were set, so that the library's defaults hold for the others."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _load(name: str, arguments: argparse.Namespace) -> Content:
    options = Options(**_given(arguments, (field.name for field in dataclasses.fields(Options))))
    content = load(sys.stdin.buffer if name == "-" else name, options)
    if content.warning is not None:
        _note(content.warning)
    return content


def _square(name: str, arguments: argparse.Namespace) -> Content:
    content = _load(name, arguments)
    rows, cols = content.matrix.shape
    if rows != cols:
        raise ValueError(f"{name}: {arguments.command} needs a square matrix, not {rows} x {cols}")
    return content


def _aligned(files: dict[str, Content]) -> tuple[dict[str, Any], list[Any] | None]:
    """Each file's matrix, numbered so that a node has the same row in all, and those nodes."""
    matrices = {name: content.matrix for name, content in files.items()}
    lists = {name: file.labels for name, file in files.items() if file.labels is not None}
    if not lists:
        return matrices, None
    if len(files) == 1:
        return matrices, next(iter(lists.values())).tolist()
    if len({isinstance(labels[0], str) for labels in lists.values() if len(labels)}) > 1:
        raise ValueError("some files have integer nodes and some have text; pass --ids text")
    nodes, rows = numbered(np.concatenate([*lists.values()]))
    if len(lists) < len(files) and not _gapless(nodes.tolist()):
        raise ValueError(
            f"{next(iter(lists))}: to be matched with the rows of a matrix file, the nodes of an "
            "edge list must be numbered from 0 or from 1 without gaps"
        )
    for name, labels in lists.items():
        own, rows = rows[: len(labels)], rows[len(labels) :]
        if not np.array_equal(own, np.arange(len(nodes))):
            edges = matrices[name].tocoo()
            triplets = edges.data, (own[edges.row], own[edges.col])
            matrices[name] = sp.csr_array(triplets, shape=(len(nodes), len(nodes)))
    return matrices, nodes.tolist()


def _gapless(labels: list[Any]) -> bool:
    return not labels or (labels[0] in (0, 1) and labels[-1] - labels[0] == len(labels) - 1)


def _write(X: Any, path: Path, name: str) -> None:
    with path.open("wb") as file:
        if name.endswith(".npz"):
            sp.save_npz(file, X)
            return
        import scipy.io  # Late, as only this command needs it.

        X = X.astype(np.int64) if X.dtype == bool else X
        packed = name.endswith(".gz")
        # scipy's writer uses all cores, and has no public setting but threadpoolctl's.
        if (writer := sys.modules.get("scipy.io._fast_matrix_market")) is not None:
            vars(writer)["PARALLELISM"] = lowbw.get_num_threads()
        with (
            gzip.GzipFile("", "wb", 6, file, 0) if packed else contextlib.nullcontext(file) as sink
        ):
            scipy.io.mmwrite(sink, X, symmetry="general")


def _note(text: str) -> None:
    print("lowbw: note:", text, file=sys.stderr)
