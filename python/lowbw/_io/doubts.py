"""The tests that a table must pass to be taken for an edge list in its first two columns.

Each refusal names what the file looks like. It offers an option only for a reading that the file
supports, since a wrong one would give a wrong graph without another word.
"""

from __future__ import annotations

import itertools
import re
import statistics
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .graph import Edges
from .labels import Body, Request, parse_body
from .layout import Layout, ambiguous, has_index, names_ends
from .options import Options
from .rows import Dialect, Row, columns_option, is_number

_INTEGER = re.compile(r"-?\d+")
_WIDEST_EDGE = 4
"""Few edge lists have more than two nodes, a weight and a time."""
_TRIAL_BYTES = 4 << 20
"""Other columns are tried as nodes on this much of the file."""
_TRIAL_COLUMNS = 5
_RATINGS = 10
"""A later column with no more different numbers than this holds weights or ratings."""
_BEYOND_CHANCE = 10
"""In fewer edges, it is mere chance that no source repeats or that a node never returns."""


def check_shape(rows: list[Row], options: Options) -> None:
    """Refuse first rows that are shaped like another way to write a graph."""
    if _is_adjacency_list(rows):
        raise ValueError(
            f"{max(rows, key=lambda row: row.width)} looks like a node and its neighbours, not an "
            "edge. Load an adjacency list with networkx.read_adjlist(path). If it is an edge list "
            "after all, name the columns of an edge's two ends with columns (--columns)"
        )
    if _is_multiline_list(rows):
        raise ValueError(
            f"{rows[0]} looks like a node and its degree, above its neighbours. Load it with "
            "networkx.read_multiline_adjlist(path)"
        )
    if len(rows) == 1 and rows[0].filled > _WIDEST_EDGE:
        raise ValueError(
            f"{rows[0]} is the only row, and has {rows[0].width} fields. Write one edge a line, or "
            "if this is one edge, name the columns of its two ends with columns (--columns)"
        )
    if len(rows) == 2 and not options.header and not options.weighted and _is_edge_index(*rows):
        few = rows[0].width <= _WIDEST_EDGE
        edges = f"pass {columns_option(0, 1)}" if few else "name their columns (--columns)"
        raise ValueError(
            f"{rows[0]} looks like the sources of all edges, above their targets. If so, pass "
            f"format='edge-index' (--format edge-index). If the file is two edges, {edges}"
        )
    if len(rows) < 3 or rows[-1].filled <= _WIDEST_EDGE:
        return
    if _has_edges_in_columns(rows):
        raise ValueError(f"{rows[0]} starts a table with a column for each edge. Transpose it")
    if _is_binary_table(rows):
        raise ValueError(
            f"{rows[1]} looks like a row of a matrix, but the table is not square. Load it with "
            "numpy.loadtxt(path) or pandas.read_csv(path)"
        )


def _is_multiline_list(rows: list[Row]) -> bool:
    """Whether a row that ends in a count is followed by that many with networkx's attributes."""
    if not rows or not _INTEGER.fullmatch(count := rows[0].fields[-1]):
        return False
    below = itertools.takewhile(lambda row: row.fields[-1].startswith("{"), rows[1:])
    return count == str(len(list(below))) != "0"


def _has_edges_in_columns(rows: list[Row]) -> bool:
    """Whether a row of sources and one of targets come with a header, weights or both."""
    if len(rows) > _WIDEST_EDGE or rows[-1].width <= 2 * _WIDEST_EDGE or names_ends(rows[0].fields):
        return False
    return any(_is_edge_index(*pair) for pair in itertools.pairwise(rows))


def _is_binary_table(rows: list[Row]) -> bool:
    """Whether the rows below the first hold only zeros and ones, after a label."""
    words = len(list(itertools.takewhile(lambda field: not is_number(field), rows[-1].fields)))
    # A label with spaces is several fields. They are told from two nodes by the square beside them.
    start = words if rows[-1].width - words in (len(rows), len(rows) - 1) else 1
    values = {field for row in rows[1:] for field in row.fields[start:] if field}
    return all(is_number(value) and float(value.replace(",", ".")) in (0, 1) for value in values)


def _is_adjacency_list(rows: list[Row]) -> bool:
    """Whether each row has a node of its own, and then more nodes than an edge would."""
    neighbours = {row.fields[0]: row.fields[1 : row.filled] for row in rows}
    further = [field for row in rows for field in row.fields[2 : row.filled]]
    if len(rows) < 3 or len(neighbours) < len(rows) or not further:
        return False
    widths = {row.width for row in rows[1:]}
    if len(widths) > 1:
        known = {field for row in rows for field in row.fields[:2]}
        numeric = all(_INTEGER.fullmatch(field) for field in [*known, *further])
        return (numeric and max(widths) > 2) or 2 * sum(map(known.__contains__, further)) > len(
            further
        )
    # In a regular graph the rows are equally wide, but each edge shows at both its ends.
    pairs = [(u, v) for u, row in neighbours.items() for v in row if v in neighbours]
    mutual = all(u != v and u in neighbours[v] for u, v in pairs)
    return mutual and len(set(pairs)) > len(rows) and min(widths) > 2


def _is_edge_index(sources: Row, targets: Row) -> bool:
    if sources.width != targets.width or sources.filled < 3 or names_ends(sources.fields):
        return False
    fields = [*sources.fields, *targets.fields]
    numbers = [float(field.replace(",", ".")) for field in fields if is_number(field)]
    if numbers and (len(numbers) < len(fields) or not all(map(float.is_integer, numbers))):
        return False
    if sources.width > _WIDEST_EDGE:
        return bool(numbers) or len(set(fields)) < len(fields)
    # Two weighted edges are the likelier reading, unless the columns form a cycle.
    edges = set(map(frozenset, zip(sources.fields, targets.fields, strict=True)))
    simple = len(edges) == sources.width and all(len(edge) == 2 for edge in edges)
    return simple and len(set(fields)) <= len(edges)


class _Pair(NamedTuple):
    """How much two columns look like the two ends of edges."""

    shared: float
    """The share of their labels that turn up in both, or 0 if those are mostly self-loops."""
    loops: bool
    sources: int
    """The number of different labels in the first column."""
    targets: int
    edges: int


def _pair(body: Body) -> _Pair:
    edges = body.edges
    is_source = np.bincount(edges.sources, minlength=len(body.numbers)) > 0
    is_target = np.bincount(edges.targets, minlength=len(body.numbers)) > 0
    loops = int(np.count_nonzero(edges.sources == edges.targets))
    shared = float(np.mean(is_source & is_target)) if 3 * loops < len(edges.lines) else 0
    return _Pair(shared, loops > 0, int(is_source.sum()), int(is_target.sum()), len(edges.lines))


class _Trials:
    """Reads the start of a file with other columns as the nodes."""

    def __init__(self, text: bytes, dialect: Dialect, layout: Layout) -> None:
        self._text = text[: text.find(b"\n", _TRIAL_BYTES) + 1 or len(text)]
        self._request = Request(dialect, layout.first.line)
        self.kinds = [
            statistics.mode(_kind(row.fields[at]) for row in layout.rows if at < len(row.fields))
            for at in range(min(layout.first.filled, _TRIAL_COLUMNS))
        ]

    def pair(self, source: int, target: int) -> _Pair | None:
        """None if the two columns hold different kinds of things, or have gaps."""
        if self.kinds[source] != self.kinds[target] or self.kinds[source] == "attributes":
            return None
        try:
            body = parse_body(self._text, self._request._replace(ends=(source, target)))
        except ValueError:
            return None
        return _pair(body) if len(body.numbers) else None


def _kind(field: str) -> str:
    if is_number(field):
        return "integer" if _INTEGER.fullmatch(field) else "real"
    return "attributes" if field.startswith("{") else "text"


def check_columns(
    text: bytes, dialect: Dialect, layout: Layout, body: Body, options: Options, suffix: str
) -> None:
    """Refuse a guess at the columns of the nodes if others fit better."""
    first, header = layout.first, layout.header
    full_header = header is not None and header.width == first.width
    named = header is not None and names_ends(header.fields)
    if first.filled < 3 or (named and full_header):
        return
    chosen, trials = _pair(body), _Trials(text, dialect, layout)
    from_start = layout.ends == (0, 1) and not (options.weighted and first.filled == 3)
    if from_start and _has_row_names(layout, body, chosen, trials):
        raise ValueError(
            f"line {first.line}: the first column looks like the numbers of the rows. If so, pass "
            f"{columns_option(1, 2)}. If it holds nodes, "
            + (f"pass {columns_option(0, 1)}" if chosen.shared else "name it with columns")
        )
    better = (0, 2) if suffix == ".sif" else _better_columns(layout, chosen, trials)
    if better is not None:
        alike = trials.kinds[:2] == ["integer", "integer"] and layout.ends == (0, 1)
        otherwise = f"pass {columns_option(0, 1)}" if alike else "name the right two with columns"
        raise ValueError(
            f"{first} seems to have its nodes in columns {better[0]} and {better[1]}, counted from "
            f"0. If so, pass {columns_option(*better)}. If not, {otherwise}"
        )
    if dialect.delimiter == " " and not full_header:
        words = [kind == "text" for kind in trials.kinds]
        if words[2] and any(words[:2]):
            raise ValueError(
                f"{first} has more than two words, so its nodes are unclear. Put labels with "
                "spaces in quotes, or name the columns of an edge's two ends with columns "
                "(--columns)"
            )


def _has_row_names(layout: Layout, body: Body, chosen: _Pair, trials: _Trials) -> bool:
    """Whether the first column is the index of pandas or R, written without a name above it."""
    if chosen.sources < chosen.edges or chosen.edges < 2:
        return False
    numbers = body.numbers[body.edges.sources]
    rest = trials.pair(1, 2)
    if rest is None or rest.targets == 1:  # A column that never changes is a weight.
        return False
    if layout.header is not None and layout.header.width == layout.first.width - 1:
        return rest.shared >= chosen.shared
    if numbers.min() < 0 or chosen.edges < 3:
        return False
    if chosen.edges >= _BEYOND_CHANCE:
        numbers = np.sort(numbers)  # The rows may have been shuffled.
    if numbers[0] > 1 or (np.diff(numbers) != 1).any():
        # The rows may have been filtered.
        return chosen.edges >= _BEYOND_CHANCE and rest.shared > chosen.shared
    if chosen.loops or not chosen.shared:
        return True
    # A weighted path, cycle or tree also counts up in its first column.
    if chosen.targets == chosen.edges:
        return rest.shared > chosen.shared
    return 3 * rest.shared >= chosen.shared


def _better_columns(layout: Layout, chosen: _Pair, trials: _Trials) -> tuple[int, int] | None:
    """Two columns that share their labels, if the chosen two share none."""
    if chosen.shared or chosen.loops or chosen.edges < 2:
        return None
    # A tag in front, as in `e 1 2`, or a relation in the middle, as in `ann likes bob`.
    tagged = chosen.sources == 1 and trials.kinds[:3] == ["text", "integer", "integer"]
    if layout.ends == (0, 1) and tagged and chosen.edges > 2:
        return 1, 2
    fits = {}
    for columns in itertools.combinations(range(len(trials.kinds)), 2):
        kind = trials.kinds[columns[0]]
        # Further columns of small numbers, such as ratings, share values by chance.
        if kind != "text" and (
            chosen.edges < 3 or (columns[0] > 1 and chosen.sources < chosen.edges)
        ):
            continue
        pair = None if columns == layout.ends else trials.pair(*columns)
        if pair is None or (pair.targets == 1 and not pair.shared):
            continue
        if kind != "text" and columns[0] == layout.ends[0] and pair.targets <= _RATINGS:
            continue
        related = columns == (0, 2) and chosen.targets == 1 and trials.kinds[1] == "text"
        if related or pair.shared > (0 if kind == "text" else 0.5):
            fits[columns] = pair.shared
    return max(fits, key=fits.__getitem__, default=None)


def check_start(
    dialect: Dialect, layout: Layout, edges: Edges, labels: NDArray[Any], options: Options
) -> None:
    """Test the guess at where the edges start against the whole file."""
    ends = edges.ends.reshape(-1, 2)
    if isinstance(labels[0], str):
        known = set(labels)
        for row in layout.headings:
            nodes = (row.fields[at] for at in layout.ends if at < len(row.fields))
            if not known.isdisjoint(nodes) and not has_index(row):
                raise ambiguous(row)
        header = layout.header
        headed = options.skip or (header and (names_ends(header.fields) or has_index(header)))
        apart = not headed and len(ends) > 1 and not np.isin(ends[1:], ends[0]).any()
        if apart and not _like_the_rest(labels[ends[0]], labels[ends[1:200].ravel()]):
            raise ambiguous(layout.first)
    elif not options.skip and len(ends) > 1:
        first = layout.first
        keep = f"skip={first.line - 1} (--skip {first.line - 1})" if layout.headings else None
        titles_only = all(row.filled != first.filled for row in layout.headings)
        if titles_only and _is_size_line(first, ends):
            raise ambiguous(first, "the graph's size", keep)
        if (
            not layout.headings
            and dialect.delimiter != " "
            and _numbers_columns(layout, ends, labels)
        ):
            raise ambiguous(first, "the header that pandas gives to unnamed columns")


def _is_size_line(first: Row, ends: NDArray[np.int32]) -> bool:
    listed = len(ends) - 1
    counts = [str(listed // times) for times in (1, 2) if listed % times == 0]
    if listed < 3 or first.width not in (2, 3) or first.fields[-1] not in counts:
        return False
    return bool(ends[0, : first.width - 1].max() >= ends[1:].max())


def _numbers_columns(layout: Layout, ends: NDArray[np.int32], labels: NDArray[Any]) -> bool:
    """Whether the first row is 0, 1, ... and unlike the edges below it."""
    fields = layout.first.fields
    if fields != [*map(str, range(len(fields)))]:
        return False
    for at in range(len(fields)):
        if not any(_INTEGER.fullmatch("".join(row.fields[at : at + 1])) for row in layout.rows[1:]):
            return len(layout.rows) > 2
    lowest = labels[ends[1:].min()]
    # A path or a tree that is numbered from 0 may well start at a leaf.
    has_cycles = len(ends) > max(len(labels), _BEYOND_CHANCE)
    return bool(lowest > len(fields) or (lowest > 0 and has_cycles))


def _like_the_rest(pair: NDArray[Any], others: NDArray[Any]) -> bool:
    """Whether both labels are numbered as others are, like n7 and n8 among n1 and n2."""
    digits = dict.fromkeys(map(ord, "0123456789"))
    stems = {label.translate(digits) for label in others}
    return all(label.translate(digits) in stems for label in pair)
