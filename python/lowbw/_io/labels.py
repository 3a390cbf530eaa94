"""The body of an edge list, and its labels as integers or as text."""

from __future__ import annotations

import decimal
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import graph as core
from .graph import Edges
from .options import Options
from .rows import Dialect, is_number, separate

_AS_TEXT = "pass ids='text' (--ids text)"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_CODE = re.compile(r"(\+|-?0)\d+|.*\.\d{3}")
_ROUND_NUMBER = re.compile(r"[1-9](\.\d{1,3})?e\+\d\d")
"""R writes a number like this if that is shorter than its digits."""
_SIX_DIGITS = 10**6
"""From here on, printf's %g rounds numbers and writes them as R writes round ones."""
_SHORTEST_NAME = 3
"""Shorter labels are symbols, such as `a` and `A`, whose case is no slip."""


class Request(NamedTuple):
    """Where the core finds the edges. `Layout` in `src/text/edges.rs` explains the fields."""

    dialect: Dialect
    first_line: int
    ends: tuple[int, int] = (0, 1)
    weight: int | None = None
    decimal_comma: bool = False
    uniform: bool = False
    transposed: bool = False
    """Whether each column is an edge, and not each row."""


class Body(NamedTuple):
    """The edges as the core found them, with labels numbered by first appearance."""

    edges: Edges
    numbers: NDArray[np.int64]
    """Each label that is a plain natural number, and -1 for the others."""
    words: list[bytes]
    """The others, in order."""
    cut_labels: NDArray[np.int32]
    """Each use of a label that was cut at a comment sign."""
    cut_cells: list[bytes]
    """For each of those, the whole cell."""

    def line(self, label: int) -> int:
        """Where a label first appears."""
        return int(self.edges.lines[np.argmax(self.edges.ends == label) // 2])

    def numbered_words(self) -> dict[int, bytes]:
        return dict(zip(np.flatnonzero(self.numbers < 0).tolist(), self.words, strict=True))


def parse_body(text: bytes, request: Request) -> Body:
    edges, numbers, words, cut_labels, cut_cells = core.parse_edges(text, request)
    return Body(Edges(*edges), numbers, separate(words), cut_labels, separate(cut_cells))


def numbered(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """The different labels in sorted order, and where each of `labels` is among them."""
    if labels.dtype != object:
        different, rows = np.unique(labels, return_inverse=True)
        return different, rows.astype(np.int32)
    # Python sorts its own objects several times faster than NumPy does.
    order = {label: row for row, label in enumerate(sorted(set(labels)))}
    return np.array([*order], object), np.array([order[label] for label in labels], np.int32)


def decoded(word: bytes) -> str:
    """A label as text. Labels that look the same are the same."""
    try:
        text = word.decode()
    except UnicodeDecodeError:
        raise ValueError(
            f"the label {word[:40]!r} is not UTF-8. Name the file's encoding, as in "
            "encoding='cp1252' (--encoding cp1252)"
        ) from None
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    if not text:
        raise ValueError("a node's label is blank")
    if "\n" in text:
        raise ValueError(f"the label {text[:40]!r} runs over several lines; check its quotes")
    return text


def typed_labels(body: Body, options: Options) -> NDArray[Any]:
    """Each label as an integer if all are, and otherwise as text."""
    words = _decoded_words(body, options)
    if options.ids != "text":
        textual = [label for label, word in words.items() if not is_number(word)]
        if not textual:
            return _integers(body, words, options) if words else body.numbers
        # A few words among numbers are more often a footer or a missing value than nodes.
        is_text = np.zeros(len(body.numbers), bool)
        is_text[textual] = True
        with_text = is_text[body.edges.sources] | is_text[body.edges.targets]
        if options.ids == "integer" or 2 * np.count_nonzero(with_text) <= len(with_text):
            raise ValueError(
                f"line {body.line(textual[0])}: {words[textual[0]][:40]!r} is not an integer, "
                f"unlike the other nodes. Mend the line, or {_AS_TEXT} if it is a node"
            )
    return np.array(_with_spaces_merged(_spellings(body, words)), object)


def near_twins(labels: NDArray[Any]) -> str | None:
    """A warning if two text labels differ only in case, width, inner spaces or a final full stop.

    They stay two nodes, since `Bill` and `bill` may well be.
    """
    first: dict[str, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().removesuffix(".")
        twin = first.setdefault(" ".join(plain.split()), label)
        if twin != label and len(plain) >= _SHORTEST_NAME:
            return (
                f"{twin[:40]!r} and {label[:40]!r} are read as two nodes. Mend the file if they "
                f"are one, or {_AS_TEXT} to say that spelling matters"
            )
    return None


def _decoded_words(body: Body, options: Options) -> dict[int, str]:
    words = {}
    for label, word in body.numbered_words().items():
        try:
            text = decoded(word)
        except ValueError as error:
            raise ValueError(f"line {body.line(label)}: {error}") from None
        if text[0] in options.comments:
            others = options.comments.replace(text[0], "")
            raise ValueError(
                f"line {body.line(label)}: {text[:40]!r} starts like a comment. Mend the line, or "
                f"if such labels are nodes, pass comments={others!r} (--comments {others!r})"
            )
        if text == "{}" or text.startswith("{'"):
            raise ValueError(
                f"line {body.line(label)}: it has attributes where a node should be. If networkx "
                "wrote it, load it with networkx.read_multiline_adjlist(path)"
            )
        words[label] = text
    return words


def _spellings(body: Body, words: dict[int, str]) -> list[str]:
    return [words.get(label) or str(number) for label, number in enumerate(body.numbers.tolist())]


def _with_spaces_merged(labels: list[str]) -> list[str]:
    """Labels that differ only in their kind of space get the plain one."""
    kinds: dict[str, set[str]] = {}
    for label in labels:
        if not label.isascii() and _ODD_SPACES.search(label):
            kinds.setdefault(_ODD_SPACES.sub(" ", label), set()).add(label)
    if not kinds:
        return labels
    known = set(labels)
    merged = {
        label: plain
        for plain, spellings in kinds.items()
        if plain in known or len(spellings) > 1
        for label in spellings
    }
    return [merged.get(label, label) for label in labels]


def _integers(body: Body, words: dict[int, str], options: Options) -> NDArray[Any]:
    values = body.numbers.astype(object)
    largest_plain = int(body.numbers.max())
    for label, word in words.items():
        values[label] = _whole(word, largest_plain)
        if values[label] is None:
            raise ValueError(
                f"line {body.line(label)}: the node {word[:40]!r} is a number, but not clearly an "
                "integer. If it has lost digits, write the file again. Otherwise choose other "
                f"columns (--columns), or if it is a name, {_AS_TEXT}"
            )
    if options.ids is None:
        _check_codes(body, values, _spellings(body, words))
    return values


def _check_codes(body: Body, values: NDArray[Any], spellings: list[str]) -> None:
    """Columns of a table may differ in type, so 7.0 is 7. But 007 may be a code, and 7.000 may be
    seven thousand.
    """
    first: dict[int, int] = {}
    for label, value in enumerate(values):
        earlier = first.setdefault(value, label)
        pair = spellings[earlier], spellings[label]
        if earlier != label and any(map(_CODE.fullmatch, pair)):
            raise ValueError(
                f"line {body.line(label)}: {pair[1]!r} and {pair[0]!r} could be one node or two. "
                f"Pass ids='integer' (--ids integer) for one, or {_AS_TEXT} for two"
            )


def _whole(word: str, largest_plain: int) -> int | None:
    """The integer that `word` spells, unless digits may have been lost or it is a fraction."""
    if "," in word or len(word) > 100 or len(word.lower().partition("e")[2]) > 4:
        return None
    number = decimal.Decimal(word)
    value = int(number)
    if number != value:
        return None
    if int(number.as_tuple().exponent) <= 0:
        return value
    # A spreadsheet writes a long id as 1.23457E+11, which merges it with others. R's 1e+05 is
    # exact, and is told apart by other numbers that are written out where those would be rounded.
    spelt_by_r = _ROUND_NUMBER.fullmatch(word) and len(word) < len(str(value))
    others_exact = largest_plain >= (0 if value < _SIX_DIGITS else _SIX_DIGITS)
    return value if spelt_by_r and others_exact else None
