"""Plans: programs for one set of patterns, to run on new values as often as needed."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _frames, _inputs, _semirings
from .._core import Planned, network
from .._inputs import Matrix, Operand
from .._io import files as _files
from .._layers import explorer
from .._layers.peeling import Peeling
from .._layers.records import Cluster, Layer, Remainder
from .._semirings import Semiring, SemiringLike
from . import cards
from .stats import Phase, Stats, read_only


class Result(NamedTuple):
    """A masked product and what it cost."""

    product: Matrix
    stats: Stats


@dataclass(frozen=True, eq=False)
class Trace:
    """The program that the simulator runs. `docs/model.md` explains the fields."""

    messages: NDArray[np.void]
    """`round`, `src`, `dst` and `value`, in order of round."""
    terms: NDArray[np.void]
    """`out`, `computer`, `left`, `right` and `coefficient`."""
    outputs: NDArray[np.int32]
    """The value of each entry of the mask, or -1."""
    phases: NDArray[np.int32]
    """The position in `stats.phases` of each message."""


class Plan:
    """An immutable schedule for one set of patterns, made by `lowbw.plan` or `lowbw.load`."""

    __slots__ = ("__weakref__", "_core", "_patterns", "_stats")
    _core: network.Plan
    _patterns: tuple[Planned, Planned, Planned]
    _stats: Stats

    def __init__(self, core: network.Plan) -> None:
        if not isinstance(core, network.Plan):
            raise TypeError("a Plan is made by lowbw.plan or lowbw.load")
        figures = core.stats()
        figures["phases"] = tuple(Phase(*phase) for phase in figures["phases"])
        for name in ("sent", "received", "products"):
            read_only(figures[name])
        object.__setattr__(self, "_core", core)
        object.__setattr__(self, "_patterns", core.patterns())
        object.__setattr__(self, "_stats", Stats(**figures))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Plan cannot be changed")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Plan cannot be changed")

    @property
    def stats(self) -> Stats:
        """The rounds and messages of every run."""
        return self._stats

    @property
    def nbytes(self) -> int:
        """The memory that the plan holds."""
        return self._core.nbytes

    @property
    def layers(self) -> list[Layer]:
        """The layers of `gupta2022` or `clustered`, also where `auto` chose those. Else empty."""
        return [
            Layer([Cluster(*cluster) for cluster in clusters], sum(c[3] for c in clusters), rounds)
            for clusters, rounds in self._core.layers()
        ]

    @property
    def remainder(self) -> Remainder:
        """What the layers leave."""
        layers = self.layers
        triangles = self.stats.triangles - sum(layer.triangles for layer in layers)
        rounds = self.stats.rounds - sum(layer.rounds or 0 for layer in layers)
        return Remainder(triangles, rounds, *self._core.helpers())

    def multiply(self, A: Matrix, B: Matrix, *, semiring: SemiringLike = "plus_times") -> Result:
        """Run the plan on new values, at any subset of the planned entries."""
        _frames.check_labels(A, B)
        objects = isinstance(semiring, Semiring)
        a = _inputs.operand("A", A, self._patterns[0], objects=objects)
        b = _inputs.operand("B", B, self._patterns[1], objects=objects)
        return self._run(a, b, semiring, like=A)

    def _run(self, a: Operand, b: Operand, semiring: SemiringLike, like: Matrix) -> Result:
        arithmetic = arithmetic_for(semiring, a, b, ring=self._core.ring)
        values = arithmetic.align(a, self._patterns[0]), arithmetic.align(b, self._patterns[1])
        if self._core.subtracts and arithmetic.dtype.kind in "fc":
            _refuse_non_finite(a)
            _refuse_non_finite(b)
        if isinstance(semiring, Semiring):
            data = self._core.run_objects(semiring, *values)
        else:
            data = self._core.run(arithmetic.code, *values)
        product = _inputs.assemble(self._patterns[2].export(), arithmetic.finish(data), like)
        return Result(product, self._stats)

    def trace(self) -> Trace:
        """Every message and every local operation of the plan, as NumPy arrays."""
        return self._trace(with_terms=True)

    def _trace(self, *, with_terms: bool) -> Trace:
        messages, phases, terms, outputs = self._core.trace(with_terms)
        return Trace(
            _records(messages, "round", "src", "dst", "value"),
            _records(terms, "out", "computer", "left", "right", "coefficient"),
            outputs,
            phases,
        )

    def explore(self, *, labels: Iterable[Any] | None = None) -> Any:
        """A notebook widget that steps through the layers and their clusters.

        `labels` names the nodes, as in `lowbw.plot.cluster`. It needs ipywidgets and matplotlib.
        """
        return explorer.explore(self._peeling(), labels, self._repr_html_())

    def _peeling(self) -> Peeling:
        patterns = [planned.export() for planned in self._patterns]
        why_none = cards.why_no_layers(self.stats)
        return Peeling(patterns, self.layers, self.remainder, why_none=why_none)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan to `path`, whole or not at all. `lowbw.load` reads it."""
        with _files.atomic(_path(path)) as temporary:
            self._core.save(temporary)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._core.to_bytes(),)

    def __copy__(self) -> Plan:
        return self

    def __deepcopy__(self, memo: object) -> Plan:
        return self

    def __repr__(self) -> str:
        stats = self.stats
        return (
            f"<lowbw.Plan: {stats.algorithm}, {stats.triangles:,} triangles "
            f"on {stats.computers:,} computers in {stats.rounds:,} rounds>"
        )

    def _repr_html_(self) -> str:
        return cards.of_plan(self.stats, self.layers, self.remainder)


def load(path: str | os.PathLike[str], *, max_memory: float | None = None) -> Plan:
    """Read a plan that `Plan.save` wrote, and check its program again."""
    name = _path(path)
    # Python's own errors name the file.
    open(name, "rb").close()
    return Plan(network.load(name, repr(name), _checks.memory_limit(max_memory)))


def arithmetic_for(
    semiring: SemiringLike, a: Operand, b: Operand, *, ring: bool
) -> _semirings.Arithmetic:
    """The arithmetic of a run, refused if the plan is for rings and the semiring is none."""
    arithmetic = _semirings.arithmetic(semiring, a.dtype, b.dtype)
    if ring and not arithmetic.subtracts:
        raise ValueError(
            f'a plan with algebra="ring" may subtract, and the {arithmetic.name} semiring has no '
            'subtraction; use plus_times, plus_pair or modular, or plan with algebra="semiring"'
        )
    return arithmetic


def _unpickle(data: bytes) -> Plan:
    # Pickles name this function, so it keeps its name and its module.
    return Plan(network.from_bytes(data))


def _path(path: object) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    return os.fsdecode(path)


def _records(table: NDArray[np.int32], *names: str) -> NDArray[np.void]:
    return table.reshape(-1).view([(name, np.int32) for name in names])


def _refuse_non_finite(given: Operand) -> None:
    wrong = np.flatnonzero(~np.isfinite(given.data))
    if len(wrong):
        raise ValueError(
            f"{given.name} holds {given.data[wrong[0]]} at {given.position(wrong[0])}, but "
            "Strassen's algorithm needs finite values: it would spread NaN and infinity; "
            'use algebra="semiring"'
        )
