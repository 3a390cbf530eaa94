"""The ways to a product on the simulated network: do it, plan it, or compare algorithms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import _checks, _inputs
from .._core import network
from .._inputs import Csr, Matrix, Operand
from .._semirings import Semiring, SemiringLike
from . import cache as _cache
from . import options as _options
from . import progress as _progress
from .options import ALGORITHMS, Options
from .plan import Plan, Result, arithmetic_for
from .stats import Comparison

_LARGE = 10**7
"""Inputs with fewer places than this are converted first and weighed afterwards."""


def multiply(
    A: Matrix,
    B: Matrix,
    mask: Matrix | None = None,
    *,
    semiring: SemiringLike = "plus_times",
    **options: Any,
) -> Result:
    """Compute `A @ B` where `mask` is not zero, on the simulated network.

    Returns `(product, stats)`. The options are those of `plan`. The plan is cached, so a second
    call with the same patterns and options only runs it.
    """
    checked = _options.parse(options)
    a, b, wanted = _operands(A, B, mask, checked, objects=isinstance(semiring, Semiring))
    # A wrong semiring should not wait for the planning.
    arithmetic_for(semiring, a, b, ring=checked.algebra == "ring")
    digests = network.digest("A", a.csr), network.digest("B", b.csr)
    key = *digests, wanted and network.digest("mask", wanted), checked.key()
    ready = _cache.cached(key, lambda: _plan(a.csr, b.csr, wanted, checked))
    return ready._run(a._replace(planned=True), b._replace(planned=True), semiring, like=A)


def plan(
    A: Matrix,
    B: Matrix,
    mask: Matrix | None = None,
    *,
    algorithm: str = "auto",
    algebra: str = "semiring",
    computers: int | None = None,
    owners: Any = None,
    epsilon: float | None = None,
    seed: int = 0,
    max_memory: float | None = None,
    progress: bool | None = None,
    **misspelt: Any,
) -> Plan:
    """Plan the masked product for the patterns of `A`, `B` and `mask`, whatever their values.

    Args:
        algorithm: "auto", "trivial", "gupta2022", "clustered", "cube", "strassen" or "rectangles".
        algebra: "ring" lets the plan subtract. It then takes only semirings that can.
        computers: the size of the network, with rows dealt in blocks. By default, one per row.
        owners: any other layout, as (the computer of each row of A and X, that of each row of B).
        epsilon: the final ε of "gupta2022", above 0 and at most 1.
        seed: the same inputs and seed give the same plan.
        max_memory: bytes; by default three quarters of what is free. A larger job is refused.
        progress: show a bar, or not. By default, on long work in a terminal or notebook.
    """
    named = Options(algorithm, algebra, computers, owners, epsilon, seed, None, progress)._asdict()
    checked = _options.parse({**named, "max_memory": max_memory, **misspelt})
    a, b, wanted = _operands(A, B, mask, checked, objects=True)
    return _plan(a.csr, b.csr, wanted, checked)


def compare(
    A: Matrix,
    B: Matrix,
    mask: Matrix | None = None,
    algorithms: Iterable[str] | None = None,
    **options: Any,
) -> Comparison:
    """Plan with several algorithms, and return their `Stats` by name. It prints as a table.

    By default every algorithm that `algebra` allows takes part, and one that passes `max_memory`
    is listed in `skipped`. Naming "strassen" plans it for rings whatever `algebra` says.
    """
    if "algorithm" in options:
        raise TypeError("compare takes a list, algorithms=[...], instead of algorithm=")
    checked = _options.parse(options)
    if algorithms is None:
        names = [name for name in ALGORITHMS if name != "strassen" or checked.algebra == "ring"]
    elif isinstance(algorithms, Iterable):
        listed = [algorithms] if isinstance(algorithms, str) else algorithms
        names = [_checks.choice("algorithm", name, ALGORITHMS) for name in listed]
    else:
        raise TypeError(f"algorithms must be a list of names, not {algorithms!r}")
    a, b, wanted = _operands(A, B, mask, checked, objects=True)
    result = Comparison()
    for name in dict.fromkeys(names):
        algebra = "ring" if name == "strassen" else checked.algebra
        try:
            own = checked._replace(algorithm=name, algebra=algebra)
            result[name] = _plan(a.csr, b.csr, wanted, own).stats
        except MemoryError as error:
            if algorithms is not None or (name == names[-1] and not result):
                raise
            result.skipped[name] = str(error)
    return result


def _plan(a: Csr, b: Csr, mask: Csr | None, options: Options) -> Plan:
    with _progress.reporter(options.progress) as report:
        return Plan(network.make_plan(a, b, mask, options, report))


def _operands(
    A: Matrix, B: Matrix, mask: Matrix | None, options: Options, *, objects: bool
) -> tuple[Operand, Operand, Csr | None]:
    _weigh([A, B] if mask is None else [A, B, mask], options)
    a, b = _inputs.operand("A", A, objects=objects), _inputs.operand("B", B, objects=objects)
    return a, b, _inputs.mask_pattern(mask)


def _weigh(matrices: list[Matrix], options: Options) -> None:
    """Refuse a huge job before converting its inputs, which alone could exhaust the memory."""
    if not all(sp.issparse(M) or isinstance(M, np.ndarray) for M in matrices):
        return
    if any(M.ndim != 2 for M in matrices):
        return
    (rows, middle), (_, cols) = matrices[0].shape, matrices[1].shape
    held = [getattr(M, "data", ()) if sp.issparse(M) else M for M in matrices]
    if max(rows, middle, cols, *map(np.size, held)) < _LARGE:
        return
    counts = [
        np.size(data) if sp.issparse(M) else np.count_nonzero(M)
        for M, data in zip(matrices, held, strict=True)
    ]
    a, b, *mask = map(float, counts)
    triangles = a * b / max(middle, 1) * (mask[0] / max(rows * cols, 1) if mask else 1)
    network.admit_entries((rows, middle, cols), a + b + sum(mask), triangles, options)
