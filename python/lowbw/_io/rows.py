"""The first rows of a text file, from which its layout is worked out."""

from __future__ import annotations

import re
from typing import NamedTuple

from .._core import graph as core

_SAMPLE = 200
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)


class Dialect(NamedTuple):
    """How a row falls into fields."""

    delimiter: str
    comments: str
    signs_in_labels: bool = False
    """Whether `Gate # 1` is one label, and not a label and a comment."""


class Row(NamedTuple):
    line: int
    fields: list[str]
    """At most the first thousand."""
    width: int
    """The number of all fields."""

    @property
    def filled(self) -> int:
        """The number of fields, without the empty ones at the end."""
        return max((at + 1 for at, field in enumerate(self.fields) if field), default=0)

    def __str__(self) -> str:
        text = " ".join(self.fields)
        return f"line {self.line}: {text[:60] + '...' * (len(text) > 60)!r}"


def sample(text: bytes, dialect: Dialect, skip: int, *, commented: bool = False) -> list[Row]:
    """The first rows after `skip` lines, or the first comments that look like rows."""
    rows = []
    for line, joined, width in core.sample_rows(text, dialect, skip + 1, _SAMPLE, commented):
        fields = joined.decode(errors="replace").split("\0")[:-1]
        rows.append(Row(line, [field.strip() for field in fields], width))
    return rows


def separate(joined: bytes) -> list[bytes]:
    """The fields that the core has joined."""
    return joined.split(b"\0")[:-1]


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def counts_up(fields: list[str]) -> bool:
    """Whether `fields` are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(fields == [*map(str, range(start, start + len(fields)))] for start in (0, 1))


def columns_option(source: int, target: int) -> str:
    return f"columns=({source}, {target}) (--columns {source},{target})"
