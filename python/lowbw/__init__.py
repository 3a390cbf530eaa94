"""Masked sparse matrix products, on a simulated low-bandwidth network and on one machine.

``X, stats = lowbw.multiply(A, B, mask)`` counts rounds; ``lowbw.matmul`` gives the values alone.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import _moved, _threadpoolctl

if TYPE_CHECKING:
    from . import generators, mpi, plot, theory
    from ._core import __version__
    from ._decomposition import layers
    from ._graph.counter import TriangleCounter
    from ._graph.functions import (
        average_clustering,
        clustering,
        count_triangles,
        edge_triangles,
        has_triangle,
        k_truss,
        transitivity,
        triangles,
    )
    from ._inputs import pattern
    from ._io.read import read
    from ._kernel import Kernel, kernel, matmul
    from ._layers.records import Cluster, Layer, Remainder
    from ._layers.sequence import Layers
    from ._network.api import compare, multiply, plan
    from ._network.cache import cache_clear, cache_info
    from ._network.explanation import Candidate, Explanation
    from ._network.layout import layout
    from ._network.messages import Message, Round
    from ._network.plan import Plan, Result, Trace, load
    from ._network.stats import Comparison, Phase, Stats
    from ._semirings import Semiring, modular
    from ._threads import get_num_threads, set_num_threads

__all__ = [
    "Candidate",
    "Cluster",
    "Comparison",
    "Explanation",
    "Kernel",
    "Layer",
    "Layers",
    "Message",
    "Phase",
    "Plan",
    "Remainder",
    "Result",
    "Round",
    "Semiring",
    "Stats",
    "Trace",
    "TriangleCounter",
    "__version__",
    "average_clustering",
    "cache_clear",
    "cache_info",
    "clustering",
    "compare",
    "count_triangles",
    "edge_triangles",
    "generators",
    "get_num_threads",
    "has_triangle",
    "k_truss",
    "kernel",
    "layers",
    "layout",
    "load",
    "matmul",
    "modular",
    "mpi",
    "multiply",
    "pattern",
    "plan",
    "plot",
    "read",
    "set_num_threads",
    "theory",
    "transitivity",
    "triangles",
]

# Names load on first use: every `import networkx` imports this package for its backend entry,
# and must not wait for NumPy and SciPy.
_HOMES = {
    "_network.api": ["compare", "multiply", "plan"],
    "_network.cache": ["cache_clear", "cache_info"],
    "_core": ["__version__"],
    "_graph.counter": ["TriangleCounter"],
    "_graph.functions": [
        "average_clustering",
        "clustering",
        "count_triangles",
        "edge_triangles",
        "has_triangle",
        "k_truss",
        "transitivity",
        "triangles",
    ],
    "_inputs": ["pattern"],
    "_kernel": ["Kernel", "kernel", "matmul"],
    "_network.explanation": ["Candidate", "Explanation"],
    "_network.messages": ["Message", "Round"],
    "_network.layout": ["layout"],
    "_network.plan": ["Plan", "Result", "Trace", "load"],
    "_io.read": ["read"],
    "_semirings": ["Semiring", "modular"],
    "_network.stats": ["Comparison", "Phase", "Stats"],
    "_layers.records": ["Cluster", "Layer", "Remainder"],
    "_layers.sequence": ["Layers"],
    "_decomposition": ["layers"],
    "_threads": ["get_num_threads", "set_num_threads"],
}
_MODULES = ["generators", "mpi", "plot", "theory"]

_moved.install()
_threadpoolctl.install()


def _load(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module 'lowbw' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    __getattr__ = _load
