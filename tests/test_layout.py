"""`lowbw.layout`: its two rules on any input, and its quality where the best layout is known."""

import numpy as np
import pytest
import scipy.sparse as sp
from plans import square, uneven, with_hub

import lowbw


def assert_keeps_the_rules(A, B, mask, computers):
    rows, middle = lowbw.layout(A, B, mask, computers=computers)
    a, b = lowbw.pattern(A), lowbw.pattern(B)
    x = a @ b if mask is None else sp.csr_array(mask != 0)
    lengths = [np.diff(M.indptr) for M in (a, b, x)]
    held = sum(
        np.bincount(owners, length, minlength=computers)
        for owners, length in zip((rows, middle, rows), lengths, strict=True)
    )
    assert len(held) == computers
    assert held.max() <= 1.1 * held.mean() + sum(length.max(initial=0) for length in lengths)
    if len(rows) == len(middle):
        assert np.array_equal(rows, middle)
    return rows, middle


def grid(side):
    """The 9-point stencil on a square."""
    line = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kron(line, line, "csr"))


def shuffled(M):
    order = np.random.default_rng(0).permutation(M.shape[0])
    return M[order][:, order]


@pytest.mark.parametrize("seed", range(30))
def test_any_shape_gets_a_balanced_layout_that_multiplies_rightly(seed):
    A, B, mask = uneven(seed, most=60)
    mask = mask if seed % 3 else None
    computers = [1, 2, 3, 7, 16, 200][seed // 5]
    owners = assert_keeps_the_rules(A, B, mask, computers)
    X, _ = lowbw.multiply(A, B, mask, computers=computers, owners=owners, algorithm="trivial")
    expected = (A @ B).toarray() * (1 if mask is None else mask.toarray() != 0)
    assert np.allclose(X.toarray(), expected)


@pytest.mark.parametrize("computers", [2, 5, 64, 399, 1000])
def test_hubs_stars_and_empty_rows_keep_the_rules(computers):
    band = lowbw.generators.band(400, 5)
    mostly_empty = sp.block_diag([np.ones((30, 30)), sp.csr_array((370, 370))], format="csr")
    for M in with_hub(band), with_hub(sp.eye_array(400)), mostly_empty, sp.eye_array(400):
        assert_keeps_the_rules(M, M, sp.csr_array(M), computers)


@pytest.mark.parametrize("shape", [(0, 0, 0), (0, 4, 2), (3, 0, 2), (3, 3, 0), (5, 4, 3)])
def test_a_product_without_entries_has_a_layout(shape):
    rows, middle = lowbw.layout(np.zeros(shape[:2]), np.zeros(shape[1:]), computers=3)
    assert (len(rows), len(middle)) == shape[:2]
    assert set(rows) | set(middle) <= {0, 1, 2}


@pytest.mark.parametrize("computers", [2, 3, 12])
def test_hidden_blocks_need_no_message(computers):
    M = lowbw.generators.blocks(240, 20, shuffle=True)
    owners = lowbw.layout(M, M, M, computers=computers)
    assert square(M, "trivial", owners=owners).stats.rounds == 0


def test_hidden_rectangular_blocks_need_no_message():
    rng = np.random.default_rng(0)
    A = sp.block_diag([np.ones((6, 11))] * 8, format="csr")[rng.permutation(48)]
    B = sp.block_diag([np.ones((11, 4))] * 8, format="csr")
    owners = lowbw.layout(A, B, computers=8)
    assert lowbw.plan(A, B, owners=owners, algorithm="trivial").stats.rounds == 0


def test_entries_outside_triangles_do_not_pull_rows_together():
    blocks = lowbw.generators.blocks(128, 8)
    # Each row of A also has 16 entries whose rows of B miss its mask.
    decoys = sp.csr_array(np.arange(128)[:, None] % 8 == np.arange(128) % 8)
    owners = lowbw.layout(blocks + decoys, blocks, blocks, computers=8)
    plan = lowbw.plan(blocks + decoys, blocks, blocks, owners=owners, algorithm="trivial")
    assert plan.stats.rounds == 0


def test_a_shuffled_grid_is_cut_about_as_well_as_into_squares():
    M = grid(48)
    y, x = np.divmod(np.arange(48 * 48), 48)
    squares = y // 12 * 4 + x // 12
    known = square(M, "trivial", owners=(squares, squares)).stats.rounds
    hidden = shuffled(M)
    owners = lowbw.layout(hidden, hidden, hidden, computers=16)
    assert square(hidden, "trivial", owners=owners).stats.rounds <= 1.1 * known


def test_the_layout_depends_on_the_seed_and_not_on_the_threads():
    M = shuffled(grid(30))
    before = lowbw.get_num_threads()
    try:
        results = []
        for threads, seed in (1, 5), (3, 5), (3, 6):
            lowbw.set_num_threads(threads)
            results.append(lowbw.layout(M, M, M, computers=7, seed=seed)[0])
    finally:
        lowbw.set_num_threads(before)
    assert np.array_equal(results[0], results[1])
    assert not np.array_equal(results[0], results[2])


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"computers": 0}, ValueError, "computers"),
        ({"computers": None}, TypeError, "computers"),
        ({"computers": 2.5}, TypeError, "computers"),
        ({"computers": 2, "seed": -1}, ValueError, "seed"),
        ({"computers": 2, "mask": np.ones((3, 2))}, ValueError, "mask has shape"),
        ({"computers": 2, "max_memory": 100}, MemoryError, "max_memory"),
    ],
)
def test_bad_arguments_are_named(options, error, text):
    with pytest.raises(error, match=text):
        lowbw.layout(np.ones((3, 3)), np.ones((3, 3)), **options)
