"""`matmul` and `kernel` beside other threads, other processes and Ctrl-C."""

import contextlib
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import random_matrix, with_values

import lowbw

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@pytest.fixture(autouse=True)
def three_threads():
    before = lowbw.get_num_threads()
    lowbw.set_num_threads(3)
    yield
    lowbw.set_num_threads(before)


def problem(kind="core"):
    """Large enough for every stage to be shared among threads."""
    if kind == "graph":
        arrows = problem("hubs")[0]
        return [with_values(arrows + arrows.T, seed) for seed in range(3)]
    index = np.arange(1200)
    density = {
        "core": np.maximum(0.01, np.outer(index % 9 == 0, index % 9 == 0) * 0.9),
        "band": abs(index[:, None] - index) < 20,
        "hubs": np.maximum(0.01, np.add.outer(index < 12, index < 12) * 0.9),
    }[kind]
    return [random_matrix((1200, 1200), density, seed) for seed in range(3)]


@pytest.mark.parametrize("kind", ["core", "band", "hubs", "graph"])
def test_the_bits_do_not_depend_on_the_number_of_threads(kind):
    A, B, mask = problem(kind)
    exact, results = (A @ B).toarray()[mask.nonzero()], set()
    for threads in 1, 2, 5:
        lowbw.set_num_threads(threads)
        kernels = [lowbw.kernel(A, B, mask, max_memory=limit) for limit in (None, 1.9e6)]
        products = [lowbw.matmul(A, B, mask), *(kernel(A, B) for kernel in kernels)]
        for X in products:
            np.testing.assert_allclose(X.data, exact, atol=1e-11)
        results.add(b"".join(X.data.tobytes() for X in products))
    assert len(results) == 1


@pytest.mark.parametrize("kind", ["core", "hubs"])
def test_nor_do_they_without_a_mask_or_with_dense_operands(kind):
    A, B, mask = problem(kind)
    U, V = np.random.default_rng(0).standard_normal((2, 1200, 21))
    calls = [(A, B), (A, A.T), (U, V.T, mask), (np.asfortranarray(U), V.T.copy(), mask), (A, V)]
    results = set()
    for threads in 1, 2, 5:
        lowbw.set_num_threads(threads)
        products = [lowbw.matmul(*call) for call in calls]
        products.append(lowbw.matmul(A, B, mask, complement=True))
        results.add(b"".join(X.indices.tobytes() + X.data.tobytes() for X in products))
    assert len(results) == 1


def test_threads_may_share_a_kernel():
    A, B, mask = problem()
    kernel, values = lowbw.kernel(A, B, mask), [with_values(B, seed) for seed in range(8)]
    alone = [kernel(A, B).data for B in values]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda B: kernel(A, B).data, values * 10))
    np.testing.assert_array_equal(together, alone * 10)


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_multiply():
    A, B, mask = problem()
    kernel = lowbw.kernel(A, B, mask)
    planned, one_shot = kernel(A, B).data, lowbw.matmul(A, B, mask).data

    def in_child():
        np.testing.assert_array_equal(kernel(A, B).data, planned)
        np.testing.assert_array_equal(lowbw.kernel(A, B, mask)(A, B).data, planned)
        np.testing.assert_array_equal(lowbw.matmul(A, B, mask).data, one_shot)

    child = multiprocessing.get_context("fork").Process(target=in_child, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


@posix
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("planned", [False, True])
def test_ctrl_c_from_another_thread_stops_the_core(planned, threads):
    lowbw.set_num_threads(threads)
    # Billions of 128-bit divisions. The timer can fire among them only if the GIL is released.
    A, ring = sp.csr_array(np.full((1500, 1500), 2**61)), lowbw.modular(2**62 + 1)
    kernel = lowbw.kernel(A, A, A, max_memory=0)
    timer, finished = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)), []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        finished.append(
            kernel(A, A, semiring=ring) if planned else lowbw.matmul(A, A, A, semiring=ring)
        )
    signal.signal(signal.SIGINT, before)
    assert not finished
    assert lowbw.matmul([[2]], [[3]]).data.tolist() == [6]


def test_indices_that_change_during_a_call_give_a_result_or_an_error():
    A, B, mask = problem()
    kernel, sound, stop = lowbw.kernel(A, B, mask), B.indices.copy(), threading.Event()
    exact = lowbw.matmul(A, B, mask).data

    def scribble():
        while not stop.is_set():
            B.indices[:] = 2**31 - 1
            B.indices[:] = sound
            stop.wait(2e-4)

    thread = threading.Thread(target=scribble)
    thread.start()
    try:
        for _ in range(60):
            for call in (lambda: lowbw.matmul(A, B, mask)), (lambda: kernel(A, B)):
                with contextlib.suppress(ValueError):
                    np.testing.assert_allclose(call().data, exact, atol=1e-11)
    finally:
        stop.set()
        thread.join()
