"""Ctrl-C on one rank is raised on all in the same call, and the plan stays usable."""

import signal
import time
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI
from oracle import assert_same, masked_product
from ranks import RANK, SIZE, WORLD, Layout, instance, refused, run

from lowbw.mpi import _interrupts

A, B, MASK = instance(24, 21, 18, 0.4, 1)
LAYOUT = Layout.even(24, 21)
a, b = LAYOUT.operands(A, B)
EXPECTED = masked_product(a, B, LAYOUT.rows(MASK))

# mpiexec may start its ranks with SIGINT ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(signal.SIGINT))


def interrupt_loops(call, trials, longest_delay):
    rng = np.random.default_rng(1)
    for _ in range(trials):
        victim = rng.integers(SIZE)
        delay = rng.uniform(1e-6, longest_delay)
        finished = 0
        with pytest.raises(KeyboardInterrupt, match=f"rank {victim}"):
            call()
            if victim == RANK:
                signal.setitimer(signal.ITIMER_REAL, delay)
            while finished < 10_000:
                call()
                finished += 1
        assert len(set(WORLD.allgather(finished))) == 1


def check_a_loop_of_products_stops_at_any_moment():
    for algorithm in ("trivial", "cube"):
        plan = LAYOUT.plan(A, B, MASK, algorithm=algorithm)
        interrupt_loops(lambda plan=plan: plan.multiply(a, b), 60, 0.003)
        assert_same(plan.multiply(a, b).product, EXPECTED)


def check_planning_stops_at_any_moment():
    for planner in ("central", "distributed"):
        interrupt_loops(lambda name=planner: LAYOUT.plan(A, B, MASK, planner=name), 8, 0.03)
        assert_same(LAYOUT.plan(A, B, MASK, planner=planner).multiply(a, b).product, EXPECTED)


class Interrupting(MPI.Intracomm):
    """Presses Ctrl-C when `countdown` messages have been sent."""

    countdown = 0

    def Isend(self, *arguments):
        Interrupting.countdown -= 1
        if Interrupting.countdown == 0:
            signal.raise_signal(signal.SIGINT)
        return super().Isend(*arguments)


def check_one_in_the_closing_status_waits_for_the_next_call_however_late():
    comm = Interrupting(WORLD.Dup())
    plan = LAYOUT.plan(A, B, MASK, comm)
    Interrupting.countdown = 0
    plan.multiply(a, b)
    Interrupting.countdown = -Interrupting.countdown if RANK == 0 else 0
    with mock.patch.object(_interrupts, "GRACE", 0.01):
        assert_same(plan.multiply(a, b).product, EXPECTED)
        time.sleep(0.1)
        refused(KeyboardInterrupt, "rank 0", plan.multiply, a, b)
    assert_same(plan.multiply(a, b).product, EXPECTED)
    comm.Free()


def check_one_after_the_last_call_is_not_lost():
    plan = LAYOUT.plan(A, B, MASK)
    with mock.patch.object(_interrupts, "GRACE", 0.1):
        plan.multiply(a, b)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
            time.sleep(60)
    assert_same(plan.multiply(a, b).product, EXPECTED)


def check_a_second_one_ends_the_wait_for_a_rank_that_never_comes():
    comm = WORLD.Dup()
    plan = LAYOUT.plan(A, B, MASK, comm)
    if RANK == 0:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.2, 0.2)
            plan.multiply(a, b)
        signal.setitimer(signal.ITIMER_REAL, 0)
        with pytest.raises(RuntimeError, match="cut off"):
            plan.multiply(a, b)
    WORLD.Barrier()
    assert_same(LAYOUT.plan(A, B, MASK).multiply(a, b).product, EXPECTED)
    # The others take up the abandoned status, so that MPI can end cleanly.
    wire = plan._wire.comm
    while wire.Iprobe(0):
        wire.Recv(np.empty(1024, np.uint8), 0)


run(globals())
