"""The generated families are uniformly sparse, seeded, and have the triangles they claim."""

import numpy as np
import pytest

from lowbw import generators

FAMILIES = [generators.blocks, generators.band, generators.planted, generators.random]


def count(M):
    return (M @ M).multiply(M).sum()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("n", "d"), [(0, 0), (5, 0), (1, 1), (50, 7), (64, 16), (20, 20)])
def test_uniformly_sparse_ones(family, n, d):
    M = family(n, d)
    assert M.shape == (n, n) and M.has_canonical_format and (M.data == 1).all()
    assert max(M.sum(axis).max(initial=0) for axis in (0, 1)) <= d
    assert M.nnz >= n * d / 2


@pytest.mark.parametrize("family", [generators.planted, generators.random])
def test_seeds(family):
    first, again, other = (family(60, 8, seed=seed).toarray() for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_shuffling_keeps_the_triangles(family):
    plain, shuffled = (family(60, 10, shuffle=flag) for flag in (False, True))
    assert count(plain) == count(shuffled) and (plain != shuffled).nnz


def test_blocks_have_the_most_triangles():
    assert count(generators.blocks(60, 10)) == 10**2 * 60


def test_bad_arguments():
    with pytest.raises(ValueError, match="d must be from 0 to 4"):
        generators.band(4, 5)
    with pytest.raises(ValueError, match="noise"):
        generators.planted(9, 3, noise=2)
    with pytest.raises(MemoryError, match="estimated"):
        generators.blocks(10**9, 10**6)
