"""The interpreter lives, and keeps to its share, under the limits that a machine sets."""

import contextlib
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import threadpoolctl

import lowbw

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")


def python(code, **variables):
    """What a new interpreter prints. It must end well and print no error."""
    inherited = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    done = subprocess.run(
        [sys.executable, "-c", code],
        env={**inherited, "OPENBLAS_NUM_THREADS": "1", **variables},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.mark.parametrize(
    ("values", "threads"),
    [(("3", "5", "7"), "3"), (("", "5", "7"), "5"), (("many", "0", "7,2"), "7")],
)
def test_the_first_variable_with_a_count_sets_the_threads(values, threads):
    names = "LOWBW_NUM_THREADS", "RAYON_NUM_THREADS", "OMP_NUM_THREADS"
    variables = dict(zip(names, values, strict=True))
    assert python("import lowbw; print(lowbw.get_num_threads())", **variables) == [threads]


@pytest.mark.parametrize("imports", ["lowbw, threadpoolctl", "threadpoolctl, lowbw"])
def test_threadpoolctl_limits_the_threads_whichever_is_imported_first(imports):
    code = f"""
import {imports}
with threadpoolctl.threadpool_limits(1):
    print(lowbw.get_num_threads())
print(lowbw.get_num_threads())
"""
    assert python(code, LOWBW_NUM_THREADS="5") == ["1", "5"]


def test_threadpoolctl_lists_the_library():
    (found,) = (pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "lowbw")
    assert found["num_threads"] == lowbw.get_num_threads()


@linux
def test_a_forked_child_follows_its_own_cores():
    code = """
import os, lowbw
print(lowbw.get_num_threads(), flush=True)
if os.fork() == 0:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print(lowbw.get_num_threads(), flush=True)
    os._exit(0)
os.wait()
"""
    parent, child = python(code)
    if parent == "1":
        pytest.skip("needs two cores")
    assert child == "1"


@linux
def test_under_a_limit_on_address_space_large_jobs_are_memory_errors():
    code = """
import resource
import numpy as np, scipy.sparse as sp, lowbw
u = sp.csr_array(np.ones((15_000, 1)))
tall = sp.coo_array(([1.0], ([0], [1])), shape=(10**8, 10**8))
jobs = [
    lambda: lowbw.matmul(u, u.T),
    lambda: lowbw.kernel(u, u.T)(u, u.T),
    lambda: lowbw.plan(u, u.T),
    lambda: lowbw.plan(u, u.T, max_memory=1e12),
    lambda: lowbw.count_triangles(tall),
]
resource.setrlimit(resource.RLIMIT_AS, (800 * 10**6, 800 * 10**6))
for job in jobs:
    try:
        job()
    except MemoryError:
        print("refused")
print(lowbw.multiply([[2]], [[3]]).product.data[0])
"""
    assert python(code) == ["refused"] * 5 + ["6"]


@linux
def test_running_out_among_many_small_blocks_is_a_memory_error():
    code = """
import os, resource, lowbw
A, plan = lowbw.generators.band(20_000, 12), lowbw.plan
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
for megabytes in 40, 60, 90:
    if os.fork() == 0:
        resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20,) * 2)
        try:
            plan(A, A, A, algorithm="gupta2022")
        except MemoryError:
            pass
        os._exit(0)
    print(os.wait()[1])
"""
    assert python(code) == ["0"] * 3


CALLS = {
    "count_triangles": lowbw.count_triangles,
    "triangles of some": lambda A: lowbw.triangles(A, [1, 2]),
    "clustering": lambda A: lowbw.clustering(A, weight=True),
    "edge_triangles": lowbw.edge_triangles,
    "k_truss": lambda A: lowbw.k_truss(A, 4),
    "plan": lambda A: lowbw.plan(A, A, algorithm="trivial", computers=2),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_indices_that_another_thread_changes_cause_no_panic(call):
    A = lowbw.generators.band(5000, 15)
    sound = A.indices.copy()
    before = lowbw.triangles(A)
    # The timer needs the GIL, so it tends to strike just when the core has begun its work.
    for delay in np.linspace(0, 2e-3, 12):
        timer = threading.Timer(delay, A.indices.fill, [2**31 - 1])
        timer.start()
        with contextlib.suppress(ValueError):
            call(A)
        timer.join()
        A.indices[:] = sound
    assert np.array_equal(lowbw.triangles(A), before)


def test_a_daemon_thread_may_be_planning_at_exit():
    """The planning first looks for Ctrl-C after 50 ms, when the interpreter is shutting down."""
    code = """
import sys, threading, time, lowbw
class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
sys.modules["slow"] = SlowExit()
A = lowbw.generators.band(8000, 60)
threading.Thread(target=lowbw.plan, args=[A, A, A], daemon=True).start()
time.sleep(0.02)
print("done")
"""
    assert python(code) == ["done"]
