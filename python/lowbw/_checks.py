"""Checks of plain arguments, with errors that name the argument and what is valid."""

from __future__ import annotations

import difflib
import importlib
import math
import numbers
from collections.abc import Collection
from types import ModuleType


def integer(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {value}")
    return int(value)


def choice(name: str, value: object, valid: Collection[str]) -> str:
    """`value`, which must be one of the names in `valid`."""
    if isinstance(value, str) and value in valid:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(unknown(name, value, valid))


def unknown(name: str, value: object, valid: Collection[str]) -> str:
    """The message for a name that is not among `valid`."""
    close = difflib.get_close_matches(str(value), list(valid), n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return f"unknown {name} {value!r}{hint}; the valid names are {', '.join(valid)}"


def memory_limit(value: object) -> int | None:
    """`max_memory` in whole bytes. Floats such as 2e9 are welcome."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"max_memory must be a number of bytes, not {value!r}")
    size = real("max_memory", value)
    if not size >= 0:
        raise ValueError(f"max_memory must be 0 bytes or more, not {value}")
    return int(min(size, 2.0**63))


def optional(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}: run `pip install {package}`, "
            f"or install lowbw with its [{extra}] extra"
        ) from error


def real(name: str, value: object) -> float:
    """`value` as a float, which is infinite if `value` is too large for one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf
