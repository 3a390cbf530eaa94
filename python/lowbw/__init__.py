"""Masked sparse matrix products, on a simulated low-bandwidth network and on one machine.

``X, stats = lowbw.multiply(A, B, mask)`` counts rounds; ``lowbw.matmul`` gives the values alone.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

# Names load on first use: every `import networkx` imports this package for its backend entry,
# and must not wait for NumPy and SciPy.
_HOMES = {
    "_api": ["compare", "multiply", "plan"],
    "_cache": ["cache_clear", "cache_info"],
    "_core": ["__version__"],
    "_counter": ["TriangleCounter"],
    "_graphs": [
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
    "_plan": ["Plan", "Result", "Trace", "load"],
    "_read": ["read"],
    "_semirings": ["Semiring", "modular"],
    "_stats": ["Cluster", "Comparison", "Layer", "Phase", "Remainder", "Stats"],
    "_threads": ["get_num_threads", "set_num_threads"],
}
_MODULES = ["generators", "mpi", "plot", "theory"]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module 'lowbw' has no attribute {name!r}")
