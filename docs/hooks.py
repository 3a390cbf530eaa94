"""MkDocs hooks that add what lies outside docs/: the README, the notebooks and the reference."""

import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
MODULES = ["lowbw", "lowbw.plot", "lowbw.generators", "lowbw.theory", "lowbw.mpi"]


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for path in [ROOT / "LICENSE", *ROOT.glob("notebooks/*.ipynb")]:
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    # From the sources alone, so that the site needs no build of the crate.
    loader = griffe.GriffeLoader(search_paths=[ROOT / "python"], allow_inspection=False)
    for name in MODULES:
        page = reference(loader.load(name))
        files.append(File.generated(config, f"reference/{name}.md", content=page))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """On the site, what a page links to in the folder above lies beside it."""
    return re.sub(r"\]\(\.\./", "](", markdown.replace("](../README.md", "](index.md"))


def reference(module: Any) -> str:
    """A page with every public name of `module`: the functions first, then the classes."""
    paths = [f"{module.path}.{name}" for name in module.exports if not name.startswith("_")]
    paths = [path for path in paths if path not in MODULES]
    paths.sort(key=lambda path: path.rpartition(".")[2][0].isupper())
    parts = [f"# {module.path}", module.docstring.value, *(f"::: {path}" for path in paths)]
    return "\n\n".join(parts)
