"""An adjacency matrix written out as a table, with or without labels on its rows and columns."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import graph as core
from .graph import Content, Edges, as_content
from .labels import decoded, numbered
from .layout import names_ends
from .options import Options
from .rows import Dialect, Row, columns_option, counts_up, separate

_SMALL = 4
"""A table with up to this many columns of numbers is as likely to list edges."""


class _Square(NamedTuple):
    values: NDArray[np.float64]
    lines: NDArray[np.int32]
    row_names: list[bytes] | None
    column_names: list[bytes] | None


def read_table(text: bytes, dialect: Dialect, rows: list[Row], options: Options) -> Content | None:
    """The graph of a table that is an adjacency matrix, and None for any other."""
    square = _square(text, dialect, rows, options)
    if options.format == "adjacency":
        if square is None:
            raise ValueError("it is not a square table of numbers, with or without labels")
        return _content(square, options)
    if square is None or len(square.values) < 2:
        return None
    values, size = square.values, len(square.values)
    binary = bool(np.isin(values, (0, 1)).all())
    symmetric = np.array_equal(values, values.T)
    loopless = not values.diagonal().any()
    row_names, column_names = _texts(square.row_names), _texts(square.column_names)
    if row_names and sorted(row_names) == sorted(column_names):
        # pandas labels a few edges as it labels a matrix: both ways with 0, 1, 2.
        sure = size > _SMALL or not counts_up(column_names) or (symmetric and loopless and size > 2)
    else:
        unlabelled = not row_names and not column_names
        likely = binary or symmetric or loopless or (unlabelled and size > _SMALL)
        if size < 3 or not likely or names_ends(column_names) or _repeats(row_names, column_names):
            return None
        if size <= _SMALL and not (row_names and column_names) and _stray_numbers(square):
            return None
        sure = size > _SMALL and (binary or symmetric)
    if sure and options.format is None:
        return _content(square, options)
    ends = (1, 2) if row_names and column_names else (0, 1)
    edges = f"pass {columns_option(*ends)}" if size <= _SMALL else "name its columns (--columns)"
    raise ValueError(
        f"line {square.lines[0]}: it looks like a row of an adjacency matrix. If so, pass "
        f"format='adjacency' (--format adjacency). If it is an edge, {edges}"
    )


def _square(text: bytes, dialect: Dialect, rows: list[Row], options: Options) -> _Square | None:
    if not rows:
        return None
    padded = all(row.filled < row.width == len(row.fields) for row in rows)
    width = rows[-1].width - padded
    below_titles = (row for row in rows if row.width >= width - 1 and row.filled > 1)
    start = next(below_titles, rows[0])
    table = core.parse_table(text, dialect, start.line, width, options.decimal == ",")
    if table is None:
        return None
    first_row, first_column, lines = separate(table[0]), separate(table[1]), table[2]
    cells = table[3].reshape(-1, width)
    if len(cells) == width:
        named = not first_row[0] or np.isnan(cells[0]).any() or np.isnan(cells[:, 0]).any()
        top = left = int(named if options.header is None else options.header)
    else:
        top, left = int(len(cells) > width), int(len(cells) < width)
    values = cells[top:, left:]
    if values.shape[0] != values.shape[1] or not values.size or np.isnan(values).any():
        return None
    return _Square(
        values,
        lines[top:],
        first_column[top:] if left else None,
        first_row[left:] if top else None,
    )


def _texts(names: list[bytes] | None) -> list[str]:
    return [name.decode(errors="replace").strip() for name in names or ()]


def _repeats(*names: list[str]) -> bool:
    return any(len(set(side)) < len(side) for side in names)


def _stray_numbers(square: _Square) -> bool:
    """Whether what was taken for labels is numbers in no order, and so more likely data."""
    names = _texts(square.row_names or square.column_names)
    return bool(names) and all(map(_is_integer, names)) and not counts_up(names)


def _is_integer(name: str) -> bool:
    return re.fullmatch(r"-?(0|[1-9]\d{0,17})", name) is not None


def _content(square: _Square, options: Options) -> Content:
    values = square.values
    try:
        row_names = [*map(decoded, square.row_names or ())]
        column_names = [*map(decoded, square.column_names or ())]
    except ValueError as error:
        raise ValueError(f"among the labels of the matrix, {error}") from None
    if _repeats(row_names, column_names):
        raise ValueError("two rows or two columns of its matrix have the same label")
    names = row_names or column_names or [*map(str, range(len(values)))]
    if row_names and set(row_names) == set(column_names):
        place = {name: at for at, name in enumerate(column_names)}
        values = values[:, [place[name] for name in names]]
    elif row_names and column_names:
        # A side that merely counts is no label, as when R writes the rows 1, 2 and columns V1, V2.
        if set(row_names) & set(column_names) or not any(map(counts_up, (row_names, column_names))):
            raise ValueError(
                "the rows and the columns of its matrix have different labels, so it is no "
                "adjacency matrix. Load it with pandas.read_csv(path, index_col=0)"
            )
        names = column_names if counts_up(row_names) else row_names
    labels, nodes = numbered(_typed(names, options))
    sources, targets = np.nonzero(values)
    ends = nodes[np.column_stack([sources, targets]).ravel()]
    edges = Edges(ends, square.lines[sources], values[sources, targets])
    weights_at = "the values of its cells" if (edges.weights != 1).any() else None
    return as_content(edges, labels, options, weights_at)


def _typed(names: list[str], options: Options) -> NDArray[Any]:
    if options.ids != "text" and all(map(_is_integer, names)):
        return np.array([*map(int, names)])
    if options.ids == "integer":
        raise ValueError("the labels of its matrix are not all integers")
    return np.array(names, object)
