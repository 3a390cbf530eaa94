"""The peers of the local product, each on as many threads as lowbw, and timing in turns."""

from __future__ import annotations

import functools
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import common
import numpy as np

import lowbw

Call = Callable[[], Any]

# MKL's idle threads would otherwise spin for 200 ms, on the cores that the next peer needs.
os.environ.setdefault("KMP_BLOCKTIME", "1")
# Seconds for the idle threads of the other peers to stop spinning.
PAUSE = 0.01


def best_times(calls: dict[str, Call], rounds: int = 2, seconds: float = 0.03) -> dict[str, float]:
    """The calls take turns, so that a noisy spell on the machine does not hit just one."""
    best = dict.fromkeys(calls, math.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            time.sleep(PAUSE)
            best[name] = min(best[name], common.best_time(call, seconds, least=1))
    return best


def print_figures(title: str, results: dict[str, dict[str, float]]) -> None:
    """One row for each input, then the geometric mean and the least of each column."""
    rows = list(results.values())
    columns = list(rows[0])
    table: list[list[object]] = [[name, *row.values()] for name, row in results.items()]
    if len(rows) > 1:
        for name, summary in ("geometric mean", common.geometric_mean), ("least", min):
            table.append([name, *(summary([row[key] for row in rows]) for key in columns)])
    common.print_table([title, *columns], table)


class GraphBlas:
    """SuiteSparse:GraphBLAS through its C interface, since python-graphblas pins version 9."""

    def __init__(self, dtype: Any = np.float64, semiring: str = "plus_times") -> None:
        import suitesparse_graphblas as package

        if not package.is_initialized():
            package.initialize(blocking=False, memory_manager="c")
        self.ffi = package.ffi
        self.lib = package.lib
        self.version = package.__version__
        self.dtype = np.dtype(dtype)
        self.type = {"f": "FP", "i": "INT"}[self.dtype.kind] + str(8 * self.dtype.itemsize)
        self.semiring = getattr(self.lib, f"GrB_{semiring.upper()}_SEMIRING_{self.type}")
        self._call("GxB_Global_Option_set_INT32", self.lib.GxB_NTHREADS, lowbw.get_num_threads())

    def convert(self, matrix: Any) -> Any:
        entries = matrix.tocoo()
        arrays = entries.row.astype(np.uint64), entries.col.astype(np.uint64), entries.data
        result = self._new(matrix.shape)
        plus = getattr(self.lib, f"GrB_PLUS_{self.type}")
        pointers = map(self._pointer, arrays)
        self._call(f"GrB_Matrix_build_{self.type}", result[0], *pointers, entries.nnz, plus)
        return self._finished(result)

    def product(self, shape: Any, a: Any, b: Any, mask: Any = None, *, by_b_t: bool = False) -> Any:
        """`a @ b`, or `a @ b.T`, on converted matrices and at the stored entries of `mask`."""
        null = self.ffi.NULL
        flags = ("" if mask is None else "S") + ("T1" if by_b_t else "")
        descriptor = getattr(self.lib, f"GrB_DESC_{flags}") if flags else null
        result = self._new(shape)
        wanted = null if mask is None else mask[0]
        self._call("GrB_mxm", result[0], wanted, null, self.semiring, a[0], b[0], descriptor)
        return self._finished(result)

    def masked_products(self, A: Any, B: Any, mask: Any) -> dict[str, Call]:
        """Its two masked methods, on matrices that are already converted."""
        a, b, b_t, wanted = map(self.convert, (A, B, B.T, mask))
        return {
            "saxpy": lambda: self.product(mask.shape, a, b, wanted),
            "dot": lambda: self.product(mask.shape, a, b_t, wanted, by_b_t=True),
        }

    def total(self, matrix: Any) -> float:
        """The sum of the stored values, to compare results by."""
        result = np.zeros(1)
        plus = self.lib.GrB_PLUS_MONOID_FP64
        null = self.ffi.NULL
        self._call("GrB_Matrix_reduce_FP64", self._pointer(result), null, plus, matrix[0], null)
        return float(result[0])

    def _new(self, shape: Any) -> Any:
        handle = self.ffi.new("GrB_Matrix*")
        self._call("GrB_Matrix_new", handle, getattr(self.lib, f"GrB_{self.type}"), *shape)
        return self.ffi.gc(handle, self.lib.GrB_Matrix_free)

    def _finished(self, matrix: Any) -> Any:
        # GraphBLAS may leave sorting and deletions for later; lowbw's result is finished.
        self._call("GrB_Matrix_wait", matrix[0], self.lib.GrB_MATERIALIZE)
        return matrix

    def _pointer(self, array: Any) -> Any:
        return self.ffi.cast("void*", self.ffi.from_buffer(array))

    def _call(self, name: str, *arguments: Any) -> None:
        status = getattr(self.lib, name)(*arguments)
        if status != self.lib.GrB_SUCCESS:
            raise RuntimeError(f"{name} failed with status {status}")


@functools.cache
def mkl_product() -> Callable[[Any, Any], Any] | None:
    """MKL's sparse product, which leaves its rows unsorted, or None where it is not installed."""
    # pip puts MKL in the environment's own `lib`, where the loader does not look.
    for library in Path(sys.prefix, "lib").glob("libmkl_rt.so*"):
        os.environ.setdefault("MKL_RT", str(library))
    try:
        import sparse_dot_mkl
    except ImportError as error:
        print(f"MKL is left out: {error}\n")
        return None
    sparse_dot_mkl.mkl_set_num_threads(lowbw.get_num_threads())
    product: Callable[[Any, Any], Any] = sparse_dot_mkl.dot_product_mkl
    return product


@functools.cache
def numba_sampled() -> Callable[..., Any]:
    """A parallel loop that gives the values of `U @ V.T` at a CSR pattern, with `fastmath`."""
    import numba

    numba.set_num_threads(lowbw.get_num_threads())

    def sampled(U: Any, V: Any, indptr: Any, indices: Any) -> Any:
        values = np.empty(len(indices), U.dtype)
        for row in numba.prange(len(indptr) - 1):
            for entry in range(indptr[row], indptr[row + 1]):
                col = indices[entry]
                total = U.dtype.type(0)
                for j in range(U.shape[1]):
                    total += U[row, j] * V[col, j]
                values[entry] = total
        return values

    compiled: Callable[..., Any] = numba.njit(parallel=True, fastmath=True)(sampled)
    return compiled
