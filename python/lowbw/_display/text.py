"""Numbers and tables as plain text."""

from __future__ import annotations

from collections.abc import Sequence


def cell(value: object) -> str:
    """`value` as text, with the thousands of an integer separated."""
    return f"{value:,}" if isinstance(value, int) else str(value)


def count(number: int, noun: str) -> str:
    """Such as "1 round" or "2,000 rounds"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def share(part: int, whole: int) -> str:
    """`part` as a percentage of `whole`."""
    fraction = part / max(whole, 1)
    # Whole percents would pass off "nearly all" as all, and "a few" as none.
    return f"{fraction:.2%}" if 0 < min(fraction, 1 - fraction) < 0.01 else f"{fraction:.0%}"


def table(rows: Sequence[Sequence[object]], *, left: Sequence[int] = (0,)) -> str:
    """`rows` as aligned text, the columns in `left` to the left and the others to the right."""
    cells = [[cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = []
    for row in cells:
        padded = [
            text.ljust(widths[column]) if column in left else text.rjust(widths[column])
            for column, text in enumerate(row)
        ]
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)
