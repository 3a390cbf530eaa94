"""The plans that `multiply` keeps, least recently used first out."""

from __future__ import annotations

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import NamedTuple

from .._core import network
from .plan import Plan

MAX_PLANS = 128
MAX_BYTES = 1 << 30


class CacheInfo(NamedTuple):
    """As in `functools.lru_cache`. The sizes count plans."""

    hits: int
    misses: int
    maxsize: int
    currsize: int


class _Cache:
    def __init__(self) -> None:
        self.plans: OrderedDict[Hashable, Plan] = OrderedDict()
        self.hits = self.misses = 0
        self.renew_lock()

    def renew_lock(self) -> None:
        self.lock = threading.RLock()


_cache = _Cache()
if hasattr(os, "register_at_fork"):
    # Another thread may hold the lock when the process forks, and would not exist to release it.
    os.register_at_fork(after_in_child=_cache.renew_lock)


def cached(key: Hashable, make: Callable[[], Plan]) -> Plan:
    """The plan kept under `key`, or else a new one, which is kept if it fits."""
    with _cache.lock:
        if key in _cache.plans:
            _cache.hits += 1
            _cache.plans.move_to_end(key)
            return _cache.plans[key]
        _cache.misses += 1
    plan = make()
    if plan.nbytes <= MAX_BYTES:
        with _cache.lock:
            plans = _cache.plans
            plans[key] = plan
            while len(plans) > MAX_PLANS or sum(kept.nbytes for kept in plans.values()) > MAX_BYTES:
                plans.popitem(last=False)
    return plan


def cache_info() -> CacheInfo:
    """How the plan cache of `multiply` is doing. It holds at most 128 plans and 1 GiB."""
    with _cache.lock:
        return CacheInfo(_cache.hits, _cache.misses, MAX_PLANS, len(_cache.plans))


def cache_clear() -> None:
    """Forget the cached plans and their counts, and free the simulator's spare memory."""
    with _cache.lock:
        _cache.plans.clear()
        _cache.hits = _cache.misses = 0
    network.release_spare_memory()
