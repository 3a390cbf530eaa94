"""What a plan costs, as plain read-only records."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._display import html
from .._display.text import count, table

# Pickles of earlier releases look for these three here.
from .._layers.records import Cluster, Layer, Remainder  # noqa: F401


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """`array`, locked, because every run of a plan shares it."""
    array.flags.writeable = False
    return array


class Phase(NamedTuple):
    """One step of an algorithm. It may also use slots that earlier phases leave idle."""

    name: str
    rounds: int
    """The rounds that it adds, so that the phases add up to the whole."""
    messages: int


@dataclass(frozen=True, eq=False, repr=False)
class Stats:
    """The cost of a plan, counted from its messages."""

    algorithm: str
    method: str
    """The algorithm again, or the candidate that `auto` or `clustered` chose."""
    computers: int
    d: int
    """The most entries in a row or column of A, B or the mask."""
    triangles: int
    rounds: int
    messages: int
    trivial_rounds: int
    lower_bound: int
    """No program without subtraction takes fewer rounds."""
    phases: tuple[Phase, ...]
    sent: NDArray[np.int64]
    received: NDArray[np.int64]

    def to_dict(self) -> dict[str, Any]:
        """All fields in plain types, ready for JSON."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        plain["phases"] = [phase._asdict() for phase in self.phases]
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in plain.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stats) and self.to_dict() == other.to_dict()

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
    """The `Stats` of several algorithms on one input, by name."""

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
