"""An edge list as an adjacency matrix: its labels, its edges and their weights."""

from __future__ import annotations

import decimal
import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import graph as core
from .._inputs import Csr, assemble
from .layout import Layout, ambiguous, find_layout, is_number, names_ends
from .options import Options
from .source import admit

_AS_TEXT = "pass ids='text' (--ids text)"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
_CODE = re.compile(r"(\+|-?0)\d+|.*\.\d{3}")
_MERGERS = {"sum": np.add, "min": np.minimum, "max": np.maximum}


class _Body(NamedTuple):
    """The edges as the core found them, with labels numbered by first appearance."""

    ends: NDArray[np.int32]
    """One row per edge."""
    lines: NDArray[np.int32]
    numbers: NDArray[np.int64]
    """Each label that is a plain natural number, and -1 for the others."""
    words: dict[int, str]
    """The others."""

    def line(self, label: int) -> int:
        """Where a label first appears."""
        return int(self.lines[np.argmax(self.ends.ravel() == label) // 2])

    def text(self, label: int) -> str:
        return self.words.get(label) or str(self.numbers[label])


def read_edges(text: bytes, options: Options) -> tuple[Any, NDArray[Any], int | None]:
    """The matrix, the label of each row, and the column of weights if it was left unread."""
    admit(len(text) + 48.0 * text.count(b"\n"))
    layout = find_layout(text, options)
    weighted = options.weights or len(options.columns or ()) == 3
    if weighted and layout.weight is None:
        raise ValueError(f"{layout.first} has no column of weights")
    ends, lines, weights, numbers, words = core.parse_edges(
        text,
        (ord(layout.delimiter), options.comments.encode()),
        layout.first.line,
        (*layout.ends, layout.weight if weighted else None),
        options.decimal == ",",
        options.columns is None,
    )
    body = _Body(ends.reshape(-1, 2), lines, numbers, {})
    for label, word in zip(np.flatnonzero(numbers < 0).tolist(), words, strict=True):
        body.words[label] = _decoded(word, label, body, options)
    labels, rows = numbered(_labels(body, options))
    ends = rows[ends]
    if options.header is None:
        _check_start(layout, labels, ends.reshape(-1, 2), options)
    csr = core.from_edges(len(labels), ends, options.directed)
    if not weighted:
        return assemble(csr, np.ones(len(csr[2]))), labels, layout.weight
    return assemble(csr, _merged(csr, ends, weights, lines, options)), labels, None


def numbered(labels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """The different labels in sorted order, and where each of `labels` is among them."""
    if labels.dtype != object:
        different, rows = np.unique(labels, return_inverse=True)
        return different, rows.astype(np.int32)
    # Python sorts its own objects several times faster than NumPy does.
    order = {label: row for row, label in enumerate(sorted(set(labels)))}
    return np.array([*order], object), np.array([order[label] for label in labels], np.int32)


def _decoded(word: bytes, label: int, body: _Body, options: Options) -> str:
    try:
        text = word.decode()
    except UnicodeDecodeError:
        raise ValueError(
            f"line {body.line(label)}: the label {word[:40]!r} is not UTF-8. Name the file's "
            "encoding, as in encoding='cp1252' (--encoding cp1252)"
        ) from None
    if not text.isascii():  # Labels that look the same are the same.
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    if not text:
        raise ValueError(f"line {body.line(label)}: a node's label is blank")
    if text[0] in options.comments:
        others = options.comments.replace(text[0], "")
        raise ValueError(
            f"line {body.line(label)}: {text[:40]!r} starts like a comment. Mend the line, or if "
            f"such labels are nodes, pass comments={others!r} (--comments {others!r})"
        )
    return text


def _labels(body: _Body, options: Options) -> NDArray[Any]:
    """Each label as an integer if all are, and otherwise as text."""
    if options.ids != "text":
        textual = [label for label, word in body.words.items() if not is_number(word)]
        if not textual:
            return _integers(body, options)
        # A few words among numbers are more often a footer or a missing value than nodes.
        is_text = np.zeros(len(body.numbers), bool)
        is_text[textual] = True
        rare = 2 * np.count_nonzero(is_text[body.ends].any(axis=1)) <= len(body.ends)
        if options.ids == "integer" or rare:
            raise ValueError(
                f"line {body.line(textual[0])}: {body.text(textual[0])[:40]!r} is not an integer, "
                f"unlike the other nodes. Mend the line, or {_AS_TEXT} if it is a node"
            )
    return np.array([*map(body.text, range(len(body.numbers)))], object)


def _integers(body: _Body, options: Options) -> NDArray[Any]:
    if not body.words:
        return body.numbers
    values = body.numbers.astype(object)
    for label, word in body.words.items():
        value = _whole(word)
        if value is None:
            raise ValueError(
                f"line {body.line(label)}: the node {word[:40]!r} is a number, but not clearly an "
                f"integer. Choose other columns (--columns), or {_AS_TEXT}"
            )
        values[label] = value
    spellings: dict[int, int] = {}
    for label, value in enumerate(values):
        earlier = spellings.setdefault(value, label)
        # Columns of a table may differ in type, so 7.0 is 7. But 007 may be a code, and
        # 7.000 may be seven thousand.
        pair = body.text(earlier), body.text(label)
        if earlier != label and options.ids is None and any(map(_CODE.fullmatch, pair)):
            raise ValueError(
                f"line {body.line(label)}: {pair[1]!r} and {pair[0]!r} could be one node or two. "
                f"Pass ids='integer' (--ids integer) for one, or {_AS_TEXT} for two"
            )
    return values


def _whole(word: str) -> int | None:
    """The integer that `word` spells, unless digits may have been lost or it is a fraction."""
    if "," in word or len(word) > 100 or len(word.lower().partition("e")[2]) > 4:
        return None
    value = decimal.Decimal(word)
    # A spreadsheet writes a long id as 1.23457E+11, which merges it with others.
    exact = int(value.as_tuple().exponent) <= 0
    return int(value) if exact and value == int(value) else None


def _check_start(
    layout: Layout, labels: NDArray[Any], ends: NDArray[np.int32], options: Options
) -> None:
    """Test the guess at where the edges start against the whole file."""
    if isinstance(labels[0], str):
        known = set(labels)
        for row in layout.headings:
            if not known.isdisjoint(row.fields[at] for at in layout.ends if at < len(row.fields)):
                raise ambiguous(row)
        headed = options.skip or (layout.headings and names_ends(layout.headings[-1].fields))
        apart = not headed and len(ends) > 1 and not np.isin(ends[1:], ends[0]).any()
        if apart and not _like_the_rest(labels[ends[0]], labels[ends[1:200].ravel()]):
            raise ambiguous(layout.first)
    elif not layout.headings and not options.skip and len(ends) > 3:
        fields = layout.first.fields
        listed = len(ends) - 1
        counts = [str(listed // times) for times in (1, 2) if listed % times == 0]
        sized = len(fields) in (2, 3) and fields[-1] in counts
        if sized and ends[0, : len(fields) - 1].max() >= ends[1:].max():
            raise ambiguous(layout.first, "the graph's size")


def _like_the_rest(pair: NDArray[Any], others: NDArray[Any]) -> bool:
    """Whether both labels are numbered as others are, like n7 and n8 among n1 and n2."""
    digits = dict.fromkeys(map(ord, "0123456789"))
    stems = {label.translate(digits) for label in others}
    return all(label.translate(digits) in stems for label in pair)


def _merged(
    csr: Csr,
    ends: NDArray[np.int32],
    weights: NDArray[np.float64],
    lines: NDArray[np.int32],
    options: Options,
) -> NDArray[np.float64]:
    """The weight of each entry."""
    sources, targets = np.ascontiguousarray(ends.reshape(-1, 2).T)
    if not options.directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    entries = core.positions(csr, sources, targets)
    kept = entries >= 0  # All but the self-loops of an undirected graph.
    entries, weights, lines = entries[kept], weights[kept], lines[kept]
    data = np.zeros(len(csr[2]))
    if options.duplicates != "sum":
        data[entries] = weights
    if options.duplicates is not None:
        with np.errstate(all="ignore"):
            _MERGERS[options.duplicates].at(data, entries, weights)
    else:
        stored = data[entries]
        for at in np.flatnonzero((stored != weights) & ~(np.isnan(stored) & np.isnan(weights)))[:1]:
            other = np.argmax((entries == entries[at]) & (weights != weights[at]))
            first, second = sorted([int(at), int(other)])
            turn = "" if options.directed else ", or directed=True (--directed) if direction counts"
            raise ValueError(
                f"line {lines[second]}: it gives weight {weights[second]} to an edge that has "
                f"{weights[first]} on line {lines[first]}. Pass duplicates='sum', 'min' or 'max' "
                f"(--duplicates){turn}"
            )
    if not options.directed:
        data[core.positions(csr, targets, sources)[kept]] = data[entries]
    return data
