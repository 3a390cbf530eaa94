"""What all plots share: the figure, the colours, legends, and text that is never markup."""

from __future__ import annotations

import functools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_HEX = "2b6cb8 e8820c 2a9d5c d23f44 8c5fc7 17a9c4 c9a800 dd66b0 8c5a3c 7fb82e"
PALETTE = np.array([list(bytes.fromhex(code)) for code in _HEX.split()]) / 255
"""No grey among them: grey means work that is left."""
BLUE, ORANGE, GREEN = (tuple(colour) for colour in PALETTE[:3])
GREY = (0.5, 0.5, 0.5)
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which a `$` in a user's label stays a dollar sign."""


def new_figure(width: float, height: float) -> Figure:
    """An empty figure that `pyplot.show` knows of."""
    pyplot = _checks.optional("matplotlib.pyplot", "plot")
    figure: Figure = pyplot.figure(figsize=(width, height), layout="constrained")
    if "inline" in pyplot.get_backend():
        # A notebook shows a cell's value and then every open figure. It asks the value for HTML,
        # so closing the figure at that moment avoids a second copy.
        vars(figure)["_repr_html_"] = functools.partial(pyplot.close, figure)
    return figure


def axes(ax: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    """`ax` and its figure, or new ones of this size in inches."""
    if ax is None:
        figure = new_figure(width, height)
        return figure, figure.add_subplot()
    if not isinstance(ax, _checks.optional("matplotlib.axes", "plot").Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax.figure.figure, ax  # The second step leads out of a subfigure.


def colours(numbers: ArrayLike) -> NDArray[np.float64]:
    """The RGB colour of each number, and grey for -1."""
    at = np.asarray(numbers, np.intp)
    return np.where(at[..., None] < 0, GREY, PALETTE[at % len(PALETTE)])


def ink(ax: Axes) -> Any:
    """The colour of text, which is light under a dark style."""
    return ax.xaxis.label.get_color()


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, fontsize="medium", **LITERAL)


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], heading: str = "") -> None:
    """A legend to the right of `ax`, where it hides nothing."""
    # Matplotlib drops labels that start with "_", so the real ones are set afterwards.
    box = ax.legend(
        handles,
        ["-"] * len(labels),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        title=heading,
        title_fontsize="small",
        alignment="left",
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def notice(ax: Axes, text: str) -> None:
    """Say why there is nothing to see, in the middle of `ax`."""
    box = {"facecolor": ax.get_facecolor(), "edgecolor": GREY, "boxstyle": "round,pad=0.6"}
    lines = textwrap.fill(text, 36)
    ax.text(0.5, 0.5, lines, transform=ax.transAxes, ha="center", va="center", bbox=box, **LITERAL)


def count_along(axis: Axis) -> None:
    """Tick whole numbers only, with thousands separated."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter("{x:,.0f}")


def shorten(label: object, most: int = 20) -> str:
    """`label` on one line of at most `most` characters."""
    text = " ".join(str(label).split())
    return text if len(text) <= most else text[: most - 1] + "…"
