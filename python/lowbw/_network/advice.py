"""What would shorten a plan. On a small one each idea is planned, so the advice is measured."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _inputs
from .._core import network
from .._display import text
from . import options as _options
from . import progress as _progress
from .layout import layout
from .stats import Stats

_QUICK = 2_000_000
"""Up to this many triangles, entries and computers in all, a trial takes about a second."""
_MORE = 4
"""How many times more computers to try."""
_WORTHWHILE = 0.97
"""A change must leave at most this share of the rounds, which a new seed alone hardly would."""


class _Idea(NamedTuple):
    name: str
    computers: int
    owners: str
    """One of "kept" from the plan, "dealt" in blocks, and "laid out" by `lowbw.layout`."""


def advise(core: network.Plan, stats: Stats, trials: bool | None) -> list[str]:
    """A sentence for each change that is worth a thought."""
    if not stats.rounds:
        return ["Nothing: this plan sends no messages."]
    entries = sum(planned.nnz for planned in core.patterns())
    if trials is None:
        trials = stats.triangles + entries + stats.computers <= _QUICK
    advice = []
    if stats.rounds <= stats.lower_bound:
        advice.append("No algorithm without subtraction does better on this layout.")
    for idea in _ideas(core, stats):
        outlook = _verdict(core, stats, idea) if trials else _prospect(core, stats, idea)
        advice.append(f"{idea.name}: {outlook}.")
    if not trials:
        advice.append("plan.explain(trials=True) plans each of these, and gives its rounds.")
    return advice


def _ideas(core: network.Plan, stats: Stats) -> Iterator[_Idea]:
    """Each is planned with `auto`, and otherwise differs from the plan only as its name says."""
    computers = stats.computers
    owners = core.owners()
    rows = max(map(len, owners))
    also = ""
    if stats.algorithm != "auto":
        also = "auto and "
        if stats.rounds > stats.lower_bound:
            yield _Idea('The default algorithm, "auto"', computers, "kept")

    def laid_out(count: int) -> str:
        return f"computers={count}, owners=lowbw.layout(A, B, mask, computers={count})"

    if computers < rows:
        yield _Idea(f"A layout, with {also}{laid_out(computers)}", computers, "laid out")
    more = min(_MORE * computers, rows if computers < rows else network.MAX_COMPUTERS)
    in_blocks = all(
        np.array_equal(side, np.arange(len(side)) * computers // max(len(side), 1))
        for side in owners
    )
    if more < rows and not in_blocks:
        yield _Idea(f"More computers, with {also}{laid_out(more)}", more, "laid out")
    elif more > computers:
        yield _Idea(f"More computers, with {also}computers={more}", more, "dealt")


def _prospect(core: network.Plan, stats: Stats, idea: _Idea) -> str:
    """What is known of an idea without planning it."""
    if idea.owners == "kept":
        room = text.share(stats.rounds - stats.lower_bound, stats.rounds)
        return f"it could save {room} of the rounds at most"
    if idea.computers > stats.computers:
        mean = round(stats.messages / stats.computers)
        return (
            f"they would share the work, in which a computer now sends {mean:,} values on average"
        )
    rows, middle = _inputs.entry_ends(core.patterns()[0].export())
    of_rows, of_middle = core.owners()
    apart = text.share(int(np.sum(of_rows[rows] != of_middle[middle])), len(rows))
    return f"it brings factors together, and {apart} of the entries of A are apart from their B"


def _verdict(core: network.Plan, stats: Stats, idea: _Idea) -> str:
    try:
        rounds = _rounds(core, idea)
    except MemoryError:
        return "too large to try"
    saved = f"{text.share(stats.rounds - rounds, stats.rounds)} fewer"
    worth = saved if rounds <= _WORTHWHILE * stats.rounds else "so no real help"
    return f"{text.count(rounds, 'round')}, {worth}"


def _rounds(core: network.Plan, idea: _Idea) -> int:
    a, b, mask = (planned.export() for planned in core.patterns())
    given: dict[str, Any] = {"computers": idea.computers}
    given["products_per_round"] = core.products_per_round
    given["algebra"] = "ring" if core.ring else "semiring"
    if idea.owners == "kept":
        given["owners"] = core.owners()
    elif idea.owners == "laid out":
        matrices = [_inputs.assemble(csr, np.ones(len(csr[2]), bool)) for csr in (a, b, mask)]
        given["owners"] = layout(*matrices, computers=idea.computers)
    with _progress.reporter(None) as report:
        tried = network.make_plan(a, b, mask, _options.parse(given), report)
    return int(tried.stats()["rounds"])
