"""The networkx backend: `nx.triangles(G, backend="lowbw")`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from typing import Any

import networkx as nx

from .._nx_info import FUNCTIONS
from . import functions as _graphs

_FEW_NODES = 12
"""Below this, networkx is done before the graph has been converted."""
_FEW_ASKED = 16
"""For fewer nodes than this, networkx walks their neighbourhoods as fast as they are converted."""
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
        G = _graph(args, kwargs)
        if name != "k_truss" and _is_small_question(G, args, kwargs):
            return "too few nodes are asked about to gain"
        return len(G) >= _FEW_NODES or "the graph is too small to gain"

    def on_start_tests(self, items: object) -> None:
        """Lend networkx its own functions for setting up and checking its `k_truss` tests.

        Its suite gives up a test at the first function that the backend lacks.
        """
        for name in _TEST_AIDS:
            function = getattr(nx, name)
            # Which functions networkx dispatches depends on its version.
            setattr(self, name, getattr(function, "orig_func", function))
            self._names.add(name)


def _graph(args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
    return args[0] if args else kwargs.get("G")


def _is_small_question(G: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool:
    """Whether `f(G, nodes, weight)` reads only a few neighbourhoods. An iterator is left unread."""
    nodes = args[1] if len(args) > 1 else kwargs.get("nodes")
    weight = args[2] if len(args) > 2 else kwargs.get("weight")
    if nodes is None or weight is not None:  # The largest weight takes a pass over the graph.
        return False
    return nodes in G or (isinstance(nodes, Sized) and len(nodes) < _FEW_ASKED)


interface = Interface()
