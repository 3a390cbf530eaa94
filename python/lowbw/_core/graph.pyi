from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _Csr

__all__ = [
    "any_triangle",
    "check_entries",
    "clustering",
    "first_rows",
    "from_adjacency",
    "from_edges",
    "neighbourhood",
    "oriented",
    "parse_edges",
    "per_edge",
    "per_node",
    "positions",
    "total",
    "transitivity",
    "truss",
]

_Indices: TypeAlias = NDArray[np.int32]
_Reals: TypeAlias = NDArray[np.float64]

def from_edges(nodes: int, ends: _Indices, directed: bool) -> _Csr: ...
def oriented(csr: _Csr) -> _Csr: ...
def neighbourhood(csr: _Csr, centres: _Indices) -> tuple[_Csr, _Indices, _Indices]: ...
def positions(csr: _Csr, rows: _Indices, cols: _Indices) -> _Indices: ...
def from_adjacency(
    adjacency: Iterable[tuple[Any, Any]], weight: object, directed: bool
) -> tuple[list[Any], _Csr, _Reals | None]: ...
def first_rows(
    text: bytes, delimiter: int, comments: bytes, skip: int, count: int
) -> list[tuple[int, list[bytes]]]: ...
def parse_edges(
    text: bytes,
    dialect: tuple[int, bytes],
    first_line: int,
    columns: tuple[int, int, int | None],
    decimal_comma: bool,
    uniform: bool,
) -> tuple[_Indices, _Indices, _Reals, NDArray[np.int64], list[bytes]]: ...
def check_entries(text: bytes, before: int, sizes: Sequence[int], field: str) -> int: ...
def total(csr: _Csr) -> int: ...
def any_triangle(csr: _Csr) -> bool: ...
def per_node(csr: _Csr) -> NDArray[np.int64]: ...
def per_edge(csr: _Csr) -> tuple[_Csr, NDArray[np.int64]]: ...
def clustering(csr: _Csr, weights: _Reals | None, directed: bool) -> _Reals: ...
def transitivity(csr: _Csr, directed: bool) -> float: ...
def truss(csr: _Csr, least: int) -> _Csr: ...
