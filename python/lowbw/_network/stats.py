"""What a plan costs and how it is built, as plain read-only records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


def table(rows: Sequence[Sequence[object]]) -> str:
    """`rows` as aligned text, the first column to the left and the others to the right."""
    cells = [[f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])] for first, *others in cells
    )
    return "\n".join("  ".join(line).rstrip() for line in lines)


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

    def _repr_html_(self) -> str:
        from .._display import html as _html

        return _html.of_stats(self)


def why_no_layers(stats: Stats) -> str:
    """What to tell someone who looks for the layers of a plan that has none."""
    reasons = {
        "clustered": 'Here algorithm="clustered" found no clusters that save rounds.',
        "gupta2022": "There are too few triangles for the paper's threshold. "
        'Raise epsilon, or plan with algorithm="clustered".',
    }
    otherwise = 'Plan with algorithm="clustered" to see some.'
    return f"This plan has no layers. {reasons.get(stats.algorithm, otherwise)}"


@dataclass(frozen=True, eq=False, repr=False)
class Cluster:
    """Rows `i` of A, middle indices `j` and columns `k` of B that are multiplied together."""

    i: NDArray[np.int64]
    j: NDArray[np.int64]
    k: NDArray[np.int64]
    triangles: int
    """The triangles among them that no earlier layer took."""

    def __repr__(self) -> str:
        sides = f"{len(self.i)} x {len(self.j)} x {len(self.k)}"
        return f"<Cluster: {sides} nodes, {self.triangles:,} triangles>"

    def _repr_html_(self) -> str:
        from .._display import html as _html

        return _html.of_cluster(self)


@dataclass(frozen=True, eq=False, repr=False)
class Layer:
    """Disjoint clusters that are multiplied side by side."""

    clusters: list[Cluster]
    triangles: int
    rounds: int
    """The rounds that it adds to those of earlier layers."""

    def __repr__(self) -> str:
        figures = f"{self.triangles:,} triangles, {self.rounds:,} rounds"
        return f"<Layer: {len(self.clusters):,} clusters, {figures}>"

    def _repr_html_(self) -> str:
        from .._display import html as _html

        return _html.of_layer(self)


@dataclass(frozen=True)
class Remainder:
    """The triangles that are in no layer."""

    triangles: int
    rounds: int
    bad_nodes: int
    """How many nodes `gupta2022` found in too many of them."""
    helpers: int
    """How many helper nodes share that work: one per bad node and colour."""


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

    def __repr__(self) -> str:
        notes = [f"{name} skipped: {reason}" for name, reason in self.skipped.items()]
        return "\n".join([table(self._rows()), *notes])

    def _repr_html_(self) -> str:
        from .._display import html as _html

        return _html.of_comparison(self)
