"""Measured rounds against d on log axes, with fitted slopes and the theory's lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks, theory
from .._display import canvas
from .._network.plan import Plan, Result
from .._network.stats import Stats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CLOSE = 0.06
"""Rounds that differ by less than this share are about a line's width apart."""


def scaling(
    results: Iterable[Any] | Mapping[Any, Any],
    *,
    exponents: Mapping[str, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Rounds against d on log axes, where d^x is a line of slope x.

    The legend gives each series' least-squares slope. The bounds have no constants, so their
    lines all start from the trivial rounds at the smallest d: compare slopes, not heights.
    A result with no rounds has no place on log axes and is left out.

    Args:
        results: Comparisons, plans or `Stats` for several d, which form one series per
            algorithm. Or a dict from your own label to the plans or `Stats` of that series.
        exponents: The lines to draw, as a dict from label to exponent. By default, those of
            `trivial`, `gupta2022`, `rectangles` and a dense block, all for semirings.
        ax: Where to draw, instead of on a new figure.
    """
    series: dict[str, list[Stats]] = {}
    for name, stats in _named(results, None):
        if stats.rounds and stats.d:
            series.setdefault(name, []).append(stats)
    lines = _exponents(exponents)
    figure, ax = canvas.axes(ax, 8.5, 4.6)
    ax.set(xlabel="d, the most entries in a row or column", ylabel="rounds")
    if not series:
        canvas.notice(ax, "No result has any rounds.")
        return figure

    handles, labels = [], []
    markers = itertools.cycle("osD^vPX")
    for number, (name, runs) in enumerate(series.items()):
        d, rounds = np.array(sorted((stats.d, stats.rounds) for stats in runs), float).T
        style: dict[str, Any] = {"color": canvas.colours(number), "marker": next(markers)}
        # A series is widened for each later one that runs along it, so that both stay in view.
        covers = sum(_coincide(runs, later) for later in list(series.values())[number + 1 :])
        style.update(lw=1.5 + 2.5 * covers, markersize=6 + 4 * covers)
        handles += ax.plot(d, rounds, label=name, mfc="none", zorder=3, **style)
        fit = f": slope {np.polyfit(np.log(d), np.log(rounds), 1)[0]:.2f}" if d[0] < d[-1] else ""
        labels.append(canvas.shorten(name, 40) + fit)

    everything = [stats for runs in series.values() for stats in runs]
    degrees = sorted({stats.d for stats in everything})
    ends = np.array([degrees[0], degrees[-1] if len(degrees) > 1 else 2 * degrees[0]])
    start = max(stats.trivial_rounds or stats.rounds for stats in everything if stats.d == ends[0])
    dashes = itertools.cycle(["-", "--", "-.", ":"])
    for name, exponent in lines.items():
        heights = start * (ends / ends[0]) ** exponent
        handles += ax.plot(ends, heights, color=canvas.GREY, lw=1, ls=next(dashes), label=name)
        labels.append(f"d^{_written(exponent)}: {name}")
    canvas.legend(ax, handles, labels)
    _log_axes(ax, degrees)
    return figure


def _coincide(one: list[Stats], other: list[Stats]) -> bool:
    """Whether two series are too close to tell apart at two values of d, or at their only one."""
    rounds = {stats.d: stats.rounds for stats in other}
    close = [abs(stats.rounds - rounds.get(stats.d, 0)) <= _CLOSE * stats.rounds for stats in one]
    return sum(close) >= min(2, len(one))


def _written(exponent: float) -> str:
    """An exponent to three decimals, rounded up so that it is still a bound. Thirds are exact."""
    thirds = np.round(3 * exponent, 9)
    if thirds.is_integer() and thirds % 3:
        return f"({thirds:.0f}/3)"
    return f"{np.ceil(np.round(1000 * exponent, 6)) / 1000:g}"


def _log_axes(ax: Axes, degrees: list[int]) -> None:
    from matplotlib.ticker import LogLocator

    ax.set(xscale="log", yscale="log")
    ticks = degrees[:1]
    for d in degrees[1:]:
        if d / ticks[-1] >= (degrees[-1] / degrees[0]) ** (1 / 12):
            ticks.append(d)
    ax.set_xticks(ticks, [f"{d:,}" for d in ticks])
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.minorticks_off()
    ax.spines[["top", "right"]].set_visible(False)


def _named(results: object, label: str | None) -> Iterator[tuple[str, Stats]]:
    """Every `Stats` in `results`, under the innermost key above it or else its algorithm."""
    if isinstance(results, Plan | Result):
        results = results.stats
    if isinstance(results, Stats):
        yield results.algorithm if label is None else label, results
    elif isinstance(results, Mapping):
        for key, value in results.items():
            # In {8: stats, 16: stats} the keys are values of d, not series.
            yield from _named(value, key if isinstance(key, str) else label)
    elif (
        isinstance(results, Iterable)
        and not isinstance(results, str | bytes)
        and not _flat(results)
    ):
        for item in results:
            yield from _named(item, label)
    else:
        raise TypeError(
            f"results must hold comparisons, plans or Stats, not {type(results).__name__}"
        )


def _flat(results: object) -> bool:
    """Whether this is a matrix, whose rows may be matrices again without end."""
    return len(getattr(results, "shape", ())) > 1


def _exponents(given: Mapping[str, float] | None) -> dict[str, float]:
    if given is None:
        return {
            "trivial bound": 2.0,
            "gupta2022 bound": theory.exponent(),
            "rectangles bound": 1.5,
            "one dense block": theory.dense_exponent(),
        }
    if not isinstance(given, Mapping):
        raise TypeError(f"exponents must be a dict from label to number, not {given!r}")
    return {str(name): _checks.real(f"exponents[{name!r}]", x) for name, x in given.items()}
