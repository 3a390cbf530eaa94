"""Graph files that are no plain edge lists: read as what they are, or named and refused."""

import ast
import gzip
import io
import re
import tarfile
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import lowbw
from lowbw._io import source

MISREAD = Path(__file__).parent / "data" / "misread"
G = nx.karate_club_graph()
WEIGHTED = nx.to_numpy_array(G)
ONES = nx.to_numpy_array(G, weight=None)
EDGES = "".join(f"{u + 1} {v + 1}\n" for u, v in G.edges)


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return lowbw.read(io.BytesIO(data), **options)


def written(write, *args):
    file = io.BytesIO()
    write(file, *args)
    return file.getvalue()


# The nodes, the triangles, and the option that the file needs.
RIGHT = {
    "adjacency.csv": (3, 1, None),
    "cytoscape.sif": (3, 1, "columns=(0, 2)"),
    "dimacs.clq": (3, 1, None),
    "edge-index.txt": (6, 1, "format='edge-index'"),
    "hashtag.csv": (3, 1, "comments='%'"),
    "metis-c6.graph": (6, 0, None),
    "multiline-note.csv": (3, 1, None),
    "nbsp.csv": (3, 1, None),
    "out.bipartite": (6, 0, None),
    "pandas-default.csv": (3, 1, None),
    "pandas-index-noheader.csv": (4, 1, "columns=(1, 2)"),
    "pandas-unnamed.csv": (3, 1, None),
    "r-1e5.csv": (3, 1, None),
    "r-rownames.txt": (3, 1, "columns=(1, 2)"),
    "sign-in-label.csv": (4, 0, None),
    "size-commented.mtx": (3, 1, None),
    "tuple-nodes.txt": (3, 1, None),
}


@pytest.mark.parametrize("name", sorted(path.name for path in MISREAD.iterdir()))
def test_files_that_resemble_edge_lists(name):
    nodes, triangles, advice = RIGHT[name]
    options = {}
    if advice is not None:
        with pytest.raises(ValueError, match=re.escape(advice)):
            lowbw.read(MISREAD / name)
        option, value = advice.split("=")
        options[option] = ast.literal_eval(value)
    A = lowbw.read(MISREAD / name, **options)
    assert (A.shape[0], lowbw.count_triangles(A)) == (nodes, triangles)


@pytest.mark.parametrize("problem", ["edge", "col"])
def test_dimacs_keeps_isolated_nodes(problem):
    lines = "".join(f"e {line}\n" for line in EDGES.splitlines())
    A, labels = read(f"c a club\nc\np {problem} 36 78\nn 1 5\n{lines}", return_labels=True)
    assert labels == list(range(1, 37)) and np.array_equal(A.toarray(), np.pad(ONES, (0, 2)))


def test_dimacs_shortest_paths_have_weights_and_directions():
    text = "p sp 3 3\na 1 2 7\na 2 1 5\na 2 3 9\n"
    A = read(text, weights=True, directed=True)
    assert A.toarray().tolist() == [[0, 7, 0], [5, 0, 9], [0, 0, 0]]
    assert read(text).toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize(
    ("flags", "own"),
    [("", ""), ("0", ""), ("1", ""), ("10", "4"), ("011", "4"), ("11 2", "4 2"), ("111", "3 4")],
)
def test_metis_with_each_kind_of_weight(flags, own):
    weighted = flags.partition(" ")[0].endswith("1")
    text = f"% a club, and a stranger\n35 78 {flags}\n"
    for u in G:
        neighbours = (f"{v + 1} {G[u][v]['weight']}" if weighted else str(v + 1) for v in G[u])
        text += " ".join([own, *neighbours]) + "\n"
    text += f"{own}\n"
    assert np.array_equal(read(text).toarray(), np.pad(ONES, (0, 1)))
    if weighted:
        for duplicates in None, "sum":
            A = read(text, weights=True, duplicates=duplicates)
            assert np.array_equal(A.toarray(), np.pad(WEIGHTED, (0, 1)))


def test_the_sides_of_a_konect_graph_are_numbered_apart():
    text = "% bip positive\n% 3 2 2\n1 1 5\n1 2 6\n2 1 7\n"
    A, labels = read(text, weights=True, return_labels=True)
    assert labels == ["left 1", "left 2", "right 1", "right 2"]
    assert A.toarray()[:2].tolist() == [[0, 0, 5, 6], [0, 0, 7, 0]]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.col", "p edge 3 3\ne 1 2\n", "claims 3 edges, but the file has 1"),
        ("a.col", "p edge 3 1\ne 1 4\n", "line 2: '4' is not an index from 1 to 3"),
        ("a.col", "p edge 2000000000 1\ne 1 2\n", "line 1: .*limit"),
        ("a.graph", "3 2\n2\n1 3\n", "claims 2 edges"),
        ("a.graph", "3 1\n2\n3\n\n", "node 1 lists 2, but 2 does not list 1"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 2 3\n", "diag"),
    ],
)
def test_a_damaged_file_is_not_turned_into_an_edge_list(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=cause) as caught:
        lowbw.read(tmp_path / name)
    assert "--skip" not in str(caught.value)


def as_tar(files):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:bz2") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return file.getvalue()


def as_zip(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


MARKET = written(scipy.io.mmwrite, sp.coo_array(ONES))
each_archive = pytest.mark.parametrize("pack", [as_tar, as_zip])


@each_archive
@pytest.mark.parametrize(
    "files",
    [
        {"club/README.club": b"1 2", "club/meta.club": b"x", "club/out.club": EDGES.encode()},
        {"club/club.mtx": MARKET, "club/club_b.mtx": b"x", "club/club_nodename.txt": b"x"},
        {"readme.html": b"<html>", "soc-club.mtx": MARKET, "__MACOSX/._soc-club.mtx": b"\0"},
        {"../edges.txt.gz": gzip.compress(EDGES.encode()), "nodes.csv": b"1\n2\n"},
    ],
)
def test_an_archive_gives_its_one_graph_and_writes_nothing(pack, files, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    assert np.array_equal(read(pack(files)).toarray(), ONES)
    assert list(tmp_path.rglob("*")) == [tmp_path / "work"]


@each_archive
def test_an_archive_of_several_graphs_needs_a_member(pack):
    archive = pack({"data/a.txt": b"1 2\n", "data/b.txt": EDGES.encode()})
    with pytest.raises(ValueError, match=r"'data/a.txt', 'data/b.txt'.*--member"):
        read(archive)
    assert np.array_equal(read(archive, member="b.txt").toarray(), ONES)
    with pytest.raises(ValueError, match="not one of its files"):
        read(archive, member="c.txt")
    with pytest.raises(ValueError, match="corrupt"):
        read(archive[:-30])


@each_archive
def test_the_limits_hold_inside_an_archive(pack, monkeypatch):
    monkeypatch.setattr(source, "FREE_BYTES", 20_000)
    monkeypatch.setattr(source, "FREE_SIDE", 1000)
    repeats = b"1 2\n" * 10**5
    for content in repeats, gzip.compress(repeats), b"p edge 2000 1\ne 1 2\n":
        archive = pack({"graph": content})
        with pytest.raises(ValueError, match="limits=False"):
            read(archive)
        assert read(archive, limits=False).nnz == 2


PLAIN = nx.Graph(G.edges)
HARWELL_BOEING = io.StringIO()
scipy.io.hb_write(HARWELL_BOEING, sp.csc_array(ONES))


@pytest.mark.parametrize(
    ("content", "name", "loader"),
    [
        ("\n".join(nx.generate_graphml(PLAIN)), "GraphML", "networkx.read_graphml"),
        ("\n".join(nx.generate_gml(PLAIN)), "GML", "networkx.read_gml"),
        ("\n".join(nx.generate_pajek(PLAIN)), "Pajek", "networkx.read_pajek"),
        (HARWELL_BOEING.getvalue(), "Harwell-Boeing", "scipy.io.hb_read"),
        (b"PAR1\x15\x04\x15\x30\0\0PAR1", "parquet", "pandas.read_parquet"),
        (written(np.save, ONES), ".npy", "numpy.load"),
        (written(scipy.io.savemat, {"A": ONES}), ".mat", "scipy.io.loadmat"),
        (as_zip({"[Content_Types].xml": "", "xl/workbook.xml": ""}), ".xlsx", "pandas.read_excel"),
    ],
    ids=lambda value: "" if len(value) > 30 or isinstance(value, bytes) else value,
)
def test_other_formats_are_named_with_their_loader(content, name, loader):
    with pytest.raises(ValueError, match=f"looks like .*{name}.*{loader}"):
        read(content)
