"""How many threads the library uses."""

from __future__ import annotations

from . import _checks, _core


def set_num_threads(n: int) -> None:
    """Use `n` threads from now on. Results are the same, bit for bit, for every `n`.

    Args:
        n: From 1 to 1024. It overrides the environment, and a forked child inherits it.
    """
    _core.set_num_threads(_checks.integer("the number of threads", n, 1, _core.MAX_THREADS))


def get_num_threads() -> int:
    """The number of threads that a call may use.

    Unless `set_num_threads` or threadpoolctl has set it, it comes from `LOWBW_NUM_THREADS`,
    `RAYON_NUM_THREADS` or `OMP_NUM_THREADS`, in that order, or else is the number of cores that
    the process may run on.
    """
    return _core.get_num_threads()
