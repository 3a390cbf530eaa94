"""Runs the examples of the manual and of the docstrings, to check or to rewrite their output."""

import contextlib
import doctest
import importlib
import inspect
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

import lowbw

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# A text block that directly follows a block of Python is its printout.
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n*```text\n(?P<printed>.*?)^```$)?", re.M | re.S
)


@contextlib.contextmanager
def fresh_start():
    """An empty working folder and an empty cache, and no figure or thread count left behind."""
    start, threads = os.getcwd(), lowbw.get_num_threads()
    lowbw.cache_clear()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(start)
            lowbw.set_num_threads(threads)
            lowbw.cache_clear()
            if "matplotlib.pyplot" in sys.modules:
                sys.modules["matplotlib.pyplot"].close("all")


def with_real_output(text):
    """The page `text`, with each printout replaced by what its example prints."""
    names = {"__name__": "__main__"}

    def run(example):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], names)
        if example["printed"] is None:
            return example[0]
        before = text[example.start() : example.start("printed")]
        return f"{before}{printed.getvalue()}```"

    with fresh_start():
        return EXAMPLE.sub(run, text)


def modules_with_examples():
    folder = Path(lowbw.__file__).parent
    for path in sorted(folder.rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(folder.parent).with_suffix("").parts)
            yield importlib.import_module(name.removesuffix(".__init__"))


class _Recorder(doctest.DocTestRunner):
    def __init__(self):
        super().__init__(verbose=False, optionflags=doctest.ELLIPSIS)
        self.wrong = []

    def report_failure(self, out, test, example, got):
        self.wrong.append((test.lineno + example.lineno, example, got))

    def report_unexpected_exception(self, out, test, example, exc_info):
        raise exc_info[1]


def with_real_doctests(module):
    """The source of `module`, with each doctest's output replaced by the real one."""
    recorder = _Recorder()
    for test in doctest.DocTestFinder().find(module, globs={"lowbw": lowbw, "np": np}):
        with fresh_start():
            recorder.run(test)
    lines = inspect.getsource(module).splitlines(keepends=True)
    for line, example, got in sorted(recorder.wrong, key=lambda wrong: -wrong[0]):
        first = line + example.source.count("\n")
        indent = re.match(" *", lines[line])[0]
        real = [f"{indent}{text or '<BLANKLINE>'}\n" for text in got.splitlines()]
        lines[first : first + example.want.count("\n")] = real
    return "".join(lines)
