"""What the benchmarks share: the data folder, timing, tables and the GraphBLAS peer."""

from __future__ import annotations

import argparse
import math
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lowbw


def parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments of every benchmark. Add your own before parsing."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("data", type=Path, help="a folder of scipy .npz matrices")
    result.add_argument("--only", nargs="+", metavar="NAME", help="just these matrices")
    result.add_argument(
        "--threads", type=int, default=lowbw.get_num_threads(), help="for lowbw and its peers"
    )
    return result


def matrix_folder(data: Path) -> Path:
    return data / "real" if (data / "real").is_dir() else data


def matrices(arguments: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    """The name and `csr_array` of each square matrix in the data folder, or in its `real`."""
    folder = matrix_folder(arguments.data)
    paths = {path.stem: path for path in folder.glob("*.npz")}
    if not paths:
        raise SystemExit(f"{folder} holds no .npz files")
    for name in arguments.only or sorted(paths, key=str.lower):
        if name not in paths:
            raise SystemExit(f"{folder} has no {name}.npz; it has {', '.join(sorted(paths))}")
        matrix = sp.csr_array(sp.load_npz(paths[name]))
        if matrix.shape[0] == matrix.shape[1]:
            yield name, matrix


def with_values(pattern: Any, seed: int, dtype: Any = np.float64) -> Any:
    """Seeded values from 1 to 9 at the stored entries of `pattern`, in arrays of their own."""
    values = np.random.default_rng(seed).uniform(1, 9, pattern.nnz).astype(dtype)
    arrays = values, pattern.indices.copy(), pattern.indptr.copy()
    return sp.csr_array(arrays, shape=pattern.shape)


def best_time(call: Callable[[], object], seconds: float = 0.1, least: int = 3) -> float:
    """The shortest time of `call`, repeated `least` times and until `seconds` have passed."""
    best, runs, deadline = math.inf, 0, time.perf_counter() + seconds
    while runs < least or time.perf_counter() < deadline:
        start = time.perf_counter()
        call()
        best, runs = min(best, time.perf_counter() - start), runs + 1
    return best


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print an aligned Markdown table, with floats to three digits."""
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    for first, *others in cells:
        padded = first.ljust(widths[0]), *map(str.rjust, others, widths[1:])
        print(f"| {' | '.join(padded)} |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:#.3g}".rstrip(".")
    return f"{value:,}" if isinstance(value, int) else str(value)


def graphblas() -> Any:
    """The python-graphblas module, set to use as many threads as lowbw does now."""
    import graphblas as gb  # type: ignore[import-untyped]

    gb.ss.config["nthreads"] = lowbw.get_num_threads()
    return gb


def graphblas_products(
    A: Any, B: Any, mask: Any, semiring: str = "plus_times"
) -> list[Callable[[], Any]]:
    """GraphBLAS's two masked methods, saxpy and dot, on matrices that are already converted."""
    gb = graphblas()
    a, b, b_transposed, m = (gb.io.from_scipy_sparse(M) for M in (A, B, B.T.tocsr(), mask))
    ring = getattr(gb.semiring, semiring)

    def product(right: Any) -> Any:
        result = a.mxm(right, ring).new(mask=m.S)
        # GraphBLAS may leave sorting and deletions for later; lowbw's result is finished.
        result.wait()
        return result

    return [lambda: product(b), lambda: product(b_transposed.T)]


def graphblas_time(
    A: Any, B: Any, mask: Any, semiring: str = "plus_times", seconds: float = 0.1, least: int = 3
) -> float:
    """The time of the better of `graphblas_products`."""
    calls = graphblas_products(A, B, mask, semiring)
    return min(best_time(call, seconds, least) for call in calls)
