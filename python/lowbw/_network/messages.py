"""The messages of one round, each with the name of its value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._core import network
from .._display import html, text


class Kind(NamedTuple):
    """A kind of value: the name of one, with places for its row and column, and of many."""

    name: str
    plural: str


KINDS = (
    Kind("A[{}, {}]", "entries of A"),
    Kind("B[{}, {}]", "entries of B"),
    Kind("partial sum of X[{}, {}]", "partial sums of X"),
    Kind("combination of entries of A", "combinations of A"),
    Kind("combination of entries of B", "combinations of B"),
    Kind("sum of products of combinations", "products of combinations"),
)
"""In the order of the core's `Kind`. The last three are Strassen's."""
_FIELDS = 5
"""The core's numbers for a message: sender, receiver, kind, row and column."""
_SHOWN = 20


class Message(NamedTuple):
    """One value on its way from one computer to another.

    Attributes:
        round: When it is sent, counted from 0. The receiver can use it from the next round on.
        src: The sender.
        dst: The receiver.
        value: Its name, such as `"A[3, 5]"` or `"partial sum of X[3, 7]"`.
    """

    round: int
    src: int
    dst: int
    value: str

    def __str__(self) -> str:
        return f"computer {self.src} sends {self.value} to computer {self.dst}"


class Round(Sequence[Message]):
    """A sequence of `Message` in order of sender, made by `Plan.round`. It prints as a table."""

    def __init__(self, number: int, table: NDArray[np.uint32]) -> None:
        self._number = number
        self._table = table[table[:, 0].argsort()]

    @overload
    def __getitem__(self, at: int) -> Message: ...
    @overload
    def __getitem__(self, at: slice) -> list[Message]: ...
    def __getitem__(self, at: int | slice) -> Message | list[Message]:
        if isinstance(at, slice):
            return [self[place] for place in range(len(self))[at]]
        src, dst, kind, row, col = self._table[range(len(self))[at]].tolist()
        return Message(self._number, src, dst, KINDS[kind].name.format(row, col))

    def __len__(self) -> int:
        return len(self._table)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Round | list) and list(self) == list(other)

    def _headline(self) -> str:
        return f"Round {self._number:,}: {text.count(len(self), 'message')}"

    def _rows(self) -> list[tuple[object, ...]]:
        shown = [(str(sent.src), str(sent.dst), sent.value) for sent in self[:_SHOWN]]
        return [("from", "to", "value"), *shown]

    def _notes(self) -> list[str]:
        return [f"and {len(self) - _SHOWN:,} more"] if len(self) > _SHOWN else []

    def __repr__(self) -> str:
        return "\n".join([self._headline(), text.table(self._rows(), left=[2]), *self._notes()])

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        return html.card(self._headline(), html.table(header, rows, left=[2]), notes=self._notes())


class Schedule:
    """All rounds of a plan. It holds 20 bytes for each message."""

    def __init__(self, core: network.Plan) -> None:
        lengths, numbers = network.named_messages(core)
        self._starts = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
        self._table = numbers.reshape(-1, _FIELDS)

    def round(self, number: int) -> Round:
        return Round(number, self._table[self._starts[number] : self._starts[number + 1]])


def position(r: object, rounds: int) -> int:
    """`r` as the number of one of so many rounds."""
    if not rounds:
        raise ValueError(f"this plan sends no messages, so it has no round {r}")
    return _checks.integer("r", r, 0, rounds - 1)
