"""The lower bound beside the true optimum of tiny products, its linear programs, and real plans."""

import functools
import itertools
import math

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from plans import FOR_SEMIRINGS, square, triangles, uneven, with_hub

import lowbw


def optimum(A, B, mask, computers, owners):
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
        start[owners[0][i]].add(("a", i, j))
        start[owners[1][j]].add(("b", j, k))
        goal[owners[0][i]].add((i, k, frozenset(t[1] for t in found if (t[0], t[2]) == (i, k))))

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


def random_owners(A, computers, seed):
    rng = np.random.default_rng(seed)
    return tuple(rng.integers(0, computers, rows) for rows in A.shape)


@pytest.mark.parametrize("computers", [2, 3])
def test_the_bound_never_passes_the_optimum_and_often_meets_it(computers):
    met = 0
    for seed in range(40):
        A, B, mask = tiny(seed)
        blocks = np.arange(3) * computers // 3
        owners = random_owners(A, computers, seed) if seed % 2 else (blocks, blocks)
        stats = lowbw.plan(A, B, mask, computers=computers, owners=owners).stats
        best = optimum(A, B, mask, computers, owners)
        assert stats.lower_bound <= best <= stats.rounds
        met += stats.lower_bound == best
    assert met >= 30


@pytest.mark.parametrize("seed", range(24))
def test_no_algorithm_passes_below_the_bound(seed):
    A, B, mask = uneven(seed, most=40)
    computers = [None, 2, 3, 5, 16, 100][seed % 6]
    owners = random_owners(A, computers, seed) if computers and seed >= 12 else None
    layout = {"computers": computers, "owners": owners}
    plans = [lowbw.plan(A, B, mask, algorithm=name, **layout) for name in FOR_SEMIRINGS]
    assert plans[0].stats.lower_bound <= min(plan.stats.rounds for plan in plans)


def cheapest_fractions(A, B, mask, owners, computers):
    """The least load of the busiest port and of the whole network, if nodes may be paid in part."""
    nodes = {}
    edges = []
    for i, j, k in zip(*triangles(A, B, mask).nonzero(), strict=True):
        row, middle = owners[0][i], owners[1][j]
        for at in (row, middle) if row != middle else ():
            entries = ("a", i, j, row), ("b", j, k, middle), ("x", i, k, row)
            a, b, x = (nodes.setdefault((*entry, at), len(nodes)) for entry in entries)
            edges += [(b, a), (b, x)]
    # The last variable is the load.
    covers = sp.lil_array((len(edges), len(nodes) + 1))
    for at, ends in enumerate(edges):
        covers[at, list(ends)] = -1
    ports = sp.lil_array((2 * computers, len(nodes) + 1))
    ports[:, [-1]] = -1
    entries = {}
    copies = sp.lil_array((len(nodes) + 1, len(nodes) + 1))
    copies[-1, -1] = -computers
    for (matrix, row, column, owner, at), node in nodes.items():
        ports[2 * at + int((owner == at) == (matrix == "x")), node] = 1
        # What leaves an owner arrives somewhere, and each arrival is a message.
        copies[entries.setdefault((matrix, row, column), len(entries)), node] = (
            1 if owner == at else -1
        )
        copies[-1, node] = owner != at
    loads = []
    for limits in ports, copies:
        sides = np.r_[-np.ones(len(edges)), np.zeros(limits.shape[0])]
        cost = np.r_[np.zeros(len(nodes)), 1]
        loads.append(scipy.optimize.linprog(cost, sp.vstack([covers, limits]), sides).fun)
    return loads


@pytest.mark.parametrize(
    ("seed", "decides"), [(0, "cut"), (1, "cut"), (2, "volume"), (3, "volume")]
)
def test_cut_and_volume_come_close_to_their_linear_programs(seed, decides):
    rng = np.random.default_rng(seed)
    A, B, mask = (rng.random((3, 24, 24)) < 0.3).astype(int)
    owners = random_owners(A, 4, seed) if decides == "cut" else (np.arange(24) % 4,) * 2
    cut, volume = cheapest_fractions(A, B, mask, owners, 4)
    assert (cut > volume) == (decides == "cut")
    bound = lowbw.plan(A, B, mask, computers=4, owners=owners).stats.lower_bound
    assert 0.97 * max(cut, volume) <= bound <= math.ceil(max(cut, volume) + 1e-6)


def test_the_bound_does_not_depend_on_the_threads():
    M = with_hub(lowbw.generators.planted(300, 20))
    before = lowbw.get_num_threads()
    try:
        bounds = set()
        for threads in 1, 3:
            lowbw.set_num_threads(threads)
            bounds.add(square(M, "trivial", computers=5).stats.lower_bound)
    finally:
        lowbw.set_num_threads(before)
    assert len(bounds) == 1


def test_a_band_on_few_computers_meets_its_bound():
    stats = square(lowbw.generators.band(400, 9), computers=4).stats
    assert 0 < stats.lower_bound <= stats.rounds <= 1.1 * stats.lower_bound


def test_an_owner_may_fetch_operands_instead_of_sending_its_row():
    # Four outputs need four receipts. One output does not: the owner can share out its row.
    A, B = np.zeros((5, 5)), np.eye(5)
    A[0, 1:] = 1
    stats = lowbw.plan(A, B).stats
    assert stats.lower_bound == stats.rounds == 4
    assert lowbw.plan(A, np.ones((5, 1))).stats.lower_bound <= 3


def test_a_dense_product_is_bounded_by_loomis_whitney():
    stats = lowbw.plan(np.ones((64, 64)), np.ones((64, 64)), algorithm="cube").stats
    assert 2.2 * 64 ** (4 / 3) <= stats.lower_bound <= stats.rounds
