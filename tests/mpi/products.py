"""Products and statistics over MPI, against plain loops and the simulator."""

import copy
import json
import math
import time
from unittest import mock

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from oracle import SEMIRINGS, assert_same, masked_product, random_matrix, with_values
from ranks import RANK, SIZE, WORLD, Layout, instance, run

import lowbw
from lowbw.mpi import _api, _wire

ALGORITHMS = "trivial", "auto", "gupta2022", "clustered", "cube", "rectangles", "strassen"


def options_for(algorithm):
    extra = {"strassen": {"algebra": "ring"}, "gupta2022": {"epsilon": 0.9}}
    return {"algorithm": algorithm, **extra.get(algorithm, {})}


def hub():
    """All the work is in the first rows, so that `auto` moves it and relays values."""
    density = np.where(np.arange(48) < 12, 0.9, 0.02)[:, None]
    return random_matrix((48, 40), density, 1), *instance(48, 40, 44, 0.8, 1)[1:]


def verify(plan, layout, A, B, mask, semiring="plus_times"):
    X, stats = plan.multiply(*layout.operands(A, B), semiring=semiring)
    assert_same(X, masked_product(layout.rows(A), B, layout.rows(mask), semiring))
    return stats


def assert_as_simulated(stats, simulated):
    ours, theirs = stats.to_dict(), simulated.to_dict()
    if stats.planner == "distributed":
        bound = theirs.pop("lower_bound")
        assert min(bound, 1) <= stats.lower_bound <= bound
    assert {name: ours[name] for name in theirs} == theirs
    assert (ours["words_sent"], ours["words_received"]) == (theirs["sent"], theirs["received"])


def largest_load(stats):
    return max(stats.sent.max(), stats.received.max())


def cases():
    return [
        (hub(), Layout.even(48, 40)),
        (instance(30, 25, 35, 0.3, 2), Layout.ragged(30, 25, 2)),
        ((*instance(20, 31, 17, 0.15, 3)[:2], None), Layout.ragged(20, 31, 3)),
        (instance(3, 2, 3, 1.0, 4), Layout.even(3, 2)),
        (instance(9, 9, 9, 0.0, 5), Layout.even(9, 9)),
        (instance(0, 5, 4, 0.5, 6), Layout.even(0, 5)),
        (instance(4, 0, 4, 0.5, 7), Layout.even(4, 0)),
    ]


def check_every_algorithm_and_layout():
    for (A, B, mask), layout in cases():
        for options in map(options_for, ALGORITHMS):
            plan = layout.plan(A, B, mask, **options)
            stats = verify(plan, layout, A, B, mask)
            assert stats.planner == ("distributed" if stats.algorithm == "trivial" else "central")
            assert_as_simulated(stats, layout.simulated(A, B, mask, **options).stats)
            assert plan.stats.rounds == stats.rounds and not plan.stats.words_sent.any()


def check_the_distributed_planner_on_every_layout():
    for (A, B, mask), layout in cases():
        trivial = layout.simulated(A, B, mask, algorithm="trivial").stats
        for rate in (None, 8, 1e-9):
            plan = layout.plan(A, B, mask, planner="distributed", products_per_round=rate)
            stats = verify(plan, layout, A, B, mask)
            assert (stats.algorithm, stats.planner, stats.note) == ("auto", "distributed", "")
            for name in ("d", "triangles", "trivial_rounds"):
                assert getattr(stats, name) == getattr(trivial, name)
            assert (stats.words_sent == stats.sent).all()
            assert (stats.words_received == stats.received).all()
            assert stats.lower_bound <= largest_load(stats) <= min(stats.rounds, trivial.rounds)
            assert sum(phase.messages for phase in stats.phases) == stats.messages


def check_both_planners_relieve_the_owner_of_a_hub():
    A, B, mask = instance(4, 80, 60, 0.8, 1)
    layout = Layout([0, *[4] * SIZE], Layout.even(4, 80).b_cuts)
    for planner in ("central", "distributed"):
        stats = verify(layout.plan(A, B, mask, planner=planner), layout, A, B, mask)
        assert stats.rounds <= stats.trivial_rounds / 2


def check_a_complement_under_both_planners():
    (A, B, mask), layout = instance(30, 25, 35, 0.2, 2), Layout.ragged(30, 25, 2)
    outside = (abs(A) @ abs(B)).toarray() * (mask.toarray() == 0)
    for planner in ("central", "distributed"):
        plan = layout.plan(A, B, mask, complement=True, planner=planner)
        verify(plan, layout, A, B, sp.csr_array(outside))


def check_an_assignment_of_the_users():
    (A, B, mask), layout = hub(), Layout.even(48, 40)
    plan = layout.plan(A, B, mask, assignment=lambda i, j, k: np.full(len(i), SIZE - 1))
    stats = verify(plan, layout, A, B, mask)
    assert stats.products.tolist() == [0] * (SIZE - 1) + [stats.triangles]


def check_a_fast_network_balances_the_products():
    (A, B, mask), layout = hub(), Layout.even(48, 40)
    options = {"planner": "central", "products_per_round": 0.1}
    stats = verify(layout.plan(A, B, mask, **options), layout, A, B, mask)
    assert stats.products.max() <= 1.3 * stats.triangles / SIZE
    assert_as_simulated(stats, layout.simulated(A, B, mask, products_per_round=0.1).stats)


def check_the_default_avoids_work_that_only_the_model_finds_cheap():
    def is_slow_on_ranks(stats):
        return stats.method == "refined" or stats.rounds > stats.trivial_rounds

    M, layout = lowbw.generators.planted(120, 30), Layout.even(120, 120)
    stats = verify(layout.plan(M, M, M, products_per_round=8), layout, M, M, M)
    assert stats.planner == "central" and not is_slow_on_ranks(stats)
    assert SIZE == 1 or is_slow_on_ranks(layout.simulated(M, M, M, products_per_round=8).stats)


def check_every_run_gives_the_same_bits():
    (A, B, mask), layout = hub(), Layout.even(48, 40)
    a, b = layout.operands(A, B)
    for options in ({"algorithm": "cube"}, {"planner": "central"}, {"planner": "distributed"}):
        outcomes = set()
        for late in range(SIZE):
            # Each time, the chunks of another rank come last.
            comm = (Slow if late == RANK else MPI.Intracomm)(WORLD.Dup())
            plan = layout.plan(A, B, mask, comm, **options)
            Slow.seconds = 0.002
            outcomes.add(plan.multiply(a, b).product.data.tobytes())
            Slow.seconds = 0
            comm.Free()
        assert len(outcomes) == 1


class Slow(MPI.Intracomm):
    seconds = 0

    def Isend(self, *arguments):
        if self.seconds:
            time.sleep(self.seconds)
        return super().Isend(*arguments)


def check_every_semiring_and_type():
    (A, B, mask), layout = hub(), Layout.even(48, 40)
    cases = [(name, np.float64) for name in SEMIRINGS]
    cases += [("plus_times", dtype) for dtype in ["f4", "c8", "c16", "i1", "i8", "u8", "?"]]
    cases += [("min_plus", "f4"), ("max_min", "i4"), (lowbw.modular(2**61 - 1), "i8")]
    plans = [layout.plan(A, B, mask, algorithm=name) for name in ("auto", "trivial", "cube")]
    plans.append(layout.plan(A, B, mask, planner="distributed"))
    for seed, (semiring, dtype) in enumerate(cases):
        a, b = with_values(A, seed, dtype), with_values(B, seed + 100, dtype)
        expected = masked_product(layout.rows(a), b, layout.rows(mask), semiring)
        for plan in plans:
            assert_same(plan.multiply(*layout.operands(a, b), semiring=semiring).product, expected)
    ring = layout.plan(A, B, mask, **options_for("strassen"))
    verify(ring, layout, with_values(A, 1, "i8"), with_values(B, 2, "i8"), mask, lowbw.modular(7))


def check_absent_entries_keep_nan_from_spreading():
    (A, B, mask), layout = hub(), Layout.even(48, 40)
    rng = np.random.default_rng(8)

    def thinned(M, rows):
        M = M.tocoo()
        keep = (rng.random(M.nnz) < 0.5) | (M.row >= rows)
        return sp.csr_array((M.data[keep], (M.row[keep], M.col[keep])), shape=M.shape)

    def spoilt(M):
        M = M.copy()
        M.data[rng.choice(M.nnz, 6, replace=False)] = [np.nan, np.inf, -np.inf] * 2
        return M

    # Only the first rank has absent entries in the first two cases.
    cases = (
        (thinned(A, 5), spoilt(B)),
        (spoilt(A), thinned(B, 5)),
        (spoilt(thinned(A, 48)), spoilt(thinned(B, 40))),
    )
    plans = [layout.plan(A, B, mask, planner="distributed")]
    plans += [layout.plan(A, B, mask, **options_for(name)) for name in ALGORITHMS]
    for a, b in cases:
        for semiring in ("plus_times", "min_plus", "max_min", "plus_pair"):
            expected = masked_product(layout.rows(a), b, layout.rows(mask), semiring)
            for plan in plans[:-1]:
                X, stats = plan.multiply(*layout.operands(a, b), semiring=semiring)
                assert_same(X, expected)
                assert (stats.words_sent == stats.sent).all()
    verify(plans[-1], layout, thinned(A, 48), thinned(B, 40), mask)


class Counting(MPI.Intracomm):
    """A communicator, and its duplicates, that note the bytes of each buffer that they get."""

    sent, received, status_sent, status_received = [], [], [], []

    def Isend(self, buffer, peer, tag):
        (self.status_sent if tag else self.sent).append(buffer.nbytes)
        return super().Isend(buffer, peer, tag)

    def Irecv(self, buffer, peer, tag):
        (self.status_received if tag else self.received).append(buffer.nbytes)
        return super().Irecv(buffer, peer, tag)


def check_the_wire_carries_the_plans_messages_in_a_few_buffers():
    (A, B, mask), layout, comm = hub(), Layout.even(48, 40), Counting(WORLD.Dup())
    fewer = sp.csr_array(sp.triu(A))
    for name in ("trivial", "auto", "cube"):
        plan = layout.plan(A, B, mask, comm, algorithm=name)
        messages = layout.simulated(A, B, mask, algorithm=name).trace().messages
        words = [np.count_nonzero(messages[end] == RANK) for end in ("src", "dst")]
        for a in (A, fewer):
            for log in (comm.sent, comm.received, comm.status_sent, comm.status_received):
                log.clear()
            stats = verify(plan, layout, a, B, mask)
            buffers = [sum(comm.sent), sum(comm.received)]
            counted = [stats.bytes_sent[RANK], stats.bytes_received[RANK]]
            statuses = [sum(comm.status_sent), sum(comm.status_received)]
            assert counted == np.add(buffers, statuses).tolist()
            assert [stats.words_sent[RANK], stats.words_received[RANK]] == words
            if a is A:
                assert buffers == [8 * count for count in words]
                assert len(comm.sent) <= stats.exchanges * (SIZE - 1)
                assert len(comm.status_sent) == 2 * math.ceil(math.log2(SIZE))
        assert SIZE == 1 or stats.rounds > 25 * stats.exchanges
        assert (stats.computation_seconds > 0).all() and (stats.communication_seconds > 0).all()
        assert copy.copy(verify(plan, layout, A, B, mask)).words_sent[RANK] == words[0]
        assert json.loads(json.dumps(stats.to_dict()))["bytes_sent"] == stats.bytes_sent.tolist()
    comm.Free()


def check_long_buffers_travel_in_pieces():
    (A, B, mask), layout, comm = hub(), Layout.even(48, 40), Counting(WORLD.Dup())
    longest, _wire.LONGEST_MESSAGE = _wire.LONGEST_MESSAGE, 1001
    assert longest < 2**31
    comm.sent.clear()
    for name in ("trivial", "auto"):
        stats = verify(layout.plan(A, B, mask, comm, algorithm=name), layout, A, B, mask)
        assert (stats.words_sent == stats.sent).all()
    assert max(comm.sent) == 1001
    _wire.LONGEST_MESSAGE = longest
    comm.Free()


def check_auto_falls_back_where_memory_is_short():
    (A, B, mask), layout = hub(), Layout.even(48, 40)
    stats = verify(layout.plan(A, B, mask, max_memory=1000), layout, A, B, mask)
    assert (stats.algorithm, stats.planner) == ("auto", "distributed")
    assert "max_memory" in stats.note and stats.note in repr(stats)
    assert stats.rounds == layout.plan(A, B, mask, planner="distributed").stats.rounds


def check_auto_leaves_large_patterns_where_they_are():
    (A, B, mask), layout = hub(), Layout.even(48, 40)
    entries = A.nnz + B.nnz + mask.nnz
    for most, planner in ((entries, "central"), (entries - 1, "distributed")):
        with mock.patch.object(_api, "_MOST_CENTRAL_ENTRIES", most):
            stats = verify(layout.plan(A, B, mask), layout, A, B, mask)
        assert stats.planner == planner and bool(stats.note) == (planner == "distributed")


def check_many_waves_agree_with_the_simulator():
    A, B, mask = instance(40, 700, 600, 0.7, 9)
    A, mask = (sp.csr_array(M.multiply(random_matrix(M.shape, 0.15, 10))) for M in (A, mask))
    layout = Layout.even(40, 700)
    simulated = layout.simulated(A, B, mask, algorithm="trivial")
    X, stats = layout.plan(A, B, mask, algorithm="trivial").multiply(*layout.operands(A, B))
    assert_as_simulated(stats, simulated.stats)
    expected = (layout.rows(A) @ B).toarray()[layout.rows(mask).nonzero()]
    np.testing.assert_allclose(X.data, expected, atol=1e-10)


def check_containers():
    (A, B, mask), layout = instance(12, 10, 11, 0.4, 11), Layout.ragged(12, 10, 11)
    blocks = (*layout.operands(A, B), layout.rows(mask))
    expected = masked_product(blocks[0], B, blocks[2])
    kinds = sp.csr_matrix, sp.coo_array, lambda M: M.toarray(), lambda M: M.toarray().astype(">f8")
    for shift in range(len(kinds)):
        a, b, wanted = map(kinds[(RANK + shift) % len(kinds)], blocks)
        plan = lowbw.mpi.plan(WORLD, a, b, wanted, algorithm=("auto", "trivial")[shift % 2])
        result = plan.multiply(a, b)
        assert isinstance(result, lowbw.Result) and isinstance(result.stats, lowbw.Stats)
        assert type(result.product) is (sp.csr_matrix if sp.isspmatrix(a) else sp.csr_array)
        result.product.indices[:], result.product.data[:] = 0, 0
        again = plan.multiply(a, b).product
        assert_same(again, expected)
        assert not result.product.data.any()


def refuse_to_pickle(*_):
    raise AssertionError("something was pickled")


MPI.pickle.__init__(refuse_to_pickle, refuse_to_pickle)
run(globals())
