"""The package as a new user meets it: its names, its imports, and the demo."""

import ast
import graphlib
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lowbw

ROOT = Path(__file__).parent.parent


def python(code, folder):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_public_name_loads():
    lazy = [*lowbw._MODULES, *(name for names in lowbw._HOMES.values() for name in names)]
    assert sorted(lazy) == sorted(lowbw.__all__) == dir(lowbw)
    assert all(getattr(lowbw, name) is not None for name in lazy)
    with pytest.raises(AttributeError, match="multipy"):
        _ = lowbw.multipy


def imports_of_modules():
    """What each module imports from the package, inside functions and for type checkers too."""
    folder = Path(lowbw.__file__).parent
    files = {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts): path
        for path in folder.rglob("*.py")
    }
    modules = {name.removesuffix(".__init__") for name in files}
    graph = {}
    for name, path in files.items():
        package, wanted = name.rpartition(".")[0], set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                wanted.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                for alias in node.names:
                    inner = f"{base}.{alias.name}"
                    wanted.add(inner if inner in modules or inner == "lowbw._core" else base)
        # Importing a module of another package runs that package's __init__ first.
        parents = {module.rpartition(".")[0] for module in wanted}
        wanted |= {parent for parent in parents if not name.startswith(f"{parent}.")}
        graph[name.removesuffix(".__init__")] = wanted & modules
    return graph


def test_no_modules_import_each_other():
    graph = imports_of_modules()
    assert {"lowbw._layers.explorer", "lowbw._network.stats"} <= graph["lowbw._network.plan"]
    assert "lowbw._cli.commands" in graph["lowbw._cli.main"]
    graphlib.TopologicalSorter(graph).prepare()  # Raises an error that lists a cycle.


def test_the_core_needs_no_optional_package(tmp_path):
    code = """
import sys
sys.modules.update(dict.fromkeys(["networkx", "matplotlib", "ipywidgets", "mpi4py"]))
from lowbw import *
print(multiply([[1, 2]], [[3], [4]]).product.data, count_triangles(generators.blocks(3, 3)))
"""
    assert python(code, tmp_path) == "[11] 1\n"


def test_the_demo(tmp_path):
    printed = python((ROOT / "docs" / "examples" / "demo.py").read_text(), tmp_path)
    assert float(re.search(r"from scipy: (\S+)", printed)[1]) < 1e-12
