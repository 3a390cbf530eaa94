"""Seeded families of uniformly sparse patterns.

Each returns an n x n `csr_array` of ones with at most d entries in every row and column, to be used
as A, B and the mask alike. `shuffle` relabels rows and columns by one random permutation, which
hides the structure and keeps the triangles.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from . import _checks, _core
from ._inputs import Matrix

__all__ = ["band", "blocks", "planted", "random"]


def blocks(n: int, d: int, *, shuffle: bool = False, seed: int = 0) -> Matrix:
    """Dense d x d blocks on the diagonal: the most triangles that n and d allow.

    Args:
        n: The number of rows and columns.
        d: The most entries in a row or column, at most n.
        shuffle: Relabel rows and columns by one random permutation.
        seed: The same seed gives the same pattern.

    Examples:
        >>> lowbw.generators.blocks(4, 2).toarray().astype(int).tolist()
        [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [0, 0, 1, 1]]
    """
    rng = _start(n, d, seed)
    return _finish(_block_columns(n, d), rng, shuffle)


def band(n: int, d: int, *, shuffle: bool = False, seed: int = 0) -> Matrix:
    """The d diagonals nearest the main one: many triangles, but no natural clusters.

    Args:
        n: The number of rows and columns.
        d: The most entries in a row or column, at most n.
        shuffle: Relabel rows and columns by one random permutation.
        seed: The same seed gives the same pattern.
    """
    rng = _start(n, d, seed)
    return _finish(np.arange(n)[:, None] + np.arange(d) - (d - 1) // 2, rng, shuffle)


def planted(
    n: int, d: int, *, noise: float = 0.2, density: float = 0.9, shuffle: bool = True, seed: int = 0
) -> Matrix:
    """Clusters hidden in noise.

    Args:
        n: The number of rows and columns.
        d: The most entries in a row or column, at most n.
        noise: The share of each row's d entries that falls at random. The rest forms diagonal
            blocks.
        density: The probability that an entry of a block is present.
        shuffle: Relabel rows and columns by one random permutation.
        seed: The same seed gives the same pattern.
    """
    rng = _start(n, d, seed)
    scattered = round(d * _share("noise", noise))
    columns = _block_columns(n, d - scattered)
    columns[rng.random(columns.shape) >= _share("density", density)] = -1
    return _finish(np.hstack([columns, _random_columns(n, scattered, rng)]), rng, shuffle)


def random(n: int, d: int, *, seed: int = 0) -> Matrix:
    """The union of d random permutations: about d³ triangles, whatever n is.

    Args:
        n: The number of rows and columns.
        d: The most entries in a row or column, at most n.
        seed: The same seed gives the same pattern.
    """
    rng = _start(n, d, seed)
    return _finish(_random_columns(n, d, rng), rng, shuffle=False)


def _start(n: int, d: int, seed: int) -> np.random.Generator:
    n = _checks.integer("n", n, 0, _core.MAX_SIZE)
    d = _checks.integer("d", d, 0, n)
    _core.admit(48.0 * n * (d + 1), None, f"a pattern with n={n} and d={d}", "Lower n or d.")
    return np.random.default_rng(_checks.integer("seed", seed, 0, 2**64 - 1))


def _share(name: str, value: float) -> float:
    if not 0 <= _checks.real(name, value) <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value}")
    return value


def _block_columns(n: int, size: int) -> NDArray[Any]:
    rows = np.arange(n)[:, None]
    return np.asarray(rows - rows % max(size, 1) + np.arange(size))


def _random_columns(n: int, count: int, rng: np.random.Generator) -> NDArray[Any]:
    return rng.permuted(np.repeat(np.arange(n)[:, None], count, axis=1), axis=0)


def _finish(columns: NDArray[Any], rng: np.random.Generator, shuffle: bool) -> Matrix:
    """The pattern with `columns[i]` in row i. Columns outside the matrix are dropped."""
    n = len(columns)
    labels = (rng.permutation(n) if shuffle else np.arange(n)).astype(np.int32)
    inside = (columns >= 0) & (columns < n)
    entries = np.repeat(labels, inside.sum(axis=1)), labels[columns[inside]]
    matrix = sp.coo_array((np.ones(len(entries[0])), entries), shape=(n, n)).tocsr()
    matrix.data[:] = 1
    return matrix
