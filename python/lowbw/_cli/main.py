"""The `lowbw` command: its arguments, and its errors as one line each."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import _core
from .._io.options import DUPLICATES, FORMATS, IDS

_FILE = "a matrix or a graph, plain, compressed or in an archive; - is standard input"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working when a later flag came to share it.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        _report(f"{message} (see {self.prog} --help)")
        raise SystemExit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        from . import commands as _commands  # Late, so that --help does not wait for SciPy.

        print(_commands.run(arguments), flush=True)
    except BrokenPipeError:
        # The reader has gone. Without this, Python's last flush would complain of it.
        if isinstance(sys.stdout, io.TextIOWrapper):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        _report("interrupted")
        return 130
    except OSError as error:
        _report(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    except (ArithmeticError, MemoryError, RuntimeError, TypeError, ValueError) as error:
        _report(str(error) or type(error).__name__)
        return 1
    return 0


def _report(message: str) -> None:
    print("lowbw: error:", *message.splitlines(), file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lowbw",
        description="Masked sparse products on a low-bandwidth network, and triangles.",
    )
    parser.add_argument("--version", action="version", version=f"lowbw {_core.__version__}")
    json_help = "print the result as JSON"
    parser.add_argument("--json", action="store_true", help=json_help)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        sub.add_argument("--json", action="store_true", default=argparse.SUPPRESS, help=json_help)
        sub.add_argument(
            "--threads", type=int, metavar="N", help="default: LOWBW_NUM_THREADS, or all cores"
        )
        return sub

    multiply = command("multiply", "multiply on the simulated network, and print the rounds")
    multiply.add_argument("A", help=_FILE)
    multiply.add_argument("B", nargs="?", help="default: A")
    multiply.add_argument("--mask", metavar="M", help="compute only where this file is not zero")
    multiply.add_argument(
        "--complement", action="store_true", help="compute only where the mask is zero instead"
    )
    multiply.add_argument(
        "-o", "--output", metavar="X", help="write the product: .mtx, .mtx.gz or .npz"
    )
    arithmetic = multiply.add_mutually_exclusive_group()
    arithmetic.add_argument("--semiring", metavar="NAME", help="default: plus_times")
    arithmetic.add_argument("--modulus", type=int, metavar="N", help="use the integers modulo N")
    multiply.add_argument("--algorithm", metavar="NAME", help="default: auto")
    _add_planning(multiply)
    _add_reading(multiply, values=True)

    triangles = command("triangles", "count the triangles of a file's simple undirected graph")
    triangles.add_argument("FILE", help=_FILE)
    triangles.add_argument(
        "--per-node", action="store_true", help="print JSON with each node's count too"
    )
    _add_reading(triangles, values=False)

    compare = command("compare", "print the rounds that each algorithm takes to square a matrix")
    compare.add_argument("FILE", help=_FILE)
    masks = compare.add_mutually_exclusive_group()
    masks.add_argument("--mask", metavar="M", help="default: the stored entries of FILE")
    masks.add_argument("--no-mask", action="store_true", help="ask for the whole product")
    compare.add_argument(
        "--algorithms", type=_names, metavar="NAME,...", help="default: all that apply"
    )
    _add_planning(compare)
    _add_reading(compare, values=True)
    return parser


def _add_planning(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("planning").add_argument
    add("--algebra", choices=["semiring", "ring"], help="a ring allows subtraction")
    add("--computers", type=int, metavar="N", help="default: one per row")
    add("--products-per-round", type=float, metavar="W", help="default: local work is free")
    add("--epsilon", type=float, metavar="E", help="the final epsilon of gupta2022")
    add("--seed", type=int, metavar="N", help="default: 0")
    add("--max-memory", type=_size, metavar="BYTES", help="such as 2e9, 500MB or 4GiB")


def _add_reading(parser: argparse.ArgumentParser, *, values: bool) -> None:
    add = parser.add_argument_group(
        "reading files", "Needed only where an error asks."
    ).add_argument
    add("--format", choices=FORMATS, help="default: by content and name")
    add("--member", metavar="NAME", help="the file to read in an archive that holds several")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--delimiter", type=_delimiter, metavar="C", help="a character, 'tab' or 'space'")
    add("--comments", metavar="SIGNS", help="the characters that start a comment; default: #%%")
    add("--skip", type=int, metavar="N", help="leave out the first N lines")
    add("--header", action=argparse.BooleanOptionalAction, help="the first row names the columns")
    add("--columns", type=_columns, metavar="S,T[,W]", help="by name, or by number from 0")
    add("--ids", choices=IDS, help="how to compare and sort the labels of nodes")
    add("--no-limits", dest="limits", action="store_false", help="trust the sizes a file claims")
    if values:
        add = parser.add_argument_group("the matrix of an edge list").add_argument
        add("--directed", action="store_true", help="store edges as written, self-loops too")
        add("--weights", action="store_true", help="store the weights instead of ones")
        add("--decimal", choices=[".", ","], metavar="SIGN", help="'.' or ',' in the weights")
        add("--duplicates", choices=DUPLICATES, help="the weight of an edge that is listed twice")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _columns(text: str) -> list[int | str]:
    return [int(name) if name.isdecimal() else name for name in _names(text)]


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _size(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d+)?) ?(?:([kmgt])(i?))?b?", text.lower())
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 2e9, 500MB or 4GiB")
    return float(match[1]) * float((1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))
