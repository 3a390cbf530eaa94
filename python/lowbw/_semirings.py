"""Semirings by name, and the types in which they take and return values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _checks, _core, _inputs
from ._inputs import Csr, Operand

_ZEROS = {
    "plus_times": 0,
    "plus_pair": 0,
    "min_plus": np.inf,
    "max_plus": -np.inf,
    "max_min": -np.inf,
    "min_max": np.inf,
    "lor_land": False,
}
NAMES = tuple(_ZEROS)
_INT64 = np.dtype(np.int64)


@dataclass(frozen=True)
class Semiring:
    """A semiring from Python callables: slow, and meant for study.

    `add` must be associative and commutative, with `zero` as its identity. `multiply` gets a value
    of A, then one of B, and need not commute. Results that are not all numbers come back in an
    `X.data` of dtype object. scipy does little with such an X, but it can be multiplied again.

    Attributes:
        add: Gives the sum of two values.
        multiply: Gives the product of a value of A and a value of B.
        zero: The sum of no products.

    Examples:
        >>> widest = lowbw.Semiring(max, min, 0)
        >>> lowbw.matmul([[3, 9]], [[5], [4]], semiring=widest).toarray().tolist()
        [[4]]
    """

    add: Callable[[Any, Any], Any]
    multiply: Callable[[Any, Any], Any]
    zero: Any

    def __post_init__(self) -> None:
        for name in ("add", "multiply"):
            if not callable(getattr(self, name)):
                raise TypeError(f"{name} must be callable, not {getattr(self, name)!r}")


@dataclass(frozen=True)
class Modular:
    """The ring of integers modulo `modulus`, as `modular` returns it."""

    modulus: int

    def __repr__(self) -> str:
        return f"modular({self.modulus})"


def modular(m: int) -> Modular:
    """The ring of integers modulo `m`, for 2 <= m < 2**63. Results are int64, from 0 to m - 1.

    Args:
        m: The modulus. The matrices must hold integers, of any sign.

    Examples:
        >>> lowbw.matmul([[3, 4]], [[5], [-1]], semiring=lowbw.modular(7)).toarray().tolist()
        [[4]]
    """
    return Modular(_checks.integer("the modulus m", m, 2, 2**63 - 1))


SemiringLike: TypeAlias = "str | Modular | Semiring"


class Values(NamedTuple):
    """One value per planned entry. Where `present` is false, the value is the semiring's zero."""

    data: NDArray[Any]
    present: NDArray[np.bool_] | None


class Arithmetic(NamedTuple):
    """A semiring at one type of value."""

    name: str
    code: tuple[str, int]
    """How the core knows it."""
    dtype: np.dtype[Any]
    """The type of the result."""
    storage: np.dtype[Any]
    """The type in which the core works."""
    zero: Any

    @property
    def subtracts(self) -> bool:
        """Whether this is a ring."""
        return self.name in ("plus_times", "plus_pair", "modular")

    def convert(self, given: Operand) -> NDArray[Any]:
        """The stored values of `given`, as the core takes them."""
        data = given.data
        if self.name == "plus_pair":
            return np.ones(len(data), _INT64)
        if given.exact is not None and not (self.name == "plus_times" and self.dtype.kind in "iu"):
            data = given.exact  # Only sums and products of 64-bit integers are meant to wrap.
        if self.name == "lor_land":
            data = data != 0
        elif self.name == "modular":
            data = _residues(given, self.code[1])
        elif self.name not in ("plus_times", "custom") and given.data.dtype.kind in "iu":
            _refuse_rounding(given, self.name)
        data = _inputs.native(data, self.dtype)
        return data if self.storage is self.dtype else data.view(self.storage)

    def inside(self, given: Operand, planned: _core.Planned) -> tuple[Csr, NDArray[Any]]:
        """The pattern and converted values of `given`, without the zeros that it stores outside
        `planned`. Any other entry there is a `ValueError`.
        """
        data = self.convert(given)
        if given.planned:
            return given.csr, data
        is_inside = self._is_inside(given, data, planned)
        return _inputs.select(given.csr, is_inside), data[is_inside]

    def align(self, given: Operand, planned: _core.Planned) -> Values:
        """The values of `given`, lined up with a planned pattern that holds its entries."""
        data = self.convert(given)
        if given.planned:
            return Values(data, None)
        try:
            return self._padded(given.name, given.csr, data, planned)
        except ValueError:
            pass  # Entries outside the plan may be stored zeros. `inside` names any other.
        return self._padded(given.name, *self.inside(given, planned), planned)

    def finish(self, data: NDArray[Any]) -> NDArray[Any]:
        """The core's results, in the type that the user gets."""
        if self.name == "custom":
            return _plain(data)
        return data if self.storage is self.dtype else data.view(self.dtype)

    def _padded(self, name: str, csr: Csr, data: NDArray[Any], planned: _core.Planned) -> Values:
        if self.name == "custom":
            # The core pads only numbers, so objects go by their places in a list after the zero.
            places = np.arange(1, len(data) + 1, dtype=_INT64)
            places, present = planned.pad(("plus_times", 0), name, csr, places)
            zero = np.empty(1, object)
            zero.fill(self.zero)
            data = np.concatenate([zero, data])[places]
        else:
            data, present = planned.pad(self.code, name, csr, data)
        return Values(data, None if present.all() else present)

    def _is_inside(
        self, given: Operand, data: NDArray[Any], planned: _core.Planned
    ) -> NDArray[np.bool_]:
        """Which entries of `given` are planned. The others must hold the semiring's zero."""
        is_inside = planned.locate(given.name, given.csr) >= 0
        entries = np.flatnonzero(~is_inside)
        stored = (given.values() if self.name == "plus_pair" else data)[entries]
        if self.name == "custom":
            wrong = np.array([not np.array_equal(value, self.zero) for value in stored], bool)
        else:
            wrong = stored != self.zero
        if wrong.any():
            position = given.position(entries[wrong][0])
            raise ValueError(
                f"{given.name} has an entry at {position}, outside the planned pattern; "
                "plan again with a pattern that holds it"
            )
        return is_inside


def arithmetic(semiring: SemiringLike, a: np.dtype[Any], b: np.dtype[Any]) -> Arithmetic:
    """How `semiring` works on values of A of type `a` and of B of type `b`."""
    if isinstance(semiring, Semiring):
        return Arithmetic(
            "custom", ("custom", 0), np.dtype(object), np.dtype(object), semiring.zero
        )
    if isinstance(semiring, Modular):
        return Arithmetic("modular", ("modular", semiring.modulus), _INT64, _INT64, 0)
    return _named(_checks.choice("semiring", semiring, NAMES), a, b)


@lru_cache(maxsize=256)
def _named(name: str, a: np.dtype[Any], b: np.dtype[Any]) -> Arithmetic:
    code = ("plus_times" if name == "plus_pair" else name), 0
    dtype = storage = _inputs.widened(np.result_type(a, b))
    if name == "lor_land":
        dtype, storage = np.dtype(bool), np.dtype(np.uint8)
    elif name == "plus_pair":
        dtype = storage = _INT64
    elif name == "plus_times":
        storage = _INT64 if dtype.kind == "u" else dtype
    elif dtype.kind == "c":
        culprit = "A" if a.kind == "c" else "B"
        raise TypeError(f"{culprit} is complex, but the semiring {name} needs ordered values")
    elif a.kind in "iu" or b.kind in "iu" or dtype.kind != "f":
        dtype = storage = np.dtype(np.float64)
    return Arithmetic(name, code, dtype, storage, _ZEROS[name])


def _refuse_rounding(given: Operand, semiring: str) -> None:
    if given.data.itemsize < 8:
        return
    data = given.values()
    for entry in np.flatnonzero((data > 2**53) | (data < -(2**53))).tolist():
        value = int(data[entry])
        if int(float(value)) != value:
            raise ValueError(
                f"{given.name} holds {value} at {given.position(entry)}, which float64 would "
                f"round, and {semiring} works in floats; "
                "convert it with astype(float) to accept that"
            )


def _residues(given: Operand, modulus: int) -> NDArray[Any]:
    if given.exact is not None:
        return np.asarray(given.exact % modulus)
    data = given.data
    if data.dtype.kind == "c":
        raise TypeError(f"{given.name} is complex, but modular arithmetic needs integers")
    if data.dtype.kind == "f":
        data = data.astype(np.float64)
        wrong = np.flatnonzero(~(np.abs(data) < 2.0**63) | (data != np.floor(data)))
        if len(wrong):
            raise ValueError(
                f"{given.name} holds {data[wrong[0]]} at {given.position(wrong[0])}, "
                "but modular arithmetic needs 64-bit integers"
            )
    wide = np.uint64 if data.dtype.kind == "u" else np.int64
    residues: NDArray[Any] = data.astype(wide, copy=False) % wide(modulus)
    return residues


def _plain(objects: NDArray[Any]) -> NDArray[Any]:
    """`objects` in a numeric dtype, if they are all numbers that it holds exactly."""
    items = objects.tolist()
    if all(isinstance(item, int | float | complex | np.number | np.bool_) for item in items):
        numbers = np.array(items)
        pairs = zip(numbers.tolist(), items, strict=True)
        if all(new == old or old != old for new, old in pairs):
            return numbers
    return objects
