"""A rank's share of the patterns, checked against those of the other ranks."""

from __future__ import annotations

import contextlib
import os
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _frames, _inputs
from .._core import Planned, mpi
from .._inputs import Matrix
from .._network import options as _options
from .._network import progress as _progress
from .._network.options import Options
from ._agreement import Agreement, raise_on_all
from ._wire import Wire, library

_PLANNERS = "central", "distributed"


class Share(NamedTuple):
    """What planning starts from on one rank."""

    options: Options
    planner: str | None
    a: Planned
    b: Planned
    mask: Planned | None
    sides: tuple[int, int, int]
    """The rows of the whole of A, and the rows and columns of B."""
    rows: NDArray[np.int64]
    """For A and for B, the number of rows on each rank."""
    entries: int
    """In the three patterns, on all ranks together."""
    free_memory: int
    """The default budget, divided among the ranks on this machine."""


def collect(wire: Wire, A: Matrix, B: Matrix, mask: Matrix | None, given: dict[str, Any]) -> Share:
    """Check this rank's arguments, and that they fit those of the others."""
    with Agreement(wire) as agreed:
        options, planner = _parse(given)
        if options.complement and mask is None:
            raise ValueError("complement=True needs a mask")
        _frames.check_labels(A, B, mask)
        patterns = {"A": _inputs.support("A", A), "B": _inputs.support("B", B)}
        rows, middle = patterns["A"][0]
        b_rows, cols = patterns["B"][0]
        if (wanted := _inputs.mask_pattern(mask)) is not None:
            if wanted[0] != (rows, cols):
                raise ValueError(
                    f"mask has shape {wanted[0]}, "
                    f"but this rank's rows of the product have shape {(rows, cols)}"
                )
            patterns["mask"] = wanted
        planned = {name: Planned(name, csr) for name, csr in patterns.items()}
        free = mpi.default_memory()
        agreed.same = {
            "the call": "lowbw.mpi.plan",
            **options._replace(progress=None, assignment=None)._asdict(),
            "planner": planner,
            "the number of columns of A": middle,
            "the number of columns of B": cols,
            "the mask": "None" if mask is None else "a matrix",
        }
    entries = sum(pattern.nnz for pattern in planned.values())
    machine = library().Get_processor_name()
    cores = sorted(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else _all_cores())
    places = [zlib.crc32(place.encode()) for place in (machine, f"{machine} {cores}")]
    table = np.array(wire.table([rows, b_rows, entries, *places])).reshape(wire.size, -1)
    all_rows, all_middle, all_entries = table[:, :3].sum(axis=0).tolist()
    on_this_machine, on_these_cores = (table[:, 3:] == places).sum(axis=0).tolist()
    wire.is_crowded = on_these_cores > len(cores) or on_this_machine > len(_all_cores())
    if all_middle != middle:
        mismatch = (
            f"the shapes do not match: A has {middle} columns, but the ranks hold {all_middle} "
            f"rows of B in all; each must pass its own block of rows"
        )
        raise_on_all(wire, ValueError(mismatch))
    return Share(
        options=options,
        planner=planner,
        a=planned["A"],
        b=planned["B"],
        mask=planned.get("mask"),
        sides=(all_rows, middle, cols),
        rows=table[:, :2].T,
        entries=all_entries,
        free_memory=free // on_this_machine,
    )


def _parse(given: dict[str, Any]) -> tuple[Options, str | None]:
    """The options of `lowbw.plan`, and the planner."""
    for name in ("computers", "owners"):
        if given.get(name) is not None:
            raise ValueError(
                f"lowbw.mpi.plan takes no {name}=: each rank is one computer, "
                "and owns the rows that it passes"
            )
    planner = given["planner"]
    if planner is not None:
        _checks.choice("planner", planner, _PLANNERS)
    options = _options.parse({name: given[name] for name in given if name != "planner"})
    if planner == "distributed" and options.algorithm not in ("auto", "trivial"):
        raise ValueError(
            'planner="distributed" plans only "auto" and "trivial"; '
            f'{options.algorithm!r} needs planner="central"'
        )
    # Only the central planner has a use for epsilon, and only it would refuse a wrong one.
    if options.epsilon is not None and not 0 < options.epsilon <= 1:
        raise ValueError(f"epsilon must be above 0 and at most 1, not {options.epsilon}")
    return options, planner


def _all_cores() -> range:
    return range(os.cpu_count() or 1)


@contextlib.contextmanager
def watcher(wire: Wire, progress: bool | None) -> Iterator[Callable[[str, int, int], None]]:
    """What planning calls now and then: it stops on Ctrl-C, and shows rank 0's progress."""
    with _progress.reporter(progress if wire.rank == 0 else False) as report:

        def watch(step: str, done: int, total: int) -> None:
            wire.interrupts.watch()
            if report is not None:
                report(step, done, total)

        yield watch
