"""A small plan's trace as a story: when each computer gets each value, and multiplies."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _inputs
from .._core import network
from .messages import Round, Schedule
from .stats import Stats


class Event(NamedTuple):
    """A computer has the named value, or can make the named product, from this round on."""

    round: int
    name: str


class Replay:
    """The rounds of a plan, and for each computer what it holds and multiplies, in order.

    `trace` is the plan's `Trace`, with its terms.
    """

    def __init__(self, core: network.Plan, stats: Stats, trace: Any) -> None:
        schedule = Schedule(core)
        self.rounds: list[Round] = [schedule.round(number) for number in range(stats.rounds)]
        self.products: list[list[Event]] = [[] for _ in range(stats.computers)]
        self._names: dict[int, str] = {}
        self._since: list[dict[int, int]] = [{} for _ in range(stats.computers)]
        a, b, mask = (_inputs.entry_ends(planned.export()) for planned in core.patterns())
        of_rows, of_middle = core.owners()
        self._start("A", *a, of_rows)
        self._start("B", *b, of_middle)
        self._send(trace.messages)
        self._compute(trace.terms)

        finished = {}
        for value, i, k in zip(trace.outputs.tolist(), *mask, strict=True):
            finished[int(of_rows[i]), value] = f"X[{i}, {k}]"
        self.held: list[list[Event]] = []
        for computer, since in enumerate(self._since):
            # Sums that never leave their computer have no name, and are left out.
            events = [
                Event(first, finished.get((computer, value)) or self._names.get(value, ""))
                for value, first in since.items()
            ]
            named = (event for event in events if event.name)
            self.held.append(sorted(named, key=lambda event: event.round))

    def _start(
        self, matrix: str, rows: NDArray[Any], cols: NDArray[Any], owners: NDArray[Any]
    ) -> None:
        for row, col in zip(rows.tolist(), cols.tolist(), strict=True):
            value = len(self._names)
            self._names[value] = f"{matrix}[{row}, {col}]"
            self._since[owners[row]][value] = 0

    def _send(self, messages: NDArray[np.void]) -> None:
        named = {(sent.round, sent.src): sent.value for own in self.rounds for sent in own}
        for number, src, dst, value in messages.tolist():
            self._names[value] = named[number, src]
            self._since[dst].setdefault(value, number + 1)

    def _compute(self, terms: NDArray[np.void]) -> None:
        for out, computer, left, right, _ in sorted(terms.tolist()):
            since = self._since[computer]
            ready = max(since[left], since[right] if right >= 0 else 0)
            since[out] = max(since.get(out, 0), ready)
            if right >= 0:
                factors = (self._names.get(factor, "combination") for factor in (left, right))
                self.products[computer].append(Event(ready, " \N{MIDDLE DOT} ".join(factors)))
