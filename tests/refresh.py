"""Writes the real output of the examples into the manual, the docstrings and the notebooks.

    python tests/refresh.py [pages | docstrings | pictures | notebooks | a page or notebook] ...

Without arguments it does all four. Read the difference before you commit it.
"""

import base64
import io
import runpy
import sys
import tempfile
from pathlib import Path

import examples
import matplotlib
import nbclient
import nbformat
from PIL import Image


def with_palette(png):
    """The same picture in a third of the bytes."""
    small = io.BytesIO()
    with Image.open(io.BytesIO(png)) as image:
        reduced = image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    reduced.save(small, "png", optimize=True)
    return small.getvalue()


def refresh_pictures():
    folder = examples.ROOT / "docs" / "images"
    runpy.run_path(str(folder / "draw.py"), run_name="__main__")
    for path in folder.glob("*.png"):
        path.write_bytes(with_palette(path.read_bytes()))


def refresh_notebook(path):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        options = {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
        nbclient.execute(notebook, cwd=folder, timeout=600, **options)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if is_lasting(output)]
            for data in (output.get("data", {}) for output in cell.outputs):
                if "image/png" in data:
                    png = with_palette(base64.b64decode(data["image/png"]))
                    data["image/png"] = base64.b64encode(png).decode()
    return nbformat.writes(notebook) + "\n"


def is_lasting(output):
    """A widget needs its kernel, and a finished progress bar is an empty output."""
    data = output.get("data", {})
    return "application/vnd.jupyter.widget-view+json" not in data and data != {"text/plain": ""}


def write(path, text):
    if path.read_text(encoding="utf-8") != text:
        path.write_text(text, encoding="utf-8")
        print("rewrote", path.name)


def main(targets):
    matplotlib.use("agg")
    groups = {"pages": examples.PAGES, "notebooks": examples.NOTEBOOKS}
    for target in targets or ["pages", "docstrings", "pictures", "notebooks"]:
        if target == "pictures":
            refresh_pictures()
            continue
        if target == "docstrings":
            for module in examples.modules_with_examples():
                write(Path(module.__file__), examples.with_real_doctests(module))
            continue
        for path in groups.get(target, [Path(target).resolve()]):
            if path.suffix == ".ipynb":
                write(path, refresh_notebook(path))
            else:
                write(path, examples.with_real_output(path.read_text(encoding="utf-8")))


if __name__ == "__main__":
    main(sys.argv[1:])
