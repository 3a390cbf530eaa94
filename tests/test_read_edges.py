"""Edge lists as people save them: the same graph, or an error with the way out."""

import bz2
import gzip
import io
import lzma
import re

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import lowbw

G = nx.karate_club_graph()
NAMES = [f"{a}{b}" for a in ("Al", "Bo", "Çe", "Di", "Él", "Fa") for b in "bdlmns"]


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return lowbw.read(io.BytesIO(data), return_labels=True, **options)


def edges(content, **options):
    A, labels = read(content, **options)
    assert type(A) is sp.csr_array and labels == sorted(labels) and (A != A.T).nnz == 0
    return {frozenset((labels[u], labels[v])) for u, v in zip(*A.nonzero(), strict=True)}


def listed(row="{} {}\n", label=int):
    return "".join(row.format(label(u), label(v), n=n) for n, (u, v) in enumerate(G.edges))


def expected(label=int):
    return {frozenset((label(u), label(v))) for u, v in G.edges}


LAYOUTS = [
    ("", "{} {}\n"),
    ("", "{0}\t{1}\r\n{1}\t{0}\r\n{0}\t{0}\r\n"),
    ("", "{},{}\r"),
    ("", " {} ; {} ;\n\n;;\n"),
    ("", "  {}   {} # a note, with a comma\n"),
    ("", "{},{} # a note\n"),
    ("", '"{}","{}"\n'),
    ("", "{}|{}|0.5\n"),
    ("", "{};{};0,5\n"),
    ("", "{} {} 2.5 1600000000\n"),
    ("", "{} {} {{'weight': {n}, 'kind': 'a b'}}\n"),
    ("# Nodes: 34, Edges: 78\n% sym\n\n", "{}\t{}\n"),
    ("source,target\n", "{},{}\n"),
    ("FromNodeId\tToNodeId\n", "{}\t{}\n"),
    ("Node 1;Node 2\n", "{};{}\n"),
    ("who whom strength\n", "{} {} 1e-3\n"),
    ("The karate club, as of 1977\n\nfrom to\n", "{} {}\n"),
    ("Friendships in a club\n", "{}\t{}\n"),
    ("Friendships,,\n,,\nSource,Target,Weight\n", "{},{},1\n"),
    ("sep=;\n", "{};{}\n"),
    (",source,target\n", "{n},{},{}\n"),
    (",x,y\n", "{n},{},{}\n"),
    ("Id,Weight,Source,Target\n", "{n},3,{},{}\n"),
]


@pytest.mark.parametrize(
    "label", [int, lambda n: n + 1, lambda n: 10**15 * n + 7, NAMES.__getitem__]
)
@pytest.mark.parametrize(("head", "row"), LAYOUTS)
def test_layouts(head, row, label):
    assert edges(head + listed(row, label)) == expected(label)


@pytest.mark.parametrize("label", [lambda n: n - 9, lambda n: 10**30 + n, lambda n: f"Dr {n}, Jr"])
def test_unusual_labels(label):
    assert edges(listed('"{}","{}"\n', label)) == expected(label)


@pytest.mark.parametrize(
    "row", ["{:.18e} {:.18e}\n", "{:03}\t{:03}\n", "{},{:.1f}\n", "{:.2E};{}\n"]
)
def test_integers_in_other_spellings(row):
    assert edges(listed(row)) == expected()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_compression(encoding, pack):
    text = listed("{}\t{}\r\n", NAMES.__getitem__).rstrip()
    assert edges(pack(text.encode(encoding))) == expected(NAMES.__getitem__)


def test_ratings_are_not_taken_for_nodes():
    text = "".join(f"{user} {100 + item} {item}\n" for user in range(1, 6) for item in range(1, 6))
    assert read(text)[1] == [*range(1, 6), *range(101, 106)]


def test_what_networkx_writes(tmp_path):
    nx.write_edgelist(G, tmp_path / "karate.gz")
    assert (lowbw.read(tmp_path / "karate.gz", weights=True) != nx.adjacency_matrix(G)).nnz == 0
    ones = lowbw.read(str(tmp_path / "karate.gz"))
    assert (ones != nx.adjacency_matrix(G, weight=None)).nnz == 0


def test_labels_that_look_the_same_are_the_same():
    text = "Zo\u00eb,b\nb\u00a0,c\n\ufeffc,Zoe\u0308\u200b\n"
    assert read(text)[1] == ["Zo\u00eb", "b", "c"]
    assert edges(b"# caf\xe9\n1 2\n") == {frozenset((1, 2))}


@pytest.mark.parametrize("slip", ["ANN LEE", "Ann Lee.", "Ann  Lee", "\uff21nn Lee"])
def test_labels_that_nearly_agree_stay_apart_with_a_warning(slip):
    text = f"from,to\nAnn Lee,Bob\nBob,Cy\nCy,{slip}\n"
    with pytest.warns(UserWarning, match="'Ann Lee'.* two nodes.*--ids text"):
        assert len(read(text)[1]) == 4
    assert len(read(text, ids="text")[1]) == 4
    assert read("a A\nA b\n")[1] == ["A", "a", "b"]


TRIANGLE = "1 2\n2 3\n3 1\n"
WORDS = "a b\nb c\nc a\n"


@pytest.mark.parametrize(
    ("content", "line", "options", "labels"),
    [
        ("caf\xe9 b\nb c\n".encode("cp1252"), 1, {"encoding": "cp1252"}, ["b", "c", "café"]),
        ("left right\n" + WORDS, 1, {"skip": 1}, [*"abc"]),
        ("x y\n" + WORDS, 1, {"header": False}, [*"abcxy"]),
        ("source target\nsource a\na target\n", 1, {"header": False}, ["a", "source", "target"]),
        ("My club\nx y\n" + TRIANGLE * 3, 1, {"skip": 1}, [1, 2, 3]),
        ("Table 1\n" + TRIANGLE, 1, {"skip": 1}, [1, 2, 3]),
        ("x 1\n" + TRIANGLE, 1, {"ids": "text"}, [*"123x"]),
        ("# size\n3\n" + TRIANGLE, 2, {"skip": 2}, [1, 2, 3]),
        ("3 3 3\n" + TRIANGLE, 1, {"skip": 1}, [1, 2, 3]),
        ("9 4\n" + TRIANGLE + "3 5\n", 1, {"skip": 1}, [1, 2, 3, 5]),
        (TRIANGLE * 9 + "3 NA\n", 28, {"ids": "text"}, [*"123", "NA"]),
        (TRIANGLE + "01 2\n", 4, {"ids": "text"}, ["01", *"123"]),
        (TRIANGLE + "01 2\n", 4, {"ids": "integer"}, [1, 2, 3]),
        (TRIANGLE + "1.5 2\n", 4, {"ids": "text"}, ["1", "1.5", "2", "3"]),
        (TRIANGLE + "1.2E+11 2\n", 4, {"ids": "text"}, ["1", "1.2E+11", "2", "3"]),
        (TRIANGLE + "1 2 3 4\n", 4, {"columns": (0, 1)}, [1, 2, 3]),
        ("a likes b\nb likes c\n", 1, {"columns": (0, 2)}, [*"abc"]),
        ("e 1 2\ne 2 3\ne 3 1\n", 1, {"columns": (1, 2)}, [1, 2, 3]),
        ("0 1 1\n1 0 1\n1 1 0\n", 1, {"columns": (0, 1)}, [0, 1]),
        ("x y\n1 7 8\n2 8 9\n3 9 7\n", 2, {"columns": (1, 2)}, [7, 8, 9]),
        ("a #b\n#b c\nc a\n", 1, {"comments": "%"}, ["#b", "a", "c"]),
        ("a b 0,5\nb c 1,5\n", 1, {"delimiter": " "}, [*"abc"]),
        ("1:2\n2:3\n", 1, {"delimiter": ":"}, [1, 2, 3]),
    ],
)
def test_an_ambiguity_names_the_line_and_an_option_that_settles_it(content, line, options, labels):
    with pytest.raises(ValueError, match=f"line {line}: ") as caught:
        read(content)
    assert all(re.search(rf"--(no-)?{name}", str(caught.value)) for name in options)
    assert read(content, **options)[1] == labels


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no edges"),
        ("# nothing\nsource,target\n", "no edges"),
        (TRIANGLE + "4", "line 4: '4' has no node in column 1"),
        ("1,2\n2,3\n,3\n", "line 3: ',3' has no node in column 0"),
        ('a,b\nb,c\n"c,a\n', "line 3: a quoted field"),
        (TRIANGLE + "#REF! 2\n", "line 4: '#REF!'"),
        ("name,weight\na,1\nb,2\n", "line 1: .* a weight where a node should be"),
        ("<!DOCTYPE html>\n<p>Not found</p>\n", "HTML"),
        ('{"nodes": [1, 2], "links": []}', "JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (TRIANGLE.encode("utf-16")[:-1], "line 3: it is not valid utf-16"),
        (gzip.compress(TRIANGLE.encode(), mtime=0)[:-6], "corrupt or cut short"),
        (gzip.compress(TRIANGLE.encode(), mtime=0)[:-8] + bytes(8), "corrupt or cut short"),
    ],
)
def test_broken_files(content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_weights_and_directions():
    text = "from;to;year;weight\n5;7;1999;0,5\n7;5;2001;2\n7;9;2001;0\n9;9;2002;4\n"

    def dense(**options):
        return read(text, decimal=",", **options)[0].toarray().tolist()

    assert dense() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert dense(directed=True, weights=True) == [[0, 0.5, 0], [2, 0, 0], [0, 0, 4]]
    for rule, weight in ("sum", 2.5), ("min", 0.5), ("max", 2):
        assert dense(weights=True, duplicates=rule) == [[0, weight, 0], [weight, 0, 0], [0, 0, 0]]
    assert dense(columns=("to", "from", "year"), directed=True)[1] == [1999, 0, 0]
    assert read(text, decimal=",", weights=True, duplicates="max")[0].nnz == 4
    with pytest.raises(ValueError, match=r"line 3: .* 2.0 .* 0.5 on line 2.*duplicates="):
        dense(weights=True)
    with pytest.raises(ValueError, match=r"line 2: the weight '0,5'.*--decimal"):
        read(text, weights=True)
    with pytest.raises(ValueError, match="no column of weights"):
        read(TRIANGLE, weights=True)
    assert np.isnan(read("1 2 nan\n2 1 nan\n", weights=True)[0].data).all()


@pytest.mark.parametrize(
    "options",
    [
        {"format": "csv"},
        {"encoding": "klingon"},
        {"encoding": "zlib"},
        {"delimiter": "::"},
        {"comments": None},
        {"skip": -1},
        {"header": 0},
        {"columns": (0,)},
        {"columns": (1, 1)},
        {"ids": "int"},
        {"duplicates": "mean"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        read(TRIANGLE, **options)


def test_a_fractional_weight_is_no_count_of_edges(tmp_path):
    path = tmp_path / "edges.txt"
    path.write_text("0 7 1.5\n0 2 1.5\n1 4 1.5\n3 4 1.5\n")
    assert lowbw.read(path, weights=True).data.tolist() == [1.5] * 8
