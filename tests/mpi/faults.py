"""What one rank does wrong is the same clear error on all, and the next call still works."""

import functools
import gc
import pickle
import threading

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from oracle import assert_same, masked_product
from ranks import RANK, SIZE, WORLD, Layout, instance, refused, run

import lowbw

A, B, MASK = instance(24, 21, 18, 0.4, 1)
LAYOUT = Layout.even(24, 21)
(a, b), mask = LAYOUT.operands(A, B), LAYOUT.rows(MASK)
EXPECTED = masked_product(a, B, mask)
LAST = SIZE - 1


def on_last(wrong, right):
    return wrong if RANK == LAST else right


def check_planning():
    corrupt = a.copy()
    corrupt.indices[0] = 99
    for algorithm in ("auto", "trivial"):

        def plan(a=a, b=b, mask=mask, algorithm=algorithm, **options):
            return lowbw.mpi.plan(WORLD, a, b, mask, algorithm=algorithm, **options)

        refused(
            ValueError, "columns of A, but it is 21 on rank 0 and 20", plan, on_last(a[:, 1:], a)
        )
        refused(ValueError, "21 columns, but the ranks hold 20 rows", plan, b=on_last(b[1:], b))
        refused(ValueError, f"rank {LAST}: mask has shape", plan, mask=on_last(mask[1:], mask))
        refused(ValueError, "agree on the mask", plan, mask=on_last(None, mask))
        refused(ValueError, f"rank {LAST}: A is corrupt", plan, on_last(corrupt, a))
        refused(TypeError, f"rank {LAST}: B must be a scipy", plan, b=on_last("B", b))
        refused(ValueError, "agree on seed", plan, seed=on_last(1, 0))
        refused(ValueError, "agree on algorithm", plan, algorithm=on_last("cube", algorithm))
        refused(TypeError, "unknown option 'sed'", plan, **on_last({"sed": 1}, {}))
        refused(ValueError, "takes no computers=", plan, computers=SIZE)
        refused(ValueError, "takes no owners=", plan, owners=LAYOUT.owners)
        refused(ValueError, "epsilon must be above 0", plan, epsilon=2)
        refused(ValueError, "unknown planner 'centre'", plan, planner="centre")
        refused(ValueError, "agree on planner", plan, planner=on_last("central", None))
        refused(ValueError, "products_per_round must be", plan, products_per_round=0)
        refused(ValueError, "agree on products_per_round", plan, products_per_round=on_last(1, 2))
        refused(ValueError, "complement=True needs a mask", plan, mask=None, complement=True)
        wide = sp.csr_array((b.shape[0], 2**31))
        refused(ValueError, "B is too large", plan, b=on_last(wide, b))
        assert_same(plan().multiply(a, b).product, EXPECTED)
    refused(ValueError, 'needs algebra="ring"', plan, algorithm="strassen")
    refused(MemoryError, 'estimated.*algorithm="trivial"', plan, algorithm="cube", max_memory=100)
    refused(MemoryError, "estimated.*more ranks", plan, algorithm="trivial", max_memory=100)
    refused(MemoryError, "more ranks", plan, algorithm="auto", planner="distributed", max_memory=9)
    refused(MemoryError, '"distributed"', plan, algorithm="auto", planner="central", max_memory=9)
    refused(ValueError, 'needs planner="central"', plan, algorithm="cube", planner="distributed")
    refused(TypeError, "intracommunicator", lowbw.mpi.plan, a, b, mask)
    refused(ValueError, "null", lowbw.mpi.plan, MPI.Intracomm(), a, b, mask)


def check_multiplying():
    outside = a.toarray()
    row, col = np.argwhere(outside == 0)[-1]
    outside[row, col] = 1
    position = rf"\({LAYOUT.cuts[LAST] + row}, {col}\)"
    position = WORLD.bcast(position, LAST)
    custom = lowbw.Semiring(max, min, 0)
    for algorithm in ("auto", "trivial"):
        plan, other = (lowbw.mpi.plan(WORLD, a, b, mask, algorithm=algorithm) for _ in "12")
        call = plan.multiply
        refused(ValueError, f"A has an entry at {position}, outside", call, on_last(outside, a), b)
        refused(ValueError, f"rank {LAST}: B has shape", call, a, on_last(b[1:], b))
        narrow = on_last(b.astype("f4"), b)
        refused(ValueError, "type of B, but it is float64 on rank 0 and float32", call, a, narrow)
        refused(
            ValueError,
            "agree on the semiring",
            call,
            a,
            b,
            semiring=on_last("min_plus", "plus_times"),
        )
        refused(
            ValueError,
            r"modular\(5\).*modular\(7\)",
            call,
            a != 0,
            b != 0,
            semiring=lowbw.modular(on_last(7, 5)),
        )
        refused(ValueError, "unknown semiring", call, a, b, semiring=on_last("plus", "plus_times"))
        refused(TypeError, "Python callables", call, a, b, semiring=custom)
        refused(ValueError, "agree on the plan", on_last(other, plan).multiply, a, b)
        replan = functools.partial(lowbw.mpi.plan, WORLD)
        refused(ValueError, "agree on the call", on_last(replan, call), a, b)
        refused(TypeError, "cannot be pickled", pickle.dumps, plan)
        assert_same(call(a, b).product, EXPECTED)

    ring = lowbw.mpi.plan(WORLD, a, b, mask, algorithm="strassen", algebra="ring")
    refused(ValueError, "no subtraction", ring.multiply, a, b, semiring="min_plus")
    refused(ValueError, "needs finite values", ring.multiply, on_last(a * np.inf, a), b)


def check_the_users_messages_are_left_alone():
    inbox = np.zeros(1)
    pending = WORLD.Irecv(inbox, MPI.ANY_SOURCE, MPI.ANY_TAG)
    assert_same(lowbw.mpi.plan(WORLD, a, b, mask).multiply(a, b).product, EXPECTED)
    assert not pending.Test()
    WORLD.Barrier()
    WORLD.Send(np.ones(1), (RANK + 1) % SIZE)
    pending.Wait()
    assert inbox[0] == 1


class Tracked(MPI.Intracomm):
    """Counts the duplicates of it that are alive."""

    alive = 0

    def Dup(self):
        Tracked.alive += 1
        return super().Dup()

    def Free(self):
        Tracked.alive -= 1
        super().Free()


def check_plans_share_one_duplicate_which_is_freed_with_the_last():
    comm = Tracked(WORLD).Dup()
    plans = [lowbw.mpi.plan(comm, a, b, mask) for _ in range(4)]
    assert Tracked.alive == 2
    comm.Free()
    # Ranks drop their plans at different times.
    del plans[1 : 1 + RANK]
    gc.collect()
    assert_same(plans[0].multiply(a, b).product, EXPECTED)
    assert Tracked.alive == 1
    del plans
    assert Tracked.alive == 0


def check_only_the_calling_thread_frees_a_duplicate():
    comm = Tracked(WORLD).Dup()
    plans = [lowbw.mpi.plan(comm, a, b, mask)]
    comm.Free()
    other = threading.Thread(target=plans.clear)
    other.start()
    other.join()
    assert Tracked.alive == 1
    lowbw.mpi.plan(WORLD, a, b, mask)
    assert Tracked.alive == 0


def check_groups_plan_side_by_side():
    group = WORLD.Split(RANK % 2)
    own = [
        M[group.rank * M.shape[0] // group.size : (group.rank + 1) * M.shape[0] // group.size]
        for M in (A, B, MASK)
    ]
    X, stats = lowbw.mpi.plan(group, *own).multiply(*own[:2])
    assert_same(X, masked_product(own[0], B, own[2]))
    assert stats.computers == group.size
    group.Free()


run(globals())
