"""The lower bound beside the true optimum, found by trying every schedule."""

import functools
import itertools

import numpy as np
import pytest

import lowbw


def optimum(A, B, mask, computers, owner):
    """Breadth first over what each computer knows: inputs, and sums over sets of middle indices."""
    found = [
        (i, j, k) for i, j, k in np.ndindex(*A.shape, B.shape[1]) if A[i, j] * B[j, k] * mask[i, k]
    ]

    @functools.cache
    def closed(known):
        known = known | {
            (i, k, frozenset([j])) for i, j, k in found if {("a", i, j), ("b", j, k)} <= known
        }
        while True:
            sums = [item for item in known if isinstance(item[2], frozenset)]
            pairs = itertools.combinations(sums, 2)
            new = {(*s[:2], s[2] | t[2]) for s, t in pairs if s[:2] == t[:2] and not s[2] & t[2]}
            if new <= known:
                return frozenset(known)
            known = known | new

    start, goal = ([set() for _ in range(computers)] for _ in range(2))
    for i, j, k in found:
        start[owner[i]].add(("a", i, j))
        start[owner[j]].add(("b", j, k))
        goal[owner[i]].add((i, k, frozenset(t[1] for t in found if (t[0], t[2]) == (i, k))))

    states = {tuple(closed(frozenset(known)) for known in start)}
    for rounds in itertools.count():
        if any(all(map(set.issubset, goal, state)) for state in states):
            return rounds
        # Knowing more never hurts, so everybody who can learn something from its sender does.
        states = {
            after
            for state in states
            for senders in itertools.permutations(range(computers))
            for after in itertools.product(
                *(
                    [closed(own | {item}) for item in state[sender] - own] or [own]
                    for own, sender in zip(state, senders, strict=True)
                )
            )
        }


def tiny(seed):
    rng = np.random.default_rng(seed)
    while True:
        A, B, mask = (rng.random((3, 3, 3)) < 0.6).astype(int)
        if 2 <= ((A @ B) * mask).sum() <= 5:
            return A, B, mask


@pytest.mark.parametrize("computers", [2, 3])
def test_the_bound_never_passes_the_optimum_and_often_meets_it(computers):
    met = 0
    for seed in range(40):
        A, B, mask = tiny(seed)
        stats = lowbw.plan(A, B, mask, computers=computers).stats
        best = optimum(A, B, mask, computers, np.arange(3) * computers // 3)
        assert stats.lower_bound <= best <= stats.rounds
        met += stats.lower_bound == best
    assert met >= 30


def test_an_owner_may_fetch_operands_instead_of_sending_its_row():
    # Four outputs need four receipts. One output does not: the owner can share out its row.
    A, B = np.zeros((5, 5)), np.eye(5)
    A[0, 1:] = 1
    stats = lowbw.plan(A, B).stats
    assert stats.lower_bound == stats.rounds == 4
    assert lowbw.plan(A, np.ones((5, 1))).stats.lower_bound <= 3


def test_a_dense_product_is_bounded_by_loomis_whitney():
    stats = lowbw.plan(np.ones((64, 64)), np.ones((64, 64)), algorithm="cube").stats
    assert 2 * 64 ** (4 / 3) * 0.95 <= stats.lower_bound <= stats.rounds
