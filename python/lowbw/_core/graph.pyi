from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _Csr

__all__ = [
    "any_triangle",
    "clustering",
    "from_adjacency",
    "from_edges",
    "neighbourhood",
    "oriented",
    "parse_dimacs",
    "parse_edges",
    "parse_market",
    "parse_metis",
    "parse_table",
    "per_edge",
    "per_node",
    "positions",
    "sample_rows",
    "total",
    "transitivity",
    "truss",
]

_Indices: TypeAlias = NDArray[np.int32]
_Reals: TypeAlias = NDArray[np.float64]
_Edges: TypeAlias = tuple[_Indices, _Indices, _Reals]

def from_edges(nodes: int, ends: _Indices, directed: bool) -> _Csr: ...
def oriented(csr: _Csr) -> _Csr: ...
def neighbourhood(csr: _Csr, centres: _Indices) -> tuple[_Csr, _Indices, _Indices]: ...
def positions(csr: _Csr, rows: _Indices, cols: _Indices) -> _Indices: ...
def from_adjacency(
    adjacency: Iterable[tuple[Any, Any]], weight: object, directed: bool
) -> tuple[list[Any], _Csr, _Reals | None]: ...
def sample_rows(
    text: bytes, dialect: object, first_line: int, count: int, commented: bool
) -> list[tuple[int, bytes, int]]: ...
def parse_edges(
    text: bytes, request: object
) -> tuple[_Edges, NDArray[np.int64], bytes, _Indices, bytes]: ...
def parse_table(
    text: bytes, dialect: object, first_line: int, width: int, decimal_comma: bool
) -> tuple[bytes, bytes, _Indices, _Reals] | None: ...
def parse_dimacs(text: bytes, first_line: int, nodes: int) -> _Edges: ...
def parse_metis(
    text: bytes, first_line: int, nodes: int, node_fields: int, edge_weights: bool
) -> _Edges: ...
def parse_market(
    text: bytes, first_line: int, shape: tuple[int, int] | None, field: str, skew: bool
) -> tuple[_Indices, _Indices, NDArray[np.uint64]]: ...
def total(csr: _Csr) -> int: ...
def any_triangle(csr: _Csr) -> bool: ...
def per_node(csr: _Csr) -> NDArray[np.int64]: ...
def per_edge(csr: _Csr) -> tuple[_Csr, NDArray[np.int64]]: ...
def clustering(csr: _Csr, weights: _Reals | None, directed: bool) -> _Reals: ...
def transitivity(csr: _Csr, directed: bool) -> float: ...
def truss(csr: _Csr, least: int) -> _Csr: ...
