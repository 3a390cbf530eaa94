"""A progress bar for long work, shown when a person is watching and removed afterwards."""

from __future__ import annotations

import contextlib
import importlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from .._display import html

_PATIENCE = 1.0
"""Seconds of work before a bar appears unasked."""


class _NotebookBar:
    """As much of tqdm's interface as `reporter` uses.

    It is a plain output that is emptied at the end. tqdm's own widget would stay in the saved
    notebook even when closed, and turns red unless its last step reached 100%.
    """

    def __init__(self) -> None:
        self.n = 0.0
        display = importlib.import_module("IPython.display").display
        self._output = display(self._bundle(""), raw=True, display_id=True)

    def set_description_str(self, text: str) -> None:
        self._output.update(self._bundle(text), raw=True)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)

    def _bundle(self, text: str) -> dict[str, str]:
        bar = f'<progress value="{self.n:.3f}"></progress> {html.escaped(text)}'
        return {"text/html": bar, "text/plain": f"{text} {self.n:.0%}"}


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _watched() -> bool:
    return _in_notebook() or bool(getattr(sys.stderr, "isatty", bool)())


def _open_bar() -> Any:
    if _in_notebook():
        return _NotebookBar()
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    tqdm = importlib.import_module("tqdm").tqdm
    return tqdm(desc="planning", total=1.0, leave=False, bar_format=layout)


@contextlib.contextmanager
def reporter(progress: bool | None) -> Iterator[Callable[[str, int, int], None] | None]:
    """Yield the function that the core reports its steps to, or `None` for silence."""
    if not (_watched() if progress is None else progress):
        yield None
        return
    bar = _open_bar() if progress else None
    start = time.monotonic()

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
