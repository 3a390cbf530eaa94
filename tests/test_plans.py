"""Options, the cache, limits, threads and interruption."""

import _thread
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import with_values
from plans import ALGORITHMS, square

import lowbw
from lowbw import generators
from lowbw._network import cache as _cache
from lowbw._network import progress as _progress

M = generators.planted(400, 30)
A, B = with_values(M, 1), with_values(M, 2)


@pytest.fixture(autouse=True)
def _fresh_state():
    threads = lowbw.get_num_threads()
    lowbw.cache_clear()
    yield
    lowbw.set_num_threads(threads)


@pytest.mark.parametrize("call", [lowbw.plan, lowbw.multiply])
@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"algorithm": "clusterd"}, ValueError, "did you mean 'clustered'.*rectangles"),
        ({"algoritm": "auto"}, TypeError, "did you mean 'algorithm'.*max_memory"),
        ({"algebra": "field"}, ValueError, "semiring, ring"),
        ({"algorithm": "strassen"}, ValueError, 'algebra="ring"'),
        ({"computers": 0}, ValueError, "computers"),
        ({"computers": 2.5}, TypeError, "computers"),
        ({"computers": 10**12}, ValueError, "computers"),
        ({"owners": [0, 1, 2]}, TypeError, "owners must be a pair"),
        ({"owners": ([0.5] * 3, [0] * 3)}, TypeError, "owners"),
        ({"owners": ([0] * 2, [0] * 3)}, ValueError, "one computer per row"),
        ({"owners": ([0, -1, 0], [0] * 3)}, ValueError, "owners"),
        ({"owners": ([0, 10**9, 0], [0] * 3)}, ValueError, "limit"),
        ({"owners": ([0, 1, 2], [0] * 3), "computers": 2}, ValueError, "names computer 2"),
        ({"epsilon": 0}, ValueError, "epsilon"),
        ({"epsilon": np.nan}, ValueError, "epsilon"),
        ({"epsilon": "small"}, TypeError, "epsilon"),
        ({"seed": -1}, ValueError, "seed"),
        ({"max_memory": "1GB"}, TypeError, "max_memory"),
        ({"progress": "yes"}, TypeError, "progress"),
    ],
)
def test_bad_options_are_named(call, options, error, text):
    with pytest.raises(error, match=text):
        call(np.eye(3), np.eye(3), **options)


def test_a_plan_is_immutable():
    plan = square(M, "trivial")
    with pytest.raises(AttributeError):
        plan.stats = None
    with pytest.raises(ValueError, match="read-only"):
        plan.stats.sent[0] = 0
    with pytest.raises(TypeError, match=r"lowbw\.plan"):
        lowbw.Plan(None)


def test_the_cache_goes_by_content_and_options():
    wide = sp.csr_array((B.data, B.indices.astype(np.int64), B.indptr.astype(np.int64)), B.shape)
    lowbw.multiply(A, B, M, algorithm="trivial")
    lowbw.multiply(wide, A.tocoo(), M.toarray(), algorithm="trivial", semiring="min_plus")
    assert lowbw.cache_info() == (1, 1, 128, 1)
    lowbw.multiply(A, B, M, algorithm="trivial", computers=3)
    moved = M.copy()
    lowbw.multiply(A, B, moved, algorithm="trivial")
    moved.data[0] = 0
    assert lowbw.multiply(A, B, moved, algorithm="trivial").product.nnz == M.nnz - 1
    assert lowbw.cache_info() == (2, 3, 128, 3)
    lowbw.cache_clear()
    assert lowbw.cache_info() == (0, 0, 128, 0)


def test_the_cache_drops_the_least_recently_used_when_its_bytes_run_out(monkeypatch):
    monkeypatch.setattr(_cache, "MAX_BYTES", 2.5 * square(M, "trivial").nbytes)
    for seed in (0, 1, 0, 2, 0, 1):
        lowbw.multiply(A, B, M, algorithm="trivial", seed=seed)
    assert lowbw.cache_info() == (2, 4, 128, 2)


@pytest.mark.parametrize(
    "arguments",
    [
        [np.broadcast_to(True, (40_000, 40_000))] * 2,
        [np.ones((200_000, 1)), np.ones((1, 200_000))],
        [sp.coo_array((2**31 - 1, 2**31 - 1))] * 3,
    ],
    ids=["dense", "outer", "hollow"],
)
def test_a_huge_job_is_refused_with_its_estimate(arguments):
    with pytest.raises(MemoryError, match=r"estimated [\d.]+ [GT]B.*max_memory.*matmul"):
        lowbw.multiply(*arguments, max_memory=8e9)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_max_memory_counts_messages(algorithm):
    dense = generators.blocks(100, 100)
    with pytest.raises(MemoryError, match=r"messages|Strassen"):
        square(dense, algorithm, max_memory=3e6)
    if algorithm != "strassen":
        assert square(dense, algorithm, computers=1, max_memory=3e6).stats.triangles == 10**6


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_same_bits_at_any_thread_count(algorithm):
    pattern = generators.band(60, 40) if algorithm == "strassen" else M
    results = []
    for threads in (1, 3):
        lowbw.set_num_threads(threads)
        plan = square(pattern, algorithm, seed=5)
        product = plan.multiply(with_values(pattern, 1), with_values(pattern, 2)).product
        results.append((product.data.tobytes(), plan.trace().messages.tobytes()))
    assert results[0] == results[1]


def test_threads_share_a_plan():
    plan = square(M)
    expected = [plan.multiply(A * scale, B).product.data for scale in range(1, 9)]
    with ThreadPoolExecutor(4) as pool:
        got = pool.map(lambda scale: plan.multiply(A * scale, B).product.data, range(1, 9))
        np.testing.assert_array_equal(list(got), expected)


def product_data():
    return lowbw.multiply(A, B, M, seed=3).product.data


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_plans_and_runs():
    expected = product_data()
    lowbw.cache_clear()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(product_data).get(60), expected)


@pytest.mark.parametrize("algorithm", ["auto", "trivial", "clustered"])
def test_ctrl_c_stops_planning(algorithm, monkeypatch):
    steps = []

    class Bar:
        def set_description_str(self, text):
            steps.append(text)
            if len(steps) == 1:
                _thread.interrupt_main()

        def close(self):
            steps.append("closed")

    monkeypatch.setattr(_progress, "_open_bar", Bar)
    large = generators.band(4000, 100)
    with pytest.raises(KeyboardInterrupt):
        lowbw.multiply(large, large, large, algorithm=algorithm, progress=True)
    assert steps[-1] == "closed" and "planning: checking the program" not in steps
    assert lowbw.cache_info().currsize == 0


@pytest.mark.parametrize("progress", [None, False, True])
def test_a_bar_shows_only_when_asked_or_watched(progress, capsys):
    square(M, progress=progress)
    assert ("planning" in capsys.readouterr().err) == bool(progress)
