"""The labels of pandas DataFrames, which a conversion to NumPy would silently drop."""

from __future__ import annotations

import sys
from typing import Any


def is_frame(value: object) -> bool:
    # Whoever holds a DataFrame has imported pandas, so others never pay for the import.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def as_adjacency(G: Any) -> Any:
    """A square DataFrame with its columns in the order of its rows."""
    rows, columns = _names(G.index), _names(G.columns)
    if _by_position(G.index, G.columns):
        return G
    if len(set(rows)) < len(rows) or set(rows) != set(columns):
        raise ValueError(
            "G is a DataFrame whose rows and columns are not labelled with the same nodes, once "
            "each. Use G.reindex(index=nodes, columns=nodes, fill_value=0), or G.to_numpy() to "
            "match them by position"
        )
    place = {name: at for at, name in enumerate(columns)}
    return G.iloc[:, [place[name] for name in rows]]


def check_labels(A: Any, B: Any, mask: Any = None) -> None:
    """Refuse DataFrames whose labels contradict the positions by which a product matches them."""
    if "pandas" not in sys.modules:
        return
    given = {"A": A, "B": B, "mask": mask}
    matched = [("A.columns", "B.index"), ("A.index", "mask.index"), ("B.columns", "mask.columns")]
    for first, second in matched:
        name, axis = first.split(".")
        other, other_axis = second.split(".")
        if not is_frame(given[name]) or not is_frame(given[other]):
            continue
        if not _by_position(getattr(given[name], axis), getattr(given[other], other_axis)):
            raise ValueError(
                f"{first} and {second} hold different labels, or the same in another order. Pass "
                f"{other}.reindex({other_axis}={first}, fill_value=0), or {other}.to_numpy() to "
                "match them by position"
            )


def _names(labels: Any) -> list[str]:
    """As text, since `read_csv` gives the row 7 and the column '7'. 7.0 is 7 too."""
    return [str(label).removesuffix(".0") for label in labels]


def _by_position(first: Any, second: Any) -> bool:
    """Whether matching two axes by position agrees with all that their labels say."""
    names, others = _names(first), _names(second)
    if names == others or len(names) != len(others):  # Different lengths have their own error.
        return True
    if set(names) == set(others):
        return False
    if _is_default(first) or _is_default(second):
        return True
    # R numbers its rows from 1 and calls its columns V1, V2, ...
    return set(names).isdisjoint(others) and (_counts(names) or _counts(others))


def _is_default(labels: Any) -> bool:
    unnamed_range = isinstance(labels, sys.modules["pandas"].RangeIndex) and labels.name is None
    return unnamed_range and labels.start == 0 and labels.step == 1


def _counts(names: list[str]) -> bool:
    return any(names == [*map(str, range(start, start + len(names)))] for start in (0, 1))
