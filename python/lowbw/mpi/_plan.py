"""A rank's part of a plan, and one product: an opening status, the stream, a closing status."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import _frames, _inputs
from .._core import mpi
from .._inputs import Matrix, Operand
from .._network import plan as _plan
from .._network.stats import Phase, read_only
from .._semirings import Arithmetic, Semiring, SemiringLike, Values
from ._agreement import Agreement, status_bytes
from ._share import Share
from ._stats import Run, Stats, of_run
from ._stream import Stream
from ._wire import Wire

if TYPE_CHECKING:

    class Result(NamedTuple):
        """`lowbw.Result`, for type checkers to see the wider `Stats`."""

        product: Matrix
        stats: Stats
else:
    Result = _plan.Result

_MEASURED = 4
"""The figures of the closing status: words sent and received, and two times in nanoseconds."""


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
        self._wire = wire
        self._number = wire.plans
        self._runner = runner
        self._ring = share.options.algebra == "ring"
        self._subtracts = subtracts
        self._patterns = share.a, share.b
        self._mask = runner.mask()
        self._firsts = share.rows[:, : wire.rank].sum(axis=1).tolist()
        # Fresh pages would cost as much as a product, so the last run's memory is kept.
        self._stream: Stream | None = None
        self._flags: Stream | None = None
        phases = tuple(Phase(*phase) for phase in fields["phases"])
        self._fields: dict[str, Any] = {**fields, "phases": phases}
        for name in ("sent", "received", "products"):
            self._fields[name] = read_only(np.array(fields[name], np.int64))
        nothing = [0] * wire.size
        self._stats = Stats(**self._fields, **Run(nothing, nothing, nothing, nothing).fields())

    @property
    def stats(self) -> Stats:
        """The rounds and messages of every run, the same on all ranks."""
        return self._stats

    def multiply(
        self, A_rows: Matrix, B_rows: Matrix, *, semiring: SemiringLike = "plus_times"
    ) -> Result:
        """Compute this rank's rows of X. All ranks must call it.

        Args:
            A_rows: new values for this rank's rows of A, at any subset of the planned entries.
                Their type must be the same on all ranks.
            B_rows: likewise for B.
            semiring: a built-in semiring or `lowbw.modular(m)`, the same on all ranks.

        Returns:
            This rank's rows of X, and the statistics of the run on all ranks.
        """
        wire = self._wire
        with wire:
            start = time.perf_counter()
            with Agreement(wire) as opening:
                _frames.check_labels(A_rows, B_rows)
                a = self._operand(0, A_rows)
                b = self._operand(1, B_rows)
                arithmetic, values = self._align(a, b, semiring)
                stream = self._stream_for(arithmetic)
                data = np.empty(self._mask.nnz, arithmetic.storage)
                opening.same = {
                    "the call": "multiply",
                    "the plan": f"number {self._number}",
                    "the semiring": semiring,
                    "the type of A": a.dtype.newbyteorder("="),
                    "the type of B": b.dtype.newbyteorder("="),
                }
                # A zero stands in for an absent entry, harmlessly except beside NaN or infinity.
                is_exposed = arithmetic.dtype.kind in "fc" and not self._subtracts
                has_gaps = values[0].present is not None or values[1].present is not None
                opening.figures = (is_exposed and has_gaps,)
            is_flagged = any(opening.column(0))
            statuses = status_bytes(1) + status_bytes(_MEASURED)
            if is_flagged and self._flags is None:
                with Agreement(wire):
                    flags = Stream(self._runner, np.dtype(np.uint8))
                self._flags = flags
                statuses += status_bytes(1)
            with Agreement(wire, _MEASURED) as closing:
                self._run(arithmetic.code, stream, values, data, is_flagged=is_flagged)
                product = _inputs.assemble(self._mask.export(), arithmetic.finish(data), A_rows)
                computing = time.perf_counter() - start - wire.seconds
                closing.figures = (
                    stream.bytes_sent // data.itemsize,
                    stream.bytes_received // data.itemsize,
                    round(1e9 * wire.seconds),
                    round(1e9 * computing),
                )
            run = Run(
                words_sent=closing.column(0),
                words_received=closing.column(1),
                communication_nanoseconds=closing.column(2),
                computation_nanoseconds=closing.column(3),
                word_bytes=data.itemsize + is_flagged,
                status_bytes=statuses * (wire.size - 1),
            )
            return Result(product, of_run(self._fields, run))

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

    def _stream_for(self, arithmetic: Arithmetic) -> Stream:
        if self._stream is None or self._stream.memory.dtype != arithmetic.storage:
            self._stream = None
            self._stream = Stream(self._runner, arithmetic.storage)
        self._stream.memory[0] = arithmetic.zero
        return self._stream

    def _run(
        self,
        code: tuple[str, int],
        stream: Stream,
        values: list[Values],
        x: NDArray[Any],
        *,
        is_flagged: bool,
    ) -> None:
        """Fill `x`. If `is_flagged`, the presence of each value travels first."""
        runner = self._runner
        watch = self._wire.interrupts.watch
        failures: list[BaseException] = []
        present = None
        if is_flagged and self._flags is not None:
            flags = present = self._flags.memory
            first = 1
            for side in values:
                flags[first : first + len(side.data)] = 1 if side.present is None else side.present
                first += len(side.data)
            self._flags.run(self._wire, lambda stage: runner.pass_flags(stage, flags), failures)
        arrays = values[0].data, values[1].data, x, stream.memory, present
        stream.run(self._wire, lambda stage: runner.work(code, stage, arrays, watch), failures)
        if failures:
            raise failures.pop()

    def __reduce__(self) -> NoReturn:
        raise TypeError("an MPI plan belongs to its communicator, and cannot be pickled or copied")

    def __repr__(self) -> str:
        stats = self._stats
        return (
            f"<lowbw.mpi.Plan: {stats.algorithm}, {stats.triangles:,} triangles in "
            f"{stats.rounds:,} rounds; rank {self._wire.rank} of {stats.computers:,}>"
        )
