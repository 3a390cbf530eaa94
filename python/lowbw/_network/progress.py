"""A progress bar for planning, shown when a person is watching."""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_PATIENCE = 1.0
"""Seconds of work before a bar appears unasked."""


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _watched() -> bool:
    return _in_notebook() or bool(getattr(sys.stderr, "isatty", bool)())


def _open_bar() -> Any:
    widget = _in_notebook() and importlib.util.find_spec("ipywidgets") is not None
    tqdm = importlib.import_module("tqdm.notebook" if widget else "tqdm").tqdm
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    return tqdm(desc="planning", total=1.0, leave=False, bar_format=layout)


@contextlib.contextmanager
def reporter(progress: bool | None) -> Iterator[Callable[[str, int, int], None] | None]:
    """Yield the function that the core reports its steps to, or `None` for silence."""
    if not (_watched() if progress is None else progress):
        yield None
        return
    bar, start = _open_bar() if progress else None, time.monotonic()

    def report(step: str, done: int, total: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - start > _PATIENCE:
            bar = _open_bar()
        if bar is not None:
            bar.n = min(done / total, 1.0) if total else 0.0
            bar.set_description_str(f"planning: {step}")

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
