"""The networkx backend, through its installed entry points."""

import ast
import inspect
import os
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import networkx as nx
import pytest
from networkx.algorithms.tests import test_cluster, test_core

from lowbw._graph.backend import interface

FUNCTIONS = {"triangles", "clustering", "average_clustering", "transitivity", "k_truss"}


def names_of_tests_that_call_only_the_five(module):
    """As "class.test" or ".test". Tests of a sister function may call one of the five too."""
    sisters = {"all_triangles", "square_clustering", "generalized_degree"}
    tree = ast.parse(inspect.getsource(module))
    for scope in [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]:
        for test in (node for node in scope.body if isinstance(node, ast.FunctionDef)):
            called = {node.attr for node in ast.walk(test) if isinstance(node, ast.Attribute)}
            if called & FUNCTIONS and not called & sisters:
                yield f"{getattr(scope, 'name', '')}.{test.name}"


def test_networkx_own_tests_run_and_pass(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NETWORKX_")}
    modules = test_cluster, test_core
    command = [sys.executable, "-m", "pytest", "--junitxml=report.xml", "--pyargs"]
    done = subprocess.run(
        [*command, *(module.__name__ for module in modules)],
        env={**environment, "NETWORKX_TEST_BACKEND": "lowbw"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    passed, not_run = set(), set()
    for case in ElementTree.parse(tmp_path / "report.xml").iter("testcase"):
        scope = case.get("classname").rpartition(".")[2]
        name = f"{scope if scope.startswith('Test') else ''}.{case.get('name').partition('[')[0]}"
        (passed if case.find("skipped") is None else not_run).add(name)
    wanted = {name for module in modules for name in names_of_tests_that_call_only_the_five(module)}
    assert len(wanted) >= 30 and "TestCore.test_k_truss" in wanted
    assert wanted - (passed - not_run) == set()
    # Had networkx stood in for the backend, the tests of other functions would have passed too.
    assert "TestCore.test_core_number" in not_run


def test_the_five_functions_give_networkx_results():
    G = nx.les_miserables_graph()
    for name in FUNCTIONS - {"k_truss"}:
        assert getattr(nx, name)(G, backend="lowbw") == getattr(nx, name)(G, backend="networkx")
    weighted = nx.clustering(G=G, nodes="Valjean", weight="weight", backend="lowbw")
    assert weighted == pytest.approx(nx.clustering(G, "Valjean", "weight"))
    assert nx.utils.graphs_equal(nx.k_truss(G, 6, backend="lowbw"), nx.k_truss(G, 6))


def test_nothing_is_cached_so_nothing_goes_stale():
    G = nx.complete_graph(3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert nx.clustering(G, 0, "weight", backend="lowbw") == 1
        G[0][1]["weight"] = 8
        assert nx.clustering(G, 0, "weight", backend="lowbw") == pytest.approx(0.25)


def test_can_run_and_should_run():
    small, large = nx.path_graph(3), nx.path_graph(100)
    assert interface.can_run("triangles", (small,), {}) is True
    assert "no pagerank" in interface.can_run("pagerank", (small,), {})
    assert "not a networkx graph" in interface.can_run("triangles", ([],), {})
    assert "too small" in interface.should_run("triangles", (small,), {})
    assert interface.should_run("triangles", (), {"G": large}) is True
    with pytest.raises(NotImplementedError):
        nx.union(small, large, rename="ab", backend="lowbw")


@pytest.mark.parametrize("name", ["triangles", "clustering", "average_clustering"])
def test_questions_about_few_nodes_stay_with_networkx(name):
    G = nx.grid_2d_graph(10, 10)
    nodes = list(G)
    for few in nodes[0], nodes[:3], []:
        assert "few nodes" in interface.should_run(name, (G, few), {})
        assert "few nodes" in interface.should_run(name, (G,), {"nodes": few})
    iterator = iter(nodes)
    for many in None, nodes[:50], iterator:
        assert interface.should_run(name, (G, many), {}) is True
    assert list(iterator) == nodes
    assert interface.should_run("clustering", (G, nodes[0], "weight"), {}) is True
    assert interface.should_run("k_truss", (nx.path_graph(100), 3), {}) is True


def test_importing_networkx_loads_only_the_description():
    script = (
        "import sys, networkx as nx; print(sorted(nx.triangles.backends & {'lowbw'}),"
        "sorted(name for name in sys.modules if name.startswith(('lowbw', 'scipy'))))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert (
        output.strip()
        == "['lowbw'] ['lowbw', 'lowbw._moved', 'lowbw._nx_info', 'lowbw._threadpoolctl']"
    )
