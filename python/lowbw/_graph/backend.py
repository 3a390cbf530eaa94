"""The networkx backend: `nx.triangles(G, backend="lowbw")`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx

from .._nx_info import FUNCTIONS
from . import functions as _graphs

_FEW_NODES = 12
"""Below this, networkx is done before the graph has been converted."""
_TEST_AIDS = (
    "convert_node_labels_to_integers",
    "isolates",
    "number_of_selfloops",
    "relabel_nodes",
    "union",
    "union_all",
)


class Interface:
    """What networkx calls. Its own graphs serve as this backend's, so results need no change."""

    average_clustering = staticmethod(_graphs.average_clustering)
    clustering = staticmethod(_graphs.clustering)
    k_truss = staticmethod(_graphs.k_truss)
    transitivity = staticmethod(_graphs.transitivity)
    triangles = staticmethod(_graphs.triangles)

    def __init__(self) -> None:
        self._names = set(FUNCTIONS)

    @staticmethod
    def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Any:
        # networkx would cache the graph inside itself, and warn of stale results from then on.
        cache = getattr(graph, "__networkx_cache__", None) or {}
        cache.get("backends", {}).pop("lowbw", None)
        return graph

    @staticmethod
    def convert_to_nx(result: Any, **_: Any) -> Any:
        return result

    def can_run(self, name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool | str:
        """True, or the reason why not. Graphs that networkx refuses get its errors here too."""
        if name not in self._names:
            return f"lowbw has no {name}"
        if name in FUNCTIONS and not isinstance(_graph(args, kwargs), nx.Graph):
            return "G is not a networkx graph"
        return True

    def should_run(self, name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool | str:
        """True, or the reason why networkx is the better choice."""
        return len(_graph(args, kwargs)) >= _FEW_NODES or "the graph is too small to gain"

    def on_start_tests(self, items: object) -> None:
        """Lend networkx its own functions for setting up and checking its `k_truss` tests.

        Its suite gives up a test at the first function that the backend lacks.
        """
        for name in _TEST_AIDS:
            setattr(self, name, getattr(nx, name).orig_func)
            self._names.add(name)


def _graph(args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
    return args[0] if args else kwargs.get("G")


interface = Interface()
