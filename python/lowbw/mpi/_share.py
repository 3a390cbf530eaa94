"""A rank's share of the patterns, checked against those of the other ranks."""

from __future__ import annotations

import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _inputs
from .._core import Planned, mpi
from .._inputs import Matrix
from .._network import options as _options
from .._network.options import Options
from ._agreement import Agreement
from ._wire import Wire


class Share(NamedTuple):
    """What planning starts from on one rank."""

    options: Options
    a: Planned
    b: Planned
    mask: Planned | None
    sides: tuple[int, int, int]
    """The rows of the whole of A, and the rows and columns of B."""
    rows: NDArray[np.int64]
    """For A and for B, the number of rows on each rank."""
    entries: int
    """In the three patterns, on all ranks together."""
    longest_row: int
    free_memory: int
    """The default budget, divided among the ranks on this machine."""


def collect(wire: Wire, A: Matrix, B: Matrix, mask: Matrix | None, given: dict[str, Any]) -> Share:
    """Check this rank's arguments, and that they fit those of the others."""
    with Agreement(wire) as agreed:
        for name in ("computers", "owners"):
            if given.get(name) is not None:
                raise ValueError(
                    f"lowbw.mpi.plan takes no {name}=: each rank is one computer, "
                    "and owns the rows that it passes"
                )
        options = _options.parse(given)
        patterns = {
            "A": _inputs.operand("A", A, objects=True).csr,
            "B": _inputs.operand("B", B, objects=True).csr,
        }
        (rows, middle), (b_rows, cols) = patterns["A"][0], patterns["B"][0]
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
            **options._replace(progress=None)._asdict(),
            "the number of columns of A": middle,
            "the number of columns of B": cols,
            "the mask": "None" if mask is None else "a matrix",
        }
        agreed.figures = (
            rows,
            b_rows,
            sum(pattern.nnz for pattern in planned.values()),
            max(int(np.diff(indptr).max(initial=0)) for _, indptr, _ in patterns.values()),
            zlib.crc32(wire.machine.encode()),
        )
    all_rows, all_middle, entries = agreed.table[:, :3].sum(axis=0).tolist()
    if all_middle != middle:
        raise ValueError(
            f"the shapes do not match: A has {middle} columns, but the ranks hold {all_middle} "
            f"rows of B in all; each must pass its own block of rows"
        )
    machines = agreed.table[:, 4]
    return Share(
        options,
        planned["A"],
        planned["B"],
        planned.get("mask"),
        (all_rows, middle, cols),
        agreed.table[:, :2].T,
        entries,
        int(agreed.table[:, 3].max()),
        free // int(np.count_nonzero(machines == machines[wire.rank])),
    )
