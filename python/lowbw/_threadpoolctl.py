"""Lets threadpoolctl see and limit the library's threads, whichever of the two is imported first.

Every `import networkx` loads this, so neither threadpoolctl nor the core is imported before
someone else imports threadpoolctl.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NAME = "threadpoolctl"


def install() -> None:
    """Register now, or as soon as threadpoolctl is imported."""
    if _NAME in sys.modules:
        _register(sys.modules[_NAME])
    else:
        sys.meta_path.insert(0, _AfterImport())


class _AfterImport:
    """An import hook that leaves the work to the real loader, and registers afterwards."""

    def __init__(self) -> None:
        self._searching = False
        self._loader: Any = None

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != _NAME or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            self._loader = spec.loader
            spec.loader = self  # type: ignore[assignment]
        return spec

    def create_module(self, spec: ModuleSpec) -> Any:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _register(module)


def _register(threadpoolctl: ModuleType) -> None:
    if not hasattr(threadpoolctl, "register"):  # Before version 3.2.
        return
    # threadpoolctl looks among the libraries that are loaded, so the core has to be.
    core = importlib.import_module("lowbw._core")

    class Controller(threadpoolctl.LibController):  # type: ignore[misc, name-defined]
        user_api = internal_api = "lowbw"
        filename_prefixes = ("_core",)
        check_symbols = ("lowbw_num_threads",)

        def get_num_threads(self) -> int:
            return int(core.get_num_threads())

        def set_num_threads(self, num_threads: int) -> None:
            core.limit_threads(min(max(num_threads, 1), core.MAX_THREADS))

        def get_version(self) -> str:
            return str(core.__version__)

    threadpoolctl.register(Controller)
