"""How an edge list is laid out: its delimiter, the rows above its edges, and its columns.

A guess is made only where the first rows leave one sensible reading. What they leave open is
passed on, to be checked against the whole file.
"""

from __future__ import annotations

import itertools
import re
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .options import Options
from .rows import Dialect, Row, columns_option, counts_up, is_number, sample

_MOST_HEADINGS = 8
_DELIMITERS = "\t;,| "
_INDEX = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+|index|level_0")
"""What pandas and R call a column of row numbers, once it has been saved and loaded."""
_NOUN = "(?:node|vertex|id|name|label|user)*"
_SOURCE = re.compile(f"{_NOUN}(?:source|src|from|start){_NOUN}")
_TARGET = re.compile(f"{_NOUN}(?:target|tgt|dst|dest|destination|to|end){_NOUN}")
_WEIGHT = re.compile("(?:edge)?weights?")
_NAME_PAIRS = re.compile("u v|i j|head tail|tail head|row col(umn)?|sender (receiver|recipient)")
_NUMBERED_NAMES = re.compile(r"(node|vertex|id|nodeid|user|col|column)(1 (\1)2|a (\1)b)")


class Layout(NamedTuple):
    ends: tuple[int, int]
    weight: int | None
    """The column that would hold the weights, if there is one."""
    headings: list[Row]
    """The rows that were guessed to be titles and a header."""
    header: Row | None
    """The last row above the edges, guessed or not."""
    rows: list[Row]
    """The first edges."""

    @property
    def first(self) -> Row:
        return self.rows[0]


def _index_columns(names: Sequence[str]) -> int:
    """How many leading columns hold row numbers, by their names."""
    count = len([*itertools.takewhile(_INDEX.fullmatch, names)])
    return count if len(names) >= count + 2 and all(names[count:]) else 0


def has_index(row: Row) -> bool:
    """Whether `row` is a header that starts above an index, as pandas writes it."""
    count = _index_columns(row.fields)
    names = row.fields[count:]
    return count > 0 and (counts_up(names) or not any(map(is_number, names)))


def names_ends(fields: Sequence[str]) -> bool:
    """Whether the first two fields are usual names for the columns of an edge list."""
    pair = " ".join(map(_plain, fields[:2]))
    usual = _NAME_PAIRS.fullmatch(pair) or _NUMBERED_NAMES.fullmatch(pair)
    return usual is not None or _named_ends(fields) is not None


def find_dialect(text: bytes, options: Options) -> tuple[Dialect, list[Row]]:
    """How the text falls into fields, and its first rows."""
    samples = {
        delimiter: sample(text, Dialect(delimiter, options.comments), options.skip)
        for delimiter in options.delimiter or _DELIMITERS
    }
    delimiter = options.delimiter or _delimiter(samples)
    return Dialect(delimiter, options.comments), samples[delimiter]


def find_layout(rows: list[Row], options: Options) -> Layout:
    named = any(isinstance(column, str) for column in options.columns or ())
    if options.header or named:
        headings, guessed = rows[:1], []
    else:
        headings = guessed = [] if options.header is False else _headings(rows, options)
    body = rows[len(headings) :]
    if not body:
        raise ValueError("it holds no edges, only comments, headings or blank lines")
    header = headings[-1] if headings else None
    source, target, *weight = _columns(header, body, options)
    return Layout((source, target), weight[0] if weight else None, guessed, header, body)


def _delimiter(samples: dict[str, list[Row]]) -> str:
    def share(delimiter: str, test: Callable[[list[str]], bool]) -> float:
        rows = samples[delimiter]
        return sum(test(row.fields) for row in rows) / max(len(rows), 1)

    numeric = max(samples, key=lambda delimiter: share(delimiter, _numeric))
    if share(numeric, _numeric) > 0.5:
        return numeric
    splitting = [d for d in samples if share(d, lambda fields: len(fields) > 1) > 0.5]
    if not splitting:
        return max(samples, key=lambda delimiter: share(delimiter, lambda row: len(row) > 1))
    splitting = [d for d in splitting if share(d, _cuts_brackets) < 0.5] or splitting
    if " " in splitting:
        # A sign that turns up only in comments and in networkx's attributes is no delimiter.
        cut = "\t" + "".join(f for row in samples[" "] for f in row.fields if f[:1] != "{")
        splitting = [d for d in splitting if d in cut or d == " "]
    # Under the right delimiter, a graph's labels tend to turn up in both columns.
    linked = [d for d in splitting if _linked(samples[d])]
    if linked and linked[0] != splitting[0] and splitting[0] != "\t":
        row = next(row for row in samples[splitting[0]] if len(row.fields) > 1)
        raise ValueError(
            f"line {row.line}: it could be cut at {splitting[0]!r} or at {linked[0]!r}. Say which "
            "with delimiter (--delimiter)"
        )
    return splitting[0]


def _numeric(fields: Sequence[str]) -> bool:
    return len(fields) > 1 and is_number(fields[0]) and is_number(fields[1])


def _cuts_brackets(fields: Sequence[str]) -> bool:
    return any(field.count("(") != field.count(")") for field in fields[:2])


def _linked(rows: list[Row]) -> bool:
    pairs = [row.fields for row in rows if len(row.fields) > 1]
    return not {pair[0] for pair in pairs}.isdisjoint(pair[1] for pair in pairs)


def _headings(rows: list[Row], options: Options) -> list[Row]:
    """The leading rows that are unlike the rest: titles, and then a header."""
    wide = [row for row in rows[:30] if row.filled > 1]
    if not wide:
        return []
    width = statistics.mode(len(row.fields) for row in reversed(wide))
    typical = [row for row in wide if len(row.fields) == width]
    typical = typical[len(typical) // 3 + (len(typical) == 2) :]
    numeric = [
        2 * sum(is_number(row.fields[at]) for row in typical) > len(typical) for at in range(width)
    ]
    least = min(row.filled for row in typical)
    headings: list[Row] = []
    like_edges: list[Row] = []
    for row in rows[:_MOST_HEADINGS]:
        fits = len(row.fields) >= least and row.filled <= width
        named = names_ends(row.fields) and not any(map(is_number, row.fields))
        if fits and (named or has_index(row)):
            return [*headings, row]
        if not _is_heading(row, fits, numeric, options):
            break
        headings.append(row)
        like_edges += [row] * (fits and row.filled > 1)
    if len(like_edges) > 1:  # A table has one header.
        raise ambiguous(like_edges[0])
    return headings


def _is_heading(row: Row, fits: bool, numeric: list[bool], options: Options) -> bool:
    """`fits` says that the row is as wide as an edge, and `numeric` which columns hold numbers."""
    words = [bool(field) and not is_number(field) for field in row.fields]
    if not any(words):
        if not fits and options.columns is None:
            raise ambiguous(row, "the graph's size", columns_option(0, 1))
        return False
    if _numeric(row.fields):
        return False
    misplaced = any(itertools.compress(words, numeric))
    if not fits:
        weighted = words[2:] == [False]
        return misplaced or row.filled < 2 or (options.columns is None and not weighted)
    if misplaced and all(numeric[:2]) and all(row.fields[:2]) and not all(words[:2]):
        if options.ids != "text":
            raise ambiguous(row, "a heading", "ids='text' (--ids text)")
        return False
    return misplaced or row.filled < 2


def ambiguous(row: Row, what: str = "a heading", keep: str | None = None) -> ValueError:
    keep = keep or "header=False (--no-header)"
    return ValueError(
        f"{row} could be {what} or an edge. Pass skip={row.line} (--skip {row.line}) to leave it "
        f"out, or {keep} to read it as an edge"
    )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _matching(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    return [at for at, name in enumerate(names) if pattern.fullmatch(_plain(name))]


def _named_ends(names: Sequence[str]) -> list[int] | None:
    sources, targets = _matching(_SOURCE, names), _matching(_TARGET, names)
    return [sources[0], targets[0]] if sources and targets else None


def _columns(header: Row | None, body: list[Row], options: Options) -> list[int]:
    """The columns of the source, the target and, if there is one, the weight."""
    names, width = header.fields if header else [], len(body[0].fields)
    if options.columns is not None:
        for column in options.columns:
            if isinstance(column, str) and column not in names:
                raise ValueError(f"{header} has no column named {column!r}")
        ends = [names.index(c) if isinstance(c, str) else c for c in options.columns]
        if len(ends) == 3:
            return ends
    elif len(names) == width and (_named_ends(names) or _index_columns(names)):
        index = _index_columns(names)
        ends = _named_ends(names) or [index, index + 1]
    elif header is not None and len(names) <= width and _starts_with_row_numbers(names, body):
        if width > len(names) + 1 and not all(map(is_number, body[0].fields[:3])):
            raise ValueError(
                f"{body[0]} has more fields than its header, so its nodes are unclear. Put labels "
                "with spaces in quotes, or name the columns of an edge's two ends with columns "
                "(--columns)"
            )
        raise ValueError(
            f"line {body[0].line}: the first column could be row numbers or nodes. If it counts "
            f"the rows, pass {columns_option(1, 2)}; if it holds nodes, {columns_option(0, 1)}"
        )
    else:
        ends = [0, 1]
    if len(names) != width:
        names = []
    if options.columns is None and not set(ends).isdisjoint(_matching(_WEIGHT, names)):
        raise ValueError(
            f"{header} has a weight where a node should be. Name the columns of an edge's two "
            "ends with columns (--columns)"
        )
    after = range(max(ends) + 1, body[0].filled)
    return [*ends, *[at for at in [*_matching(_WEIGHT, names), *after] if at not in ends][:1]]


def _starts_with_row_numbers(names: Sequence[str], body: list[Row]) -> bool:
    if len(body[0].fields) < 3 or len(body) < 3 or len(names) < 2:
        return False
    if len(names) == len(body[0].fields) and names_ends(names[:2]):
        return False
    return counts_up([row.fields[0] for row in body])
