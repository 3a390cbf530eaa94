"""Why a plan takes the rounds that it does."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import network
from .._display import html, text
from . import advice as _advice
from .messages import KINDS
from .stats import Stats

_ARGUMENTS = {
    "owner": "the rows of one computer alone keep it sending or receiving for that long",
    "capacity": "with fewer values the computers could not multiply all the triangles",
    "cut": "what must cross between one computer and all the others takes that long",
    "volume": "the values that must move would fill the whole network for that long",
    "none": "no value has to move",
}
"""What each argument of `docs/lower-bound.md` says."""
_IDEAS = {
    "trivial": "each row's owner fetches from B",
    "gupta2022": "the paper's layers and helpers",
    "clustered": "layers of dense clusters",
    "cube": "a box of I, J and K for each computer",
    "strassen": "Strassen's scheme",
    "rectangles": "teams for crowded parts of the mask",
    "relayed fetch": "trivial, with values passed on",
    "B in place": "A goes to the owners of B",
    "even spread": "trivial, with surplus work moved",
    "owners' grid": "boxes around each computer's rows",
    "tiles": "the triangles halved again and again",
    "refined": "the best so far, with work moved",
    "assignment": "your own function",
}
_WIDTH = 100
_LISTED_ROWS = 3


class Candidate(NamedTuple):
    """One way to share out the triangles, and how far the planner went with it.

    Attributes:
        name: An algorithm, or one of the methods that only `auto` has.
        estimate: The rounds that it was expected to need at least, if that was worked out.
        rounds: Its rounds, if they were counted.
        note: "chosen", or why it went no further.
    """

    name: str
    estimate: int | None
    rounds: int | None
    note: str


@dataclass(frozen=True, repr=False)
class Explanation:
    """The result of `Plan.explain`. It prints as a short report, and displays in a notebook.

    Attributes:
        stats: The plan's cost.
        candidates: What `auto` weighed, the best first. Other algorithms have only themselves and
            `trivial`.
        argument: The one that proves `stats.lower_bound`: "owner", "capacity", "cut" or "volume",
            and "none" for 0 rounds.
        busiest: The computer that sends or receives the most, or `None` if there are no messages.
        rows: The rows of A that it owns.
        carried: For each kind of value, how many it sends and how many it receives.
        forwarded: How many of the values that it sends are entries that others own.
        advice: A sentence for each change that might shorten the plan.
        products_per_round: The option of that name.
    """

    stats: Stats
    candidates: tuple[Candidate, ...]
    argument: str
    busiest: int | None
    rows: tuple[int, ...]
    carried: dict[str, tuple[int, int]]
    forwarded: int
    advice: tuple[str, ...]
    products_per_round: float | None

    def _headline(self) -> str:
        stats = self.stats
        return f"{stats._name()}: {text.count(stats.rounds, 'round')} for {stats._size()}"

    def _candidate_rows(self) -> list[tuple[object, ...]]:
        rows: list[tuple[object, ...]] = [("candidate", "idea", "estimate", "rounds", "")]
        for name, estimate, rounds, note in self.candidates:
            figures = ["" if figure is None else figure for figure in (estimate, rounds)]
            rows.append((name, _IDEAS.get(name, ""), *figures, note))
        return rows

    def _about_bound(self) -> str:
        bound = self.stats.lower_bound
        said = f"The lower bound is {text.count(bound, 'round')}"
        if self.argument in _ARGUMENTS:
            name = "" if self.argument == "none" else f", by the {self.argument} argument"
            said += f"{name}: {_ARGUMENTS[self.argument]}"
        if bound and self.stats.rounds != bound:
            said += f". This plan takes {self.stats.rounds / bound:.2f} times that"
        if self.products_per_round is not None:
            said += f". Work counts too: {self.products_per_round:,g} products are as one round"
        return f"{said}."

    def _about_busiest(self) -> str:
        if self.busiest is None:
            return "No computer sends anything."
        stats = self.stats
        owned = text.count(len(self.rows), "row")
        if 0 < len(self.rows) <= _LISTED_ROWS:
            owned = f"row{'s' * (len(self.rows) > 1)} {', '.join(map(str, self.rows))}"
        said = f"The busiest computer is {self.busiest}. It owns {owned} of A"
        if stats.products is not None:
            said += f" and makes {text.count(int(stats.products[self.busiest]), 'product')}"
        sent = int(stats.sent[self.busiest])
        received = int(stats.received[self.busiest])
        said += f". It sends in {sent:,} and receives in {received:,} of the rounds"
        if self.forwarded:
            said += f", and {self.forwarded:,} of its messages pass on the entries of others"
        return f"{said}."

    def _carried_rows(self) -> list[tuple[object, ...]]:
        rows = [(kind, *counts) for kind, counts in self.carried.items()]
        return [("it carries", "sent", "received"), *rows]

    def __repr__(self) -> str:
        busiest = [textwrap.fill(self._about_busiest(), _WIDTH)]
        if self.carried:
            busiest.append(text.table(self._carried_rows()))
        points = [
            textwrap.fill(f"- {point}", _WIDTH, subsequent_indent="  ") for point in self.advice
        ]
        parts = [
            self._headline(),
            text.table(self._candidate_rows(), left=[0, 1, 4]),
            textwrap.fill(self._about_bound(), _WIDTH),
            "\n".join(busiest),
            "\n".join(["What would help:", *points]),
        ]
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        header, *rows = self._candidate_rows()
        candidates = html.table(header, rows, bar=3, left=[0, 1, 4])
        header, *rows = self._carried_rows()
        carried = html.table(header, rows) if rows else ""
        return html.stack(
            html.card(self._headline(), candidates, notes=[self._about_bound()]),
            html.card("Where the rounds go", carried, notes=[self._about_busiest()]),
            html.card("What would help", notes=self.advice),
        )


def explain(core: network.Plan, stats: Stats, trials: object) -> Explanation:
    """The explanation of the plan `core`, whose figures are `stats`."""
    if trials is not None and not isinstance(trials, bool | np.bool_):
        raise TypeError(f"trials must be True, False or None, not {trials!r}")
    busiest = None
    rows: tuple[int, ...] = ()
    carried = {}
    forwarded = 0
    if stats.messages:
        busiest = int(np.argmax(np.maximum(stats.sent, stats.received)))
        rows = tuple(np.flatnonzero(core.owners()[0] == busiest).tolist())
        sent, received, forwarded = network.carried(core, busiest)
        for kind, out, back in zip(KINDS, sent, received, strict=True):
            if out or back:
                carried[kind.plural] = out, back
    return Explanation(
        stats=stats,
        candidates=_candidates(core, stats),
        argument=core.bound()[1],
        busiest=busiest,
        rows=rows,
        carried=carried,
        forwarded=forwarded,
        advice=tuple(_advice.advise(core, stats, None if trials is None else bool(trials))),
        products_per_round=core.products_per_round,
    )


def _candidates(core: network.Plan, stats: Stats) -> tuple[Candidate, ...]:
    """The chosen one, then those that were counted, estimated, and neither, each by its figure."""
    others = {}
    for name, estimate, rounds, note in core.candidates():
        # A planner that has no formula hopes for 0 rounds, which says nothing.
        others[name] = Candidate(name, estimate or None, rounds, note)
    others.setdefault("trivial", Candidate("trivial", None, stats.trivial_rounds, "for comparison"))
    known = others.pop(stats.method, None)
    chosen = Candidate(stats.method, known.estimate if known else None, stats.rounds, "chosen")

    def rank(own: Candidate) -> tuple[float, float]:
        rounds = math.inf if own.rounds is None else own.rounds
        return rounds, math.inf if own.estimate is None else own.estimate

    return chosen, *sorted(others.values(), key=rank)
