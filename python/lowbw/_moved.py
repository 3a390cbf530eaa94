"""Earlier names of private modules. Pickles name them, so they must keep resolving."""

from __future__ import annotations

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "lowbw._api": "lowbw._network.api",
    "lowbw._cache": "lowbw._network.cache",
    "lowbw._counter": "lowbw._graph.counter",
    "lowbw._graphs": "lowbw._graph.functions",
    "lowbw._nx_backend": "lowbw._graph.backend",
    "lowbw._plan": "lowbw._network.plan",
    "lowbw._read": "lowbw._io.read",
    "lowbw._stats": "lowbw._network.stats",
}


class _Forwarder:
    """An import hook that answers an earlier name with the module that has its contents."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def install() -> None:
    """Make the earlier names importable. Nothing is imported until one is asked for."""
    sys.meta_path.append(_Forwarder())
