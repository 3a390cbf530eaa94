"""The notebooks run, and their committed outputs are fit to read."""

import itertools
import re
from pathlib import Path

import matplotlib.font_manager  # noqa: F401  (builds the font cache, which a kernel would announce)
import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures(cell):
    return sum("image/png" in output.get("data", ()) for output in cell.outputs)


def noise(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    return [out for out in outputs if out.output_type == "error" or out.get("name") == "stderr"]


def test_each_notebook_links_to_the_next():
    assert len(NOTEBOOKS) == 5
    for path, following in itertools.pairwise(NOTEBOOKS):
        assert f"({following.name})" in nbformat.read(path, 4).cells[-1].source


@each_notebook
def test_runs_and_shows_each_picture_once(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    committed = nbformat.read(path, 4)
    fresh = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=600)
    assert not noise(fresh)
    for old, new in zip(code_cells(committed), code_cells(fresh), strict=True):
        assert pictures(new) == pictures(old) <= 1, new.source
        assert pictures(new) or "lowbw.plot." not in new.source


@each_notebook
def test_committed_outputs_are_small_and_clean(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any(map(pictures, cells))
    assert not noise(notebook)
    assert path.stat().st_size < 500_000
    for cell in cells:
        for output in cell.outputs:
            output.get("data", {}).pop("image/png", None)
    # Without a kernel, a widget shows as an error.
    unwanted = r"/(home|tmp|usr|root|Users)/|site-packages|at 0x|jupyter\.widget"
    assert not re.search(unwanted, nbformat.writes(notebook))
