"""Saved and pickled plans come back whole, and damaged ones are refused."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import assert_same, masked_product, with_values
from plans import ALGORITHMS, square
from referee import replay

import lowbw
from lowbw import generators

M = generators.band(30, 13)
FORMAT_1 = Path(__file__).parent / "data" / "format-1.lowbw"
FORMAT_2 = FORMAT_1.with_name("format-2.lowbw")


def describe(plan):
    A, B = with_values(M, 1), with_values(M, 2)
    trace = plan.trace()
    layers = [
        (
            layer.rounds,
            [(c.i.tolist(), c.j.tolist(), c.k.tolist(), c.triangles) for c in layer.clusters],
        )
        for layer in plan.layers
    ]
    arrays = trace.messages, trace.terms, trace.outputs, plan.multiply(A, B).product.data
    candidates = plan._core.candidates()
    return plan.stats, candidates, layers, plan.remainder, [array.tobytes() for array in arrays]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("computers", [None, 4, 50])
def test_round_trip(algorithm, computers, tmp_path):
    plan = square(M, algorithm, epsilon=1, computers=computers)
    plan.save(tmp_path / "plan")
    for again in (
        lowbw.load(tmp_path / "plan"),
        pickle.loads(pickle.dumps(plan)),
        copy.deepcopy(plan),
    ):
        assert describe(again) == describe(plan)
    assert [path.name for path in tmp_path.iterdir()] == ["plan"]


def test_an_empty_plan():
    plan = pickle.loads(pickle.dumps(lowbw.plan(np.ones((0, 0)), np.ones((0, 3)))))
    assert plan.multiply(np.ones((0, 0)), np.ones((0, 3))).product.shape == (0, 3)


def test_format_1_still_opens_whole():
    band = generators.band(10, 7)
    plan = lowbw.load(FORMAT_1)
    assert (plan.stats.algorithm, plan.stats.computers, plan.stats.triangles) == (
        "gupta2022",
        5,
        286,
    )
    assert sum(layer.triangles for layer in plan.layers) + plan.remainder.triangles == 286
    assert plan.layers and plan.remainder.triangles
    assert replay(plan.trace(), band, band, band, computers=5, ring=True) == plan.stats.rounds
    A, B = with_values(band, 1, np.int64), with_values(band, 2, np.int64)
    assert_same(plan.multiply(A, B).product, masked_product(A, B, band))
    with pytest.raises(ValueError, match="ring"):
        plan.multiply(A, B, semiring="min_plus")


def test_format_2_still_opens_whole():
    """`auto` on 3 computers with `products_per_round=1`, for a dense and a thin block."""
    both = sp.block_diag([np.ones((30, 30)), generators.band(30, 3)], format="csr")
    plan = lowbw.load(FORMAT_2)
    assert (plan.stats.computers, plan.stats.rounds, plan.stats.triangles) == (3, 1208, 27204)
    assert "trivial" in str(plan.explain())
    assert replay(plan.trace(), both, both, both, computers=3) == plan.stats.rounds
    A, B = with_values(both, 1, np.int64), with_values(both, 2, np.int64)
    assert_same(plan.multiply(A, B).product, masked_product(A, B, both))


@pytest.mark.parametrize("seed", range(6))
def test_any_damage_is_a_clear_error(seed, tmp_path):
    rng, whole, path = np.random.default_rng(seed), FORMAT_1.read_bytes(), tmp_path / "plan"
    for _ in range(100):
        at, noise = rng.integers(len(whole)), rng.bytes(rng.integers(1, 9))
        damaged = [
            whole[:at],
            whole[:at] + noise + whole[at:],
            whole[:at] + bytes([whole[at] ^ 1 << rng.integers(8)]) + whole[at + 1 :],
            whole[:at] + b"\xff\xff\xff\x7f" + whole[at + 4 :],
            whole + noise,
        ][rng.integers(5)]
        path.write_bytes(damaged)
        with pytest.raises(
            ValueError, match=r"plan' (is damaged|is not a saved|has format version)"
        ):
            lowbw.load(path)


def test_a_newer_file_says_so(tmp_path):
    whole = FORMAT_1.read_bytes()
    (tmp_path / "plan").write_bytes(whole[:8] + (3).to_bytes(4, "little") + whole[12:])
    with pytest.raises(ValueError, match=r"format version 3.*newer"):
        lowbw.load(tmp_path / "plan")


def test_paths_that_cannot_be_used(tmp_path):
    plan = square(M, "trivial")
    with pytest.raises(FileNotFoundError, match="missing"):
        lowbw.load(tmp_path / "missing")
    with pytest.raises(FileNotFoundError, match="missing"):
        plan.save(tmp_path / "missing" / "plan")
    with pytest.raises(TypeError, match="path"):
        plan.save(3)
    with pytest.raises(MemoryError, match="estimated"):
        lowbw.load(FORMAT_1, max_memory=100)
