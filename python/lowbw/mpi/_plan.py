"""A rank's part of a plan, and the order of local work and exchanges in one product."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import _inputs
from .._core import mpi
from .._inputs import Matrix, Operand
from .._network import plan as _plan
from .._network.stats import read_only
from .._semirings import Arithmetic, Semiring, SemiringLike, Values
from ._agreement import STATUS_BYTES, Agreement
from ._share import Share
from ._stats import Stats, measurements
from ._wire import Wire

if TYPE_CHECKING:

    class Result(NamedTuple):
        """`lowbw.Result`, for type checkers to see the wider `Stats`."""

        product: Matrix
        stats: Stats
else:
    Result = _plan.Result

_FLAGS = "lor_land", 0
"""The semiring in which presence spreads: a sum is present if one of its terms is."""


class _Rows(Operand):
    """A block of rows, whose errors name positions in the whole matrix."""

    first: int

    def position(self, entry: int) -> tuple[int, int]:
        row, col = super().position(entry)
        return self.first + row, col


class Plan:
    """One rank's part of a plan, made by `lowbw.mpi.plan`."""

    def __init__(
        self,
        wire: Wire,
        share: Share,
        runner: mpi.Runner,
        fields: dict[str, Any],
        *,
        subtracts: bool,
    ) -> None:
        self._wire, self._number, self._runner = wire, wire.plans, runner
        self._ring, self._subtracts = share.options.algebra == "ring", subtracts
        self._patterns, self._mask = (share.a, share.b), runner.mask()
        self._firsts = share.rows[:, : wire.rank].sum(axis=1).tolist()
        self._exchanges = runner.exchanges()
        # Fresh pages would cost as much as a product, so the last run's buffers are kept.
        self._buffers = [np.empty(0), np.empty(0)]
        for name in ("sent", "received"):
            fields[name] = read_only(np.array(fields[name], np.int64))
        # The last stage before the products and the last after them send nothing.
        exchanges = len(self._exchanges) - 2 if fields["messages"] else 0
        self._fields = {**fields, "exchanges": exchanges}
        self._stats = Stats(**self._fields, **measurements(np.zeros((wire.size, 6), np.int64)))

    @property
    def stats(self) -> Stats:
        """The rounds and messages of every run, the same on all ranks."""
        return self._stats

    def multiply(
        self, A_rows: Matrix, B_rows: Matrix, *, semiring: SemiringLike = "plus_times"
    ) -> Result:
        """This rank's rows of X, for new values at any subset of the planned entries.

        All ranks must call it, with the same semiring and the same types of A and of B.
        """
        wire = self._wire
        with wire.call():
            start = time.perf_counter()
            with Agreement(wire) as before:
                a, b = self._operand(0, A_rows), self._operand(1, B_rows)
                arithmetic, values = self._align(a, b, semiring)
                self._load(arithmetic, values)
                data = np.empty(self._mask.nnz, arithmetic.storage)
                before.same = {
                    "the call": "multiply",
                    "the plan": f"number {self._number}",
                    "the semiring": semiring,
                    "the type of A": a.dtype.newbyteorder("="),
                    "the type of B": b.dtype.newbyteorder("="),
                }
                before.figures = (any(side.present is not None for side in values),)
            # A zero stands in for an absent entry, which is harmless except beside NaN or infinity.
            exposed = arithmetic.dtype.kind in "fc" and not self._subtracts
            flagged = exposed and bool(before.table[:, 0].any())
            with Agreement(wire) as after:
                words = self._run(arithmetic.code, values if flagged else None, data)
                product = _inputs.assemble(self._mask.export(), arithmetic.finish(data), A_rows)
                closing = STATUS_BYTES * (wire.size - 1)
                seconds = wire.seconds, time.perf_counter() - start - wire.seconds
                traffic = *words, wire.sent + closing, wire.received + closing
                after.figures = (*traffic, *(round(1e9 * part) for part in seconds))
        return Result(product, Stats(**self._fields, **measurements(after.table)))

    def _operand(self, side: int, matrix: Matrix) -> Operand:
        rows = _Rows(*_inputs.operand("AB"[side], matrix, self._patterns[side]))
        rows.first = self._firsts[side]
        return rows

    def _align(
        self, a: Operand, b: Operand, semiring: SemiringLike
    ) -> tuple[Arithmetic, list[Values]]:
        if isinstance(semiring, Semiring):
            raise TypeError(
                "a Semiring of Python callables cannot run over MPI, where only numbers travel; "
                "use a built-in semiring or lowbw.modular"
            )
        arithmetic = _plan.arithmetic_for(semiring, a, b, ring=self._ring)
        values = [arithmetic.align(a, self._patterns[0]), arithmetic.align(b, self._patterns[1])]
        if self._subtracts and arithmetic.dtype.kind in "fc":
            _plan._refuse_non_finite(a)
            _plan._refuse_non_finite(b)
        return arithmetic, values

    def _load(self, arithmetic: Arithmetic, values: list[Values]) -> None:
        if self._buffers[0].dtype != arithmetic.storage or not len(self._buffers[0]):
            self._buffers = [np.empty(size, arithmetic.storage) for size in self._runner.sizes]
        memory, (a, b) = self._buffers[0], (side.data for side in values)
        memory[0] = arithmetic.zero
        memory[1 : 1 + len(a)] = a
        memory[1 + len(a) :][: len(b)] = b

    def _run(
        self, code: tuple[str, int], flagged: list[Values] | None, data: NDArray[Any]
    ) -> tuple[int, int]:
        """Fill `data` from the loaded memory, and return the words sent and received."""
        runner, (memory, outbox), present = self._runner, self._buffers, None
        spreading, last = range(runner.spreading), len(self._exchanges) - 1
        failures: list[BaseException] = []

        def attempt(work: Callable[..., None], *arguments: object) -> None:
            # The other ranks wait for this one's messages, so even a failed run makes them all.
            try:
                if not failures:
                    work(*arguments)
            except BaseException as error:
                failures.append(error)

        def carry(
            stages: range, code: tuple[str, int], memory: NDArray[Any], outbox: NDArray[Any]
        ) -> list[tuple[int, int]]:
            counts = []
            for stage in stages:
                sends, receives, landing = self._exchanges[stage]
                attempt(runner.pack, code, stage, memory, outbox)
                if sends or receives:
                    counts.append(self._wire.exchange(outbox, sends, memory[landing:], receives))
            return counts

        if flagged is not None:
            present, end = np.zeros(len(memory), np.uint8), 1
            for side in flagged:
                first, end = end, end + len(side.data)
                present[first:end] = 1 if side.present is None else side.present
            carry(spreading, _FLAGS, present, outbox.view(np.uint8))
        counts = carry(spreading, code, memory, outbox)
        attempt(runner.multiply, code, memory, present, outbox)
        counts += carry(range(spreading.stop, last), code, memory, outbox)
        attempt(runner.pack, code, last, memory, data)
        if failures:
            raise failures[0]
        return sum(sent for sent, _ in counts), sum(received for _, received in counts)

    def __reduce__(self) -> NoReturn:
        raise TypeError("an MPI plan belongs to its communicator, and cannot be pickled or copied")

    def __repr__(self) -> str:
        stats = self._stats
        return (
            f"<lowbw.mpi.Plan: {stats.algorithm}, {stats.triangles:,} triangles in "
            f"{stats.rounds:,} rounds; rank {self._wire.rank} of {stats.computers:,}>"
        )
