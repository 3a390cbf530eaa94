"""The options of `read`, checked."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from .. import _checks

FORMATS = ("edgelist", "mtx", "npz", "dimacs", "metis", "adjacency", "edge-index")
COMMENTS = "#%"
IDS = ("integer", "text")
DUPLICATES = ("sum", "min", "max")


@dataclasses.dataclass(frozen=True)
class Options:
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    comments: str = COMMENTS
    skip: int = 0
    header: bool | None = None
    columns: Sequence[int | str] | None = None
    ids: str | None = None
    directed: bool = False
    weights: bool = False
    decimal: str = "."
    duplicates: str | None = None
    limits: bool = True
    member: str | None = None

    @property
    def weighted(self) -> bool:
        return self.weights or len(self.columns or ()) == 3

    def __post_init__(self) -> None:
        for name, valid in ("format", FORMATS), ("ids", IDS), ("duplicates", DUPLICATES):
            if getattr(self, name) is not None:
                _checks.choice(name, getattr(self, name), valid)
        _checks.choice("decimal", self.decimal, (".", ","))
        _checks.integer("skip", self.skip, 0, 2**31)
        for name in "header", "directed", "weights", "limits":
            value = getattr(self, name)
            if not isinstance(value, bool) and (name, value) != ("header", None):
                raise TypeError(f"{name} must be True or False, not {value!r}")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError):
                raise ValueError(f"unknown text encoding {self.encoding!r}") from None
        if not _is_signs(self.comments) or any(map(str.isspace, self.comments)):
            raise ValueError(f"comments must be a string of ASCII signs, not {self.comments!r}")
        if self.delimiter is not None and not (
            _is_signs(self.delimiter) and len(self.delimiter) == 1
        ):
            raise ValueError(f"delimiter must be one ASCII sign or blank, not {self.delimiter!r}")
        if not isinstance(self.member, str | None):
            raise TypeError(f"member must be the name of a file in an archive, not {self.member!r}")
        if self.columns is not None:
            _check_columns(self.columns)


def _is_signs(text: object) -> bool:
    return (
        isinstance(text, str)
        and text.isascii()
        and not any(sign.isalnum() or sign in '"\r\n' for sign in text)
    )


def _check_columns(columns: object) -> None:
    if not isinstance(columns, list | tuple) or len(columns) not in (2, 3):
        raise TypeError(
            f"columns must be (source, target) or (source, target, weight), not {columns!r}"
        )
    for column in columns:
        if not isinstance(column, str):
            _checks.integer("a column's number", column, 0, 2**31)
    if len(set(columns)) < len(columns):
        raise ValueError(f"columns must all differ, but are {columns!r}")
