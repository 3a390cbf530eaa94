"""Formats that are not read here: how each is known, and the line of Python that loads it."""

from __future__ import annotations

import re
from typing import NamedTuple

_START = 4096
"""A format shows in this many bytes."""


class _Format(NamedTuple):
    name: str
    mark: bytes
    """A regular expression that the start of the file matches."""
    loader: str | None

    def refusal(self) -> ValueError:
        advice = f"Load it with {self.loader}" if self.loader else "Convert or unpack it first"
        return ValueError(f"it looks like {self.name}, which lowbw does not read. {advice}")


_EXCEL = _Format("an Excel workbook (.xlsx)", b"", "pandas.read_excel(path)")
_MATLAB = _Format("a MATLAB .mat file", rb"MATLAB 5\.0 MAT-file", "scipy.io.loadmat(path)")
_ADJACENCY_LIST = _Format(
    "an adjacency list from networkx",
    rb"#[^\n]*\n# GMT ",
    "networkx.read_adjlist(path), or read_multiline_adjlist if it was written so",
)
_GRAPH6 = _Format("graph6", rb">>graph6<<|[?-~]*[?`^\\][?-~]*\s*\Z", "networkx.read_graph6(path)")
_SPARSE6 = _Format("sparse6", rb">>sparse6<<|:[?-~]+\s*\Z", "networkx.read_sparse6(path)")

_BINARY = [
    _Format("a parquet file", rb"PAR1\x15", "pandas.read_parquet(path)"),
    _Format("a feather file", rb"ARROW1\0", "pandas.read_feather(path)"),
    _Format("a NumPy .npy file", rb"\x93NUMPY", "numpy.load(path)"),
    _MATLAB,
    _Format("a MATLAB 7.3 .mat file", rb"MATLAB 7\.3 MAT-file", "h5py.File(path)"),
    _Format("an HDF5 file", rb"\x89HDF\r\n", "h5py.File(path)"),
    _Format("an Excel workbook (.xls)", rb"\xd0\xcf\x11\xe0", "pandas.read_excel(path)"),
    _Format("a pickle", rb"\x80[\x02-\x05]", "pickle.load(open(path, 'rb')), if you trust it"),
    _Format("a zstd archive", rb"\x28\xb5\x2f\xfd", None),
    _Format("a 7z archive", rb"7z\xbc\xaf", None),
    _Format("a RAR archive", rb"Rar!\x1a", None),
]

_NOTES = rb"(?:[ \t\r]*(?:[#%][^\n]*)?\n)*[ \t]*"
_TEXT = [
    _Format("GraphML", rb"(?s)\s*(<[?!].*)?<graphml", "networkx.read_graphml(path)"),
    _Format("GEXF", rb"(?s)\s*(<[?!].*)?<gexf", "networkx.read_gexf(path)"),
    _Format("HTML or XML", rb"\s*(<[?!]|<html|<table)", "pandas.read_html(path), if it is a table"),
    _Format("JSON", rb"\s*[{\[]\s*[\"{\[]", "json.load(open(path))"),
    _Format("a printed Python list", rb"\s*[{\[]\(", "ast.literal_eval(open(path).read())"),
    _Format(
        "the printout of a scipy matrix",
        rb"<[^\n]*sparse (array|matrix)|  \([^\n]*, [^\n]*\)\t[-\d.e]+\r?\n",
        None,
    ),
    _Format("Pajek", _NOTES + rb"\*(vertices|network)", "networkx.read_pajek(path)"),
    _Format(
        "GML",
        _NOTES + rb"((creator|version)\b[^\n]*\s+){0,2}graph\s*\[",
        "networkx.read_gml(path, label='id')",
    ),
    _Format(
        "Graphviz DOT",
        _NOTES + rb"(strict\s+)?(di)?graph\b[^\n]*\{(\s*\n|[^\n]*-[->])",
        "networkx.nx_pydot.read_dot(path)",
    ),
    _Format(
        "Harwell-Boeing",
        rb"([^\n]*\n){2}[rcpiq][suhzr][ae]( +\d+){3,4}\s*\n *\(",
        "scipy.io.hb_read(path)",
    ),
    _Format("LEDA", _NOTES + rb"LEDA\.GRAPH", "networkx.read_leda(path)"),
    _Format("UCINET DL", rb"\s*dl[\s,]+n\s*=", "igraph.Graph.Read_DL(path)"),
    _Format(
        "a DIMACS flow, assignment or SAT problem",
        rb"(c[^\n]*\n|\r?\n)*p +(max|min|asn|w?cnf) +\d+ +\d",
        None,
    ),
    _Format("a Markdown table", rb"\s*\|[^\n]*\n\|[ :]*---", None),
    _ADJACENCY_LIST,
    _SPARSE6,
    _GRAPH6,
]

_BY_SUFFIX = {
    ".adjlist": _ADJACENCY_LIST,
    ".g6": _GRAPH6,
    ".s6": _SPARSE6,
    ".lgl": _Format("LGL", b"", "igraph.Graph.Read_Lgl(path)"),
    ".tgf": _Format("the Trivial Graph Format", b"", None),
}


def check_binary(data: bytes, suffix: str) -> None:
    for known in _BINARY:
        if re.match(known.mark, data):
            raise known.refusal()
    if suffix == ".mat" and b"\0\0" in data[:_START]:  # Version 4 has no mark.
        raise _MATLAB.refusal()


def check_text(text: bytes, suffix: str) -> None:
    for known in _TEXT:
        if re.match(known.mark, text[:_START], re.IGNORECASE):
            raise known.refusal()
    if suffix in _BY_SUFFIX:
        raise _BY_SUFFIX[suffix].refusal()


def check_zip(names: list[str]) -> None:
    """Refuse the formats that are zip archives inside."""
    if "[Content_Types].xml" in names and any(name.startswith("xl/") for name in names):
        raise _EXCEL.refusal()
    if "mimetype" in names and "content.xml" in names:
        raise _EXCEL._replace(name="an OpenDocument spreadsheet").refusal()
    if names and all(name.endswith(".npy") for name in names):
        name = "an .npz file of NumPy arrays, and not one from scipy.sparse.save_npz"
        raise _Format(name, b"", "numpy.load(path)").refusal()
