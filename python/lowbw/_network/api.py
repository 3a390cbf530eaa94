"""The ways to a product on the simulated network: do it, plan it, or compare algorithms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import _checks, _frames, _inputs
from .._core import network
from .._inputs import Csr, Matrix, Operand
from .._semirings import Semiring, SemiringLike
from . import cache as _cache
from . import options as _options
from . import progress as _progress
from .options import ALGORITHMS, Assignment, Options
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

    The plan is cached, so a second call with the same patterns and options only runs it. A plan
    with `assignment=` is not, since a function may answer differently next time.

    Args:
        A: The left factor: a scipy sparse matrix, a NumPy array or nested lists.
        B: The right factor.
        mask: The entries of the product to compute. By default, all that have a product.
        semiring: A name such as "min_plus", `modular(m)`, or a `Semiring`.
        **options: Those of `plan`.

    Returns:
        The product, as CSR with the mask's pattern, and the `Stats` of the network.

    Examples:
        >>> X, stats = lowbw.multiply([[1, 2], [0, 3]], [[4, 0], [5, 6]])
        >>> X.toarray().tolist()
        [[14, 12], [15, 18]]
        >>> stats.triangles, stats.rounds
        (5, 2)
    """
    checked = _options.parse(options)
    a, b, wanted = _operands(A, B, mask, checked, objects=isinstance(semiring, Semiring))
    # A wrong semiring should not wait for the planning.
    arithmetic_for(semiring, a, b, ring=checked.algebra == "ring")
    if checked.assignment is None:
        digests = network.digest("A", a.csr), network.digest("B", b.csr)
        key = *digests, wanted and network.digest("mask", wanted), checked.key()
        ready = _cache.cached(key, lambda: _plan(a.csr, b.csr, wanted, checked))
    else:
        ready = _plan(a.csr, b.csr, wanted, checked)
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
    products_per_round: float | None = None,
    complement: bool = False,
    assignment: Assignment | None = None,
    **misspelt: Any,
) -> Plan:
    """Plan the masked product for the patterns of `A`, `B` and `mask`, whatever their values.

    Args:
        A: The left factor. Only its pattern matters.
        B: The right factor.
        mask: The entries of the product to compute. By default, all that have a product.
        algorithm: "auto", "trivial", "gupta2022", "clustered", "cube", "strassen" or "rectangles".
        algebra: "ring" lets the plan subtract. It then takes only semirings that can.
        computers: The size of the network, with rows dealt in blocks. By default, one per row.
        owners: Any other layout, as (the computer of each row of A and X, that of each row of B).
            `lowbw.layout` finds a good one.
        epsilon: The final ε of "gupta2022", above 0 and at most 1.
        seed: The same inputs and seed give the same plan.
        max_memory: Bytes; by default three quarters of what is free. A larger job is refused.
        progress: Show a bar, or not. By default, on long work in a terminal or notebook.
        products_per_round: The local products that take as long as one round. "auto" then
            minimises rounds + (the most products on one computer) / this. By default they are free.
        complement: Compute the entries that have a product and where `mask` is zero.
        assignment: Your own algorithm, in place of `algorithm`: a function that is given the
            arrays i, j and k of all triangles, and returns the computer that multiplies each.
        **misspelt: Any other name is an error that lists the valid ones.

    Returns:
        A `Plan`, to run on new values with `Plan.multiply`.

    Examples:
        >>> M = lowbw.generators.blocks(64, 16)
        >>> lowbw.plan(M, M, M, algorithm="trivial").stats.rounds
        240
    """
    named = Options(algorithm, algebra, computers, owners, epsilon, seed, None, progress)._asdict()
    named["max_memory"] = max_memory
    named["products_per_round"] = products_per_round
    named["complement"] = complement
    named["assignment"] = assignment
    checked = _options.parse(named | misspelt)
    _admit(A, B, mask, checked)
    a = _inputs.support("A", A)
    b = _inputs.support("B", B)
    return _plan(a, b, _inputs.mask_pattern(mask), checked)


def compare(
    A: Matrix,
    B: Matrix,
    mask: Matrix | None = None,
    algorithms: Iterable[str | Assignment] | Mapping[str, str | Assignment] | None = None,
    **options: Any,
) -> Comparison:
    """Plan with several algorithms, and return their `Stats` by name. It prints as a table.

    Args:
        A: The left factor. Only its pattern matters.
        B: The right factor.
        mask: The entries of the product to compute. By default, all that have a product.
        algorithms: Names, or functions as for `assignment=`, or a dict that labels them. By default
            every algorithm that `algebra` allows, and one that passes `max_memory` is listed in
            `skipped`. Naming "strassen" plans it for rings whatever `algebra` says.
        **options: Those of `plan`. `assignment=` adds a row of that name.

    Examples:
        >>> M = lowbw.generators.blocks(64, 16)
        >>> lowbw.compare(M, M, M, ["trivial"], assignment=lambda i, j, k: j).keys()
        dict_keys(['trivial', 'assignment'])
    """
    if "algorithm" in options:
        raise TypeError("compare takes a list, algorithms=[...], instead of algorithm=")
    assignment = options.pop("assignment", None)
    checked = _options.parse(options)
    entrants = _entrants(algorithms, checked)
    if assignment is not None:
        entrants["assignment"] = _options.with_assignment(checked, assignment)
    a, b, wanted = _operands(A, B, mask, checked, objects=True)
    result = Comparison()
    for name, own in entrants.items():
        try:
            result[name] = _plan(a.csr, b.csr, wanted, own).stats
        except MemoryError as error:
            was_asked_for = algorithms is not None or own.assignment is not None
            if was_asked_for or len(result.skipped) == len(entrants) - 1:
                raise
            result.skipped[name] = str(error)
    return result


def _entrants(algorithms: object, options: Options) -> dict[str, Options]:
    """The options of each row of a comparison."""
    if algorithms is None:
        algorithms = [
            name for name in ALGORITHMS if name != "strassen" or options.algebra == "ring"
        ]
    elif isinstance(algorithms, str) or callable(algorithms):
        algorithms = [algorithms]
    if not isinstance(algorithms, Iterable):
        raise TypeError(f"algorithms must be a list of names, not {algorithms!r}")
    entrants = {}
    labelled = algorithms.items() if isinstance(algorithms, Mapping) else enumerate(algorithms, 1)
    for label, algorithm in labelled:
        if callable(algorithm):
            own = _options.with_assignment(options, algorithm)
            name = getattr(algorithm, "__name__", "assignment").replace("<lambda>", "assignment")
            if name in entrants or name in ALGORITHMS:
                name = f"{name} {label}"
        else:
            name = _checks.choice("algorithm", algorithm, ALGORITHMS)
            algebra = "ring" if name == "strassen" else options.algebra
            own = options._replace(algorithm=name, algebra=algebra)
        entrants[label if isinstance(label, str) else name] = own
    return entrants


def _plan(a: Csr, b: Csr, mask: Csr | None, options: Options) -> Plan:
    with _progress.reporter(options.progress) as report:
        return Plan(network.make_plan(a, b, mask, options, report))


def _operands(
    A: Matrix, B: Matrix, mask: Matrix | None, options: Options, *, objects: bool
) -> tuple[Operand, Operand, Csr | None]:
    _admit(A, B, mask, options)
    a = _inputs.operand("A", A, objects=objects)
    b = _inputs.operand("B", B, objects=objects)
    return a, b, _inputs.mask_pattern(mask)


def _admit(A: Matrix, B: Matrix, mask: Matrix | None, options: Options) -> None:
    """The checks that come before any input is converted."""
    if options.complement and mask is None:
        raise ValueError("complement=True needs a mask")
    _frames.check_labels(A, B, mask)
    _weigh([A, B] if mask is None or options.complement else [A, B, mask], options)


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
