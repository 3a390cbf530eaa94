"""What a plan costs, as plain read-only records."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import network
from .._display import html
from .._display.text import count, table

# Pickles of earlier releases look for these three here.
from .._layers.records import Cluster, Layer, Remainder  # noqa: F401


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """`array`, locked, because every run of a plan shares it."""
    array.flags.writeable = False
    return array


class Phase(NamedTuple):
    """One step of an algorithm. It may also use slots that earlier phases leave idle.

    Attributes:
        name: Such as "spread inputs", "gather sums" or "layer 1: spread inputs".
        rounds: The rounds that it adds, so that the phases add up to the whole.
        messages: The values that it sends.
    """

    name: str
    rounds: int
    messages: int


class _OnFirstUse:
    """The field `lower_bound`, which may be given the core's object that will work it out."""

    def __get__(self, stats: Stats | None, owner: type | None = None) -> int:
        if stats is None:
            # This tells `dataclass` that the field has no default.
            raise AttributeError("lower_bound")
        bound = vars(stats)["lower_bound"]
        if isinstance(bound, network.LowerBound):
            bound, _ = bound.get()
            vars(stats)["lower_bound"] = bound
        return int(bound)

    def __set__(self, stats: Stats, bound: int | network.LowerBound) -> None:
        vars(stats)["lower_bound"] = bound


@dataclass(frozen=True, eq=False, repr=False)
class Stats:
    """The cost of a plan, counted from its messages.

    Attributes:
        algorithm: The algorithm that was asked for, or "assignment".
        method: The algorithm again, or the candidate that `auto` or `clustered` chose.
        computers: The size of the network.
        d: The most entries in a row or column of A, B or the mask.
        triangles: The products `A[i, j] * B[j, k]` that the mask asks for.
        rounds: The length of the schedule. In a round, a computer sends and receives one value.
        messages: The values that travel, over all rounds and computers.
        trivial_rounds: The rounds of `algorithm="trivial"` on the same input.
        lower_bound: No program that is right in every semiring takes fewer rounds. It is worked
            out on first use, which may take as long as planning did.
        phases: The steps of the algorithm, each with its rounds and messages.
        sent: The messages that each computer sends.
        received: The messages that each computer receives.
        products: The triangles that each computer multiplies; with Strassen's algorithm, its
            products of combinations. None in a pickle that was made before they were counted.
    """

    algorithm: str
    method: str
    computers: int
    d: int
    triangles: int
    rounds: int
    messages: int
    trivial_rounds: int
    lower_bound: _OnFirstUse = _OnFirstUse()
    phases: tuple[Phase, ...]  # type: ignore[misc]
    sent: NDArray[np.int64]  # type: ignore[misc]
    received: NDArray[np.int64]  # type: ignore[misc]
    products: NDArray[np.int64] | None = field(default=None, kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """All fields in plain types, ready for JSON."""
        plain = {own.name: getattr(self, own.name) for own in fields(self)}
        plain["phases"] = [phase._asdict() for phase in self.phases]
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in plain.items()}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Stats):
            return False
        unknown = {"products": None} if self.products is None or other.products is None else {}
        return self.to_dict() | unknown == other.to_dict() | unknown

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "lower_bound": self.lower_bound}

    def _name(self) -> str:
        return self.algorithm + ("" if self.method == self.algorithm else f" ({self.method})")

    def _summary(self) -> list[tuple[str, object]]:
        names = "computers", "d", "triangles", "rounds", "lower_bound", "trivial_rounds", "messages"
        figures = [(name.replace("_", " "), getattr(self, name)) for name in names]
        return [("algorithm", self._name()), *figures]

    def _phase_rows(self, most: int = 8) -> list[Phase]:
        """The phases, with those in the middle of a long list added up."""
        if len(self.phases) <= most:
            return list(self.phases)
        middle = self.phases[most // 2 : 1 - most // 2]
        rounds, messages = sum(p.rounds for p in middle), sum(p.messages for p in middle)
        folded = Phase(f"{len(middle)} more phases", rounds, messages)
        return [*self.phases[: most // 2], folded, *self.phases[1 - most // 2 :]]

    def __repr__(self) -> str:
        phases = [("phase", "rounds", "messages"), *self._phase_rows()]
        return table(self._summary()) + (f"\n\n{table(phases)}" if self.phases else "")

    def _size(self) -> str:
        triangles = count(self.triangles, "triangle")
        return f"{triangles} on {count(self.computers, 'computer')}, d = {self.d:,}"

    def _html_tables(self) -> tuple[str, str]:
        rounds = [
            ("this plan", self.rounds),
            ("trivial", self.trivial_rounds),
            ("lower bound", self.lower_bound),
        ]
        phases = self._phase_rows()
        if len(phases) != 1:
            phases.append(Phase("total", self.rounds, self.messages))
        return (
            html.table(("", "rounds"), rounds, bar=1),
            html.table(("phase", "rounds", "messages"), phases, bar=1),
        )

    def _repr_html_(self) -> str:
        return html.card(f"{self._name()}, {self._size()}", *self._html_tables())


class Comparison(dict[str, Stats]):
    """The `Stats` of several algorithms on one input, by name, made by `lowbw.compare`.

    It prints as a table of rounds, their ratios to `trivial` and to the lower bound, and messages.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.skipped: dict[str, str] = {}
        """Why an algorithm that was not asked for by name is missing."""

    def _rows(self) -> list[tuple[object, ...]]:
        def ratio(rounds: int, base: int) -> str:
            return f"{rounds / base:.3g}" if base else "-"

        rows: list[tuple[object, ...]] = [
            ("algorithm", "rounds", "/ trivial", "/ lower bound", "messages")
        ]
        for name, s in self.items():
            ratios = ratio(s.rounds, s.trivial_rounds), ratio(s.rounds, s.lower_bound)
            rows.append((name, s.rounds, *ratios, s.messages))
        return rows

    def _notes(self) -> list[str]:
        return [f"{name} skipped: {reason}" for name, reason in self.skipped.items()]

    def __repr__(self) -> str:
        return "\n".join([table(self._rows()), *self._notes()])

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        first = next(iter(self.values()), None)
        headline = "Comparison" + (f": {first._size()}" if first else "")
        return html.card(headline, html.table(header, rows, bar=1), notes=self._notes())
