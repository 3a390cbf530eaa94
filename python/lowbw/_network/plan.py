"""Plans: programs for one set of patterns, to run on new values as often as needed."""

from __future__ import annotations

import os
import weakref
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
from . import cards, explanation, messages, player
from .explanation import Explanation
from .messages import Round, Schedule
from .replay import Replay
from .stats import Phase, Stats, read_only


class Result(NamedTuple):
    """A masked product and what it cost.

    Attributes:
        product: X, as CSR with the pattern of the mask.
        stats: The rounds and messages that it took.
    """

    product: Matrix
    stats: Stats


@dataclass(frozen=True, eq=False)
class Trace:
    """The program that the simulator runs.

    Values are numbered: the entries of A in CSR order, then those of B, then computed values.

    Attributes:
        messages: Records of `round`, `src`, `dst` and `value`, in order of round.
        terms: Records of `out`, `computer`, `left`, `right` and `coefficient`. Value `out` is the
            sum of `coefficient * left * right` over its terms. A `right` of -1 is no factor.
        outputs: The value of each entry of the mask, or -1 if it has no product.
        phases: The position in `stats.phases` of each message.
    """

    messages: NDArray[np.void]
    terms: NDArray[np.void]
    outputs: NDArray[np.int32]
    phases: NDArray[np.int32]


_schedules: weakref.WeakKeyDictionary[Plan, Schedule] = weakref.WeakKeyDictionary()
"""The rounds of each plan that was asked for one, so that the next is quick."""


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
        """Run the plan on new values.

        Args:
            A: The left factor, on any subset of its planned entries.
            B: The right factor, likewise.
            semiring: A name such as "min_plus", `modular(m)`, or a `Semiring`.

        Returns:
            The product and the plan's `stats`.

        Examples:
            >>> A = np.array([[1, 2], [0, 3]])
            >>> plan = lowbw.plan(A, A)
            >>> plan.multiply(10 * A, A).product.toarray().tolist()
            [[10, 80], [0, 90]]
        """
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

    def explain(self, *, trials: bool | None = None) -> Explanation:
        """Why the plan takes its rounds, and what would shorten it.

        Args:
            trials: Whether to measure the advice, by planning again with `auto`, with a layout and
                with more computers. By default, up to two million triangles and entries.

        Returns:
            An `Explanation`, which prints as a short report and displays in a notebook.

        Examples:
            >>> M = lowbw.generators.blocks(64, 16, shuffle=True)
            >>> print(lowbw.plan(M, M, M, computers=4).explain())
            auto (clustered): 576 rounds for 16,384 triangles on 4 computers, d = 16
            <BLANKLINE>
            candidate      idea                                   estimate  rounds
            clustered      layers of dense clusters                    383     576  chosen
            trivial        each row's owner fetches from B                     768  counted exactly
            gupta2022      the paper's layers and helpers                      992  scheduled
            owners' grid   boxes around each computer's rows           640          its loads could not win
            refined        the best so far, with work moved            650          its loads could not win
            tiles          the triangles halved again and again        659          its loads could not win
            relayed fetch  trivial, with values passed on              768          its loads could not win
            even spread    trivial, with surplus work moved            768          its loads could not win
            rectangles     teams for crowded parts of the mask         816          its loads could not win
            cube           a box of I, J and K for each computer       937          its loads could not win
            B in place     A goes to the owners of B                   958          its loads could not win
            <BLANKLINE>
            The lower bound is 454 rounds, by the volume argument: the values that must move would fill the
            whole network for that long. This plan takes 1.27 times that.
            <BLANKLINE>
            The busiest computer is 0. It owns 16 rows of A and makes 4,096 products. It sends in 576 and
            receives in 576 of the rounds.
            it carries         sent  received
            entries of A        192       192
            entries of B        192       192
            partial sums of X   192       192
            <BLANKLINE>
            What would help:
            - A layout, with computers=4, owners=lowbw.layout(A, B, mask, computers=4): 0 rounds, 100% fewer.
            - More computers, with computers=16: 297 rounds, 48% fewer.
        """  # noqa: E501
        return explanation.explain(self._core, self._stats, trials)

    def round(self, r: int) -> Round:
        """The messages of one round, each with the name of its value.

        The first call names all messages, and keeps 20 bytes for each as long as the plan lives.

        Args:
            r: The round, from 0 to `stats.rounds - 1`.

        Returns:
            A sequence of `Message`, in order of sender.

        Examples:
            >>> plan = lowbw.plan([[1, 2], [0, 3]], [[4, 0], [5, 0]], algorithm="trivial")
            >>> list(plan.round(0))
            [Message(round=0, src=1, dst=0, value='B[1, 0]')]
        """
        number = messages.position(r, self._stats.rounds)
        if self not in _schedules:
            _schedules[self] = Schedule(self._core)
        return _schedules[self].round(number)

    def play(self) -> Any:
        """A notebook widget that plays a small plan: who holds, multiplies and sends what.

        It takes up to 64 computers, 20,000 messages, 20,000 entries and 100,000 triangles.

        Returns:
            An `ipywidgets.VBox`. It needs ipywidgets and a running kernel.
        """
        player.admit(self._stats, sum(planned.nnz for planned in self._patterns))
        return player.play(Replay(self._core, self._stats, self.trace()))

    def trace(self) -> Trace:
        """Every message and every local operation of the plan, as NumPy arrays."""
        return self._trace(with_terms=True)

    def _trace(self, *, with_terms: bool) -> Trace:
        sent, phases, terms, outputs = self._core.trace(with_terms)
        return Trace(
            _records(sent, "round", "src", "dst", "value"),
            _records(terms, "out", "computer", "left", "right", "coefficient"),
            outputs,
            phases,
        )

    def explore(self, *, labels: Iterable[Any] | None = None) -> Any:
        """A notebook widget that steps through the layers and their clusters.

        For a plan without layers, `lowbw.layers(plan).explore()` shows some, and `play` its rounds.

        Args:
            labels: Names for the nodes, as in `lowbw.plot.cluster`.

        Returns:
            An `ipywidgets.VBox`. It needs ipywidgets, matplotlib and a running kernel.
        """
        return explorer.explore(self._peeling(), labels, self._repr_html_())

    def _peeling(self) -> Peeling:
        patterns = [planned.export() for planned in self._patterns]
        why_none = cards.why_no_layers(self.stats)
        return Peeling(patterns, self.layers, self.remainder, why_none=why_none)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan to `path`, whole or not at all. `lowbw.load` reads it.

        Args:
            path: The name of the file, which is replaced if it exists.
        """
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
    """Read a plan that `Plan.save` wrote, and check its program again.

    Args:
        path: The name of the file.
        max_memory: Bytes; by default three quarters of what is free. A larger plan is refused.

    Examples:
        >>> M = lowbw.generators.blocks(64, 16)
        >>> lowbw.plan(M, M, M, algorithm="trivial").save("blocks.plan")
        >>> lowbw.load("blocks.plan")
        <lowbw.Plan: trivial, 16,384 triangles on 64 computers in 240 rounds>
    """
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
