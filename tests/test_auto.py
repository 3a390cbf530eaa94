"""`auto` on shapes, layouts and sizes at which it has to trust its estimates."""

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import assert_same, masked_product, with_values
from plans import square, with_hub
from referee import replay

import lowbw
from lowbw import generators

SMALL = 2**17
"""Up to this many triangles, entries and computers, `auto` tries every planner."""


def family(rng):
    seed = int(rng.integers(1000))
    n = int(rng.integers(340, 460))
    d = int(rng.integers(28, 38))
    shuffle = bool(rng.integers(2))
    return [
        lambda: generators.blocks(n, d, shuffle=shuffle, seed=seed),
        lambda: generators.band(n, d, shuffle=shuffle, seed=seed),
        lambda: generators.planted(n, d + 8, seed=seed),
        lambda: generators.random(n // 2, 2 * d, seed=seed),
        lambda: with_hub(generators.planted(n, d + 4, seed=seed)),
    ][rng.integers(5)]()


def case(seed):
    """A, B, a mask and a layout."""
    rng = np.random.default_rng(seed)
    M = lowbw.pattern(family(rng))
    n = M.shape[0]
    few = np.sort(rng.choice(n, n // 2, replace=False))
    A, B, mask = [
        (M, M, M),
        (M, M.T, None),
        (M[few], M, None),
        (M, M[:, few], None),
        (np.ones((n, 12)), np.ones((12, n)), M),
    ][seed % 5]
    computers = [None, 2, 5, 16, 48, 150][rng.integers(6)]
    layout = {"computers": computers}
    if computers and rng.integers(3) == 0:
        layout["owners"] = tuple(rng.integers(computers, size=own.shape[0]) for own in (A, B))
    return A, B, mask, layout


@pytest.mark.parametrize("seed", range(30))
def test_no_algorithm_beats_auto_by_more_than_two_percent(seed):
    A, B, mask, layout = case(seed)
    table = lowbw.compare(A, B, mask, **layout)
    entries = sum(lowbw.pattern(own).nnz for own in (A, B, lowbw.matmul(A, B, mask)))
    assert table["auto"].triangles + entries > SMALL
    assert table["auto"].rounds <= 1.02 * min(stats.rounds for stats in table.values())


@pytest.mark.parametrize("rows", [128, 256])
def test_auto_tries_the_cube_on_dense_input_that_tiles_halve_evenly(rows):
    M = np.ones((rows, rows))
    assert square(M).stats.rounds <= 1.015 * square(M, "cube").stats.rounds


def test_a_huge_band_is_still_cut_into_tiles():
    stats = square(generators.band(50_000, 24)).stats
    assert 3 * (stats.triangles / 50_000) ** (2 / 3) * 50_000 > 2**23
    assert stats.rounds < 0.7 * stats.trivial_rounds


def test_b_stays_put_when_a_few_rows_draw_on_all_of_it():
    B = generators.random(600, 60, seed=1)
    stats = lowbw.plan(np.ones((2, 600)), B, computers=8).stats
    # Two owners send a row of A each, and then every computer has a sum for each entry of X.
    assert stats.rounds <= 600 + 2 * 600 < stats.trivial_rounds / 10


@pytest.mark.parametrize("computers", [3, 9])
def test_each_region_gets_the_matrix_that_should_stay_put(computers):
    wide = np.ones((2, 60)), np.ones((60, 60))
    tall = np.ones((60, 60)), np.ones((60, 2))
    A, B = (sp.block_diag(parts, format="csr") for parts in zip(wide, tall, strict=True))
    owners = tuple(np.arange(own.shape[0]) % computers for own in (A, B))
    pure = {"A and X": lambda i, j, k: owners[0][i], "B": lambda i, j, k: owners[1][j]}
    table = lowbw.compare(A, B, None, pure | {"auto": "auto"}, owners=owners)
    assert 2 * table["auto"].rounds < min(table[name].rounds for name in pure)


@pytest.mark.parametrize("computers", [4, 11])
def test_a_refined_plan_is_legal_and_right(computers):
    M = with_hub(generators.planted(90, 14))
    plan = square(M, computers=computers)
    assert plan.stats.method == "refined"
    assert replay(plan.trace(), M, M, M, computers=computers) == plan.stats.rounds
    A, B = with_values(M, 1, np.int64), with_values(M, 2, np.int64)
    assert_same(plan.multiply(A, B).product, masked_product(A, B, M))


@pytest.mark.parametrize("algorithm", ["trivial", "cube", "rectangles", "auto"])
def test_products_are_those_of_the_trace(algorithm):
    plan = square(generators.blocks(40, 40), algorithm, computers=3)
    terms = plan.trace().terms
    counted = np.bincount(terms["computer"][terms["right"] >= 0], minlength=3)
    assert plan.stats.products.tolist() == counted.tolist() and counted.sum() == 40**3


@pytest.mark.parametrize("rate", [0.01, 1, 30])
def test_products_per_round_trades_rounds_for_even_arithmetic(rate):
    M = sp.block_diag([np.ones((40, 40)), generators.band(280, 5)], format="csr")
    free, priced = (square(M, computers=8, products_per_round=own).stats for own in (None, rate))
    cost = [stats.rounds + stats.products.max() / rate for stats in (free, priced)]
    assert free.rounds <= priced.rounds and cost[1] <= cost[0]
    if rate <= 1:
        assert priced.products.max() <= 1.5 * priced.products.mean() < free.products.max() / 4


@pytest.mark.parametrize(
    ("rate", "error"), [(0, ValueError), (-1, ValueError), (np.nan, ValueError), ("1", TypeError)]
)
def test_products_per_round_must_be_a_positive_number(rate, error):
    with pytest.raises(error, match="products_per_round"):
        square(np.ones((2, 2)), products_per_round=rate)


def test_a_plan_holds_entries_and_messages_but_no_triangles():
    plan = square(np.ones((200, 200)), computers=4)
    assert plan.stats.triangles == 200**3
    assert plan.nbytes <= 32 * (3 * 200**2 + plan.stats.messages) < 200**3


def test_auto_passes_over_a_planner_that_does_not_fit():
    M = generators.blocks(120, 120)
    with pytest.raises(MemoryError):
        square(M, "trivial", max_memory=3e7)
    assert square(M, max_memory=3e7).stats == square(M).stats
