"""What the first release pickled opens whole. `data/write_release_1.py` made the fixture."""

import gzip
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import lowbw

pytest.importorskip("numpy._core", reason="NumPy 1.26.0 cannot open the arrays of NumPy 2")

FIXTURE = Path(__file__).parent / "data" / "release-1.pickle.gz"
SAVED = pickle.loads(gzip.decompress(FIXTURE.read_bytes()))
M = sp.csr_array(SAVED["matrix"])
LAYERED = SAVED["plans"]["gupta2022", None]


def opened(name):
    return pickle.loads(SAVED["objects"][name])


def assert_as_saved(plan, saved):
    figures = plan.stats.to_dict()
    assert {name: figures[name] for name in saved["stats"]} == saved["stats"]
    trace = plan.trace()
    arrays = trace.messages, trace.terms, trace.outputs, trace.phases
    assert [array.tobytes() for array in arrays] == [array.tobytes() for array in saved["trace"]]
    assert plan.multiply(M, M).product.data.tobytes() == saved["product"].tobytes()
    assert [layer.triangles for layer in plan.layers] == saved["layers"]


@pytest.mark.parametrize("key", SAVED["plans"], ids=str)
def test_a_plan_has_its_figures_trace_and_bits_also_once_saved_again(key):
    saved = SAVED["plans"][key]
    plan = pickle.loads(saved["pickle"])
    assert_as_saved(plan, saved)
    assert_as_saved(pickle.loads(pickle.dumps(plan)), saved)


def test_results_and_comparisons():
    product, stats = opened("result")
    assert product.data.tobytes() == LAYERED["product"].tobytes()
    assert stats.to_dict() == LAYERED["stats"] | {"products": None}
    assert stats == pickle.loads(LAYERED["pickle"]).stats
    assert f"{stats.rounds}" in str(stats) and stats._repr_html_()
    table = opened("comparison")
    assert table["gupta2022"] == stats and "rectangles" in str(table)


def test_layers_and_traces():
    assert [layer.triangles for layer in opened("layers")] == LAYERED["layers"]
    assert opened("layers")[0].clusters[0].triangles > 0 and repr(opened("layers"))
    assert opened("remainder").triangles == LAYERED["stats"]["triangles"] - sum(LAYERED["layers"])
    assert opened("trace").messages.tobytes() == LAYERED["trace"][0].tobytes()


def test_kernels_and_semirings():
    kernel = opened("kernel")
    np.testing.assert_allclose(kernel(M, M).data, LAYERED["product"])
    assert lowbw.matmul([[3, 4]], [[5], [6]], semiring=opened("modular")).data.tolist() == [39 % 7]
    assert lowbw.matmul([[3, 4]], [[5], [2]], semiring=opened("semiring")).data.tolist() == [3]


def test_counters():
    expected = sum(nx.triangles(nx.karate_club_graph()).values()) // 3
    count, stats = opened("counter").count()
    assert (count, stats) == tuple(opened("count")) and count == expected


def test_names_and_records():
    assert all(item is getattr(lowbw, name) for name, item in opened("names").items())
    assert opened("cache_info").maxsize == 128
    assert opened("iterations") == lowbw.theory.iterations()
