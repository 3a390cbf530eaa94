"""How many threads the library uses."""

from __future__ import annotations

from . import _checks, _core


def set_num_threads(n: int) -> None:
    """Use `n` threads from now on. Results are the same, bit for bit, for every `n`."""
    _core.set_num_threads(_checks.integer("the number of threads", n, 1, _core.MAX_THREADS))


def get_num_threads() -> int:
    """The number of threads in use: all cores, unless `set_num_threads` said otherwise."""
    return _core.get_num_threads()
