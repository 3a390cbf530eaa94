"""The manual and the docstrings: their examples print what they show, and their links work.

After a change that alters a printout on purpose, run `make refresh`.
"""

import importlib
import inspect
import re

import examples
import matplotlib
import pytest

import lowbw

matplotlib.use("agg")
each_page = pytest.mark.parametrize("page", examples.PAGES, ids=lambda page: page.name)


@each_page
def test_a_page_shows_what_its_examples_print(page):
    text = page.read_text(encoding="utf-8")
    assert examples.with_real_output(text) == text


@pytest.mark.parametrize("module", list(examples.modules_with_examples()), ids=lambda m: m.__name__)
def test_a_docstring_shows_what_its_examples_print(module):
    assert examples.with_real_doctests(module) == inspect.getsource(module)


def test_a_wrong_printout_is_noticed_and_mended(tmp_path, monkeypatch):
    page = "```python\nx = 2\n```\nSo:\n\n```python\nprint(x + 1)\n```\n\n```text\n{}\n```\nEnd.\n"
    assert examples.with_real_output(page.format(4)) == page.format(3)
    source = 'def f():\n    """One.\n\n    >>> print("a", "b", sep=chr(10))\n{}    """\n'
    (tmp_path / "stale.py").write_text(source.format("    c\n"))
    monkeypatch.syspath_prepend(tmp_path)
    mended = examples.with_real_doctests(importlib.import_module("stale"))
    assert mended == source.format("    a\n    b\n")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def public_objects():
    for module in (lowbw, lowbw.generators, lowbw.mpi, lowbw.plot, lowbw.theory):
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing):
                yield f"{module.__name__}.{name}", thing
            for inner, member in vars(thing).items() if inspect.isclass(thing) else ():
                is_public = inner == "__call__" or not inner.startswith("_")
                if is_public and (inspect.isfunction(member) or isinstance(member, property)):
                    yield f"{module.__name__}.{name}.{inner}", member


def items(docstring):
    return set(re.findall(r"^\s+\**(\w+)(?: \(.*\))?:", docstring, re.M))


def undocumented(thing):
    """The parameters or fields that the docstring of `thing` leaves out."""
    if not thing.__doc__ or thing.__doc__.startswith(f"{getattr(thing, '__name__', '')}("):
        return ["a docstring"]
    described = items(thing.__doc__)
    names = []
    if inspect.isclass(thing):
        names = [*getattr(thing, "_fields", ()), *getattr(thing, "__dataclass_fields__", ())]
        for base in thing.__mro__[1:]:
            described |= items(base.__doc__ or "")
        if not names and "Args:" not in thing.__doc__ and "made by" in thing.__doc__.lower():
            return []
    if not names and not isinstance(thing, property):
        names = inspect.signature(thing).parameters
    return [name for name in names if name not in described | {"self"} and name[0] != "_"]


def test_every_public_name_describes_its_parameters_or_fields():
    missing = {name: undocumented(thing) for name, thing in public_objects()}
    assert {"lowbw.plan", "lowbw.Plan.multiply", "lowbw.plot.load"} <= set(missing)
    assert {name: parts for name, parts in missing.items() if parts} == {}
