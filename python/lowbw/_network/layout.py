"""Choosing which computer holds each row."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _inputs
from .._core import layout as _core_layout
from .._core import network
from .._inputs import Matrix
from . import options as _options
from . import progress as _progress


def layout(
    A: Matrix,
    B: Matrix,
    mask: Matrix | None = None,
    *,
    computers: int,
    seed: int = 0,
    max_memory: float | None = None,
    progress: bool | None = None,
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Deal the rows to computers so that the product takes few rounds.

    Rows that share triangles are kept together. No computer gets more than 1.1 times the mean of
    the stored entries of `A`, `B` and the mask, plus one row of each.

    Args:
        A: the left factor. Only its pattern matters.
        B: the right factor. Only its pattern matters.
        mask: the wanted entries. `None` stands for every entry that has a product.
        computers: the size of the network. Pass it to `plan` too, as some may get no row.
        seed: the same inputs and seed give the same layout, at any thread count.
        max_memory: bytes; by default three quarters of what is free. A larger job is refused.
        progress: show a bar, or not. By default, on long work in a terminal or notebook.

    Returns:
        A pair for `owners=`: the computer of each row of A and X, and that of each row of B.
        If `A` and `B` have equally many rows the two are equal, so X can be the next input.

    Examples:
        Four dense blocks with shuffled rows need no message once each has its own computer.

        >>> M = lowbw.generators.blocks(64, 16, shuffle=True)
        >>> owners = lowbw.layout(M, M, M, computers=4)
        >>> np.bincount(owners[0]).tolist()
        [16, 16, 16, 16]
        >>> lowbw.plan(M, M, M, computers=4, owners=owners).stats.rounds
        0
    """
    computers = _checks.integer("computers", computers, 1, network.MAX_COMPUTERS)
    options = _options.parse({"seed": seed, "max_memory": max_memory, "progress": progress})
    a = _inputs.operand("A", A, objects=True)
    b = _inputs.operand("B", B, objects=True)
    patterns = a.csr, b.csr, _inputs.mask_pattern(mask)
    with _progress.reporter(options.progress) as report:
        return _core_layout.deal(patterns, computers, options.seed, options.max_memory, report)
