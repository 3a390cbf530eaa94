"""A user's own assignment, and the complement of a mask, on the network."""

import pickle

import numpy as np
import pytest
from oracle import assert_same, masked_product, with_values
from plans import triangles, uneven
from referee import replay

import lowbw
from lowbw import generators

M = generators.band(20, 7)


@pytest.mark.parametrize("seed", range(8))
def test_any_assignment_is_obeyed_and_gives_the_product(seed):
    A, B, mask = uneven(seed)
    seen = []

    def scattered(i, j, k):
        seen.append(np.stack([i, j, k]))
        return (3 * i + 5 * j + k * k) % 6

    plan = lowbw.plan(A, B, mask, computers=6, assignment=scattered)
    i, j, k = np.nonzero(triangles(A, B, mask))
    np.testing.assert_array_equal(*seen, [i, j, k])
    assert plan.stats.products.tolist() == np.bincount(scattered(i, j, k), minlength=6).tolist()
    assert replay(plan.trace(), A, B, mask, computers=6) == plan.stats.rounds
    A, B = with_values(A, 1, np.int64), with_values(B, 2, np.int64)
    assert_same(pickle.loads(pickle.dumps(plan)).multiply(A, B).product, masked_product(A, B, mask))


def test_multiply_asks_the_function_every_time():
    target = [0]
    for target[0] in (0, 5):
        _, stats = lowbw.multiply(M, M, M, assignment=lambda i, j, k: 0 * i + target[0])
        assert stats.algorithm == "assignment" and stats.products[target[0]] == stats.triangles


@pytest.mark.parametrize(
    ("assignment", "error", "text"),
    [
        (lambda i, j, k: j[1:], ValueError, "one computer for each"),
        (lambda i, j, k: 3, ValueError, "one computer for each"),
        (lambda i, j, k: j / 2, TypeError, "integers"),
        (lambda i, j, k: None, TypeError, "integers"),
        (lambda i, j, k: j + 1, ValueError, "to computer 20, but the computers are 0 to 19"),
        (lambda i, j, k: j - 1, ValueError, r"\(i, j, k\) = \(0, 0, 0\) to computer -1"),
        (lambda i, j, k: 1 // 0, ZeroDivisionError, "by zero"),
        ([0, 1], TypeError, "must be a function"),
    ],
)
def test_a_wrong_assignment_is_named(assignment, error, text):
    with pytest.raises(error, match=text):
        lowbw.plan(M, M, M, assignment=assignment)


def test_an_assignment_and_an_algorithm_exclude_each_other():
    with pytest.raises(ValueError, match="not both"):
        lowbw.plan(M, M, M, algorithm="cube", assignment=lambda i, j, k: j)


def test_compare_takes_assignments():
    def by_row(i, j, k):
        return i

    table = lowbw.compare(M, M, M, ["trivial", by_row], assignment=lambda i, j, k: j)
    assert list(table) == ["trivial", "by_row", "assignment"]
    assert table["by_row"].messages == table["trivial"].messages != table["assignment"].messages
    assert list(lowbw.compare(M, M, M, {"mine": by_row, "3D": "cube"})) == ["mine", "3D"]


@pytest.mark.parametrize("seed", range(6))
def test_the_complement_selects_what_has_a_product_outside_the_mask(seed):
    A, B, mask = uneven(seed)
    wanted = ((lowbw.pattern(A) @ lowbw.pattern(B)).toarray() > 0) & (mask.toarray() == 0)
    A, B = with_values(A, 1, np.int64), with_values(B, 2, np.int64)
    lowbw.multiply(A, B, mask)
    product, stats = lowbw.multiply(A, B, mask, complement=True)
    assert_same(product, masked_product(A, B, lowbw.pattern(wanted)))
    assert lowbw.compare(A, B, mask, "auto", complement=True)["auto"] == stats


def test_the_complement_needs_a_mask_and_a_boolean():
    with pytest.raises(ValueError, match="needs a mask"):
        lowbw.plan(M, M, complement=True)
    with pytest.raises(TypeError, match="True or False"):
        lowbw.plan(M, M, M, complement="no")
