"""The `lowbw` command."""

import gzip
import json
import subprocess
import sys
from inspect import signature
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from oracle import assert_same, masked_product, random_matrix

import lowbw
from lowbw._cli.main import main
from lowbw._io.files import atomic

A, B, M = (random_matrix(shape, 0.4, 1) for shape in [(7, 5), (5, 6), (7, 6)])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line among sample files, and gives (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    for name, matrix in ("A", A), ("B", B), ("M", M):
        scipy.io.mmwrite(f"{name}.mtx", matrix)
    nx.write_edgelist(nx.karate_club_graph(), "karate.txt", data=False)

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_triangles(run):
    assert run("triangles karate.txt") == (0, "45\n", "")
    for line in "triangles karate.txt --json", "--json triangles karate.txt":
        assert json.loads(run(line)[1]) == {"triangles": 45, "nodes": 34, "edges": 78}
    Path("odd.txt").write_bytes("x:y\n#é:=b\n=b:c\nc:#é\nc:d\n".encode("cp1252"))
    options = "--per-node --skip 1 --delimiter : --encoding cp1252 --comments % --columns 1,0"
    counts = json.loads(run(f"triangles odd.txt {options}")[1])["per_node"]
    assert counts == {"#é": 1, "=b": 1, "c": 1, "d": 0}


def test_a_likely_slip_is_a_note(run):
    Path("slip.txt").write_text("ann bob\nbob cy\ncy Ann\n")
    status, printed, notes = run("triangles slip.txt")
    assert (status, printed) == (0, "0\n") and "note: slip.txt: 'Ann' and 'ann'" in notes


def test_as_a_module_on_standard_input():
    command = [sys.executable, "-m", "lowbw", "triangles", "-"]
    done = subprocess.run(command, input=gzip.compress(b"1 2\n2 3\n1 3\n"), capture_output=True)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, b"1", b"")
    assert subprocess.run(command, input=b"", capture_output=True).returncode == 1


@pytest.mark.parametrize("output", ["X.mtx", "X.mtx.gz", "X.npz", "X"])
def test_multiply_writes_the_masked_product(run, output):
    status, out, err = run(f"multiply A.mtx B.mtx --mask M.mtx -o {output}")
    assert (status, err) == (0, "") and "rounds" in out
    assert_same(lowbw.read(output), masked_product(A, B, M))
    assert Path(output).stat().st_mode == Path("A.mtx").stat().st_mode


@pytest.mark.parametrize("semiring", ["min_plus", "lor_land", "plus_pair"])
def test_multiply_passes_its_options_on(run, semiring):
    options = f"--semiring {semiring} --algorithm trivial --computers 3 --max-memory 1GiB --json"
    stats = json.loads(run(f"multiply A.mtx B.mtx --mask M.mtx -o X.mtx {options}")[1])
    assert stats == lowbw.plan(A, B, M, algorithm="trivial", computers=3).stats.to_dict()
    expected = masked_product(A, B, M, semiring).toarray()
    as_array = {"spmatrix": False} if "spmatrix" in signature(scipy.io.mmread).parameters else {}
    assert np.array_equal(scipy.io.mmread("X.mtx", **as_array).toarray(), expected)


def test_multiply_outside_a_mask_with_costly_products(run):
    line = "multiply A.mtx B.mtx --mask M.mtx --complement --products-per-round 2 -o X.npz"
    assert run(line)[0] == 0
    outside = (lowbw.pattern(A) @ lowbw.pattern(B)).toarray() * (M.toarray() == 0)
    assert_same(lowbw.read("X.npz"), masked_product(A, B, outside))
    assert "products_per_round" in run("multiply A.mtx B.mtx --products-per-round -1")[2]


def test_edge_lists_are_matched_by_label(run):
    Path("first.txt").write_text("b c 2\n")
    Path("second.txt").write_text("c a 5\n")
    out = run("multiply first.txt second.txt --directed --weights -o X.npz --json")[1]
    assert json.loads(out)["labels"] == ["a", "b", "c"]
    assert sp.load_npz("X.npz").toarray().tolist() == [[0, 0, 0], [10, 0, 0], [0, 0, 0]]
    notes = run("multiply first.txt -o X.npz")[2]
    assert "--weights reads column 2" in notes and "--json lists them" in notes
    assert "without gaps" in run("multiply first.txt A.mtx")[2]


def test_compare(run):
    assert "trivial" in run("compare karate.txt")[1]
    table = json.loads(run("compare karate.txt --algorithms trivial,auto --json")[1])
    assert list(table) == ["trivial", "auto"] and table["trivial"]["triangles"] == 6 * 45
    whole = json.loads(run("compare karate.txt --algorithms trivial --no-mask --json")[1])
    assert whole["trivial"]["triangles"] == sum(d * d for _, d in nx.karate_club_graph().degree)


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "required"),
        ("triangle karate.txt", 2, "invalid choice"),
        ("triangles karate.txt --skip two", 2, "--skip"),
        ("triangles absent.txt", 1, "absent.txt: No such file"),
        ("triangles A.mtx", 1, "A.mtx: triangles needs a square matrix, not 7 x 5"),
        ("triangles karate.txt --threads 0", 1, "threads"),
        ("multiply A.mtx -o M.mtx", 1, "shapes do not match"),
        ("multiply A.mtx B.mtx --algorithm fast -o X.mtx", 1, "trivial"),
        ("multiply A.mtx B.mtx --modulus 1 -o X.mtx", 1, "2"),
        ("multiply A.mtx B.mtx --max-memory 1 -o X.mtx", 1, "memory"),
        ("multiply A.mtx B.mtx -o nowhere/X.mtx", 1, "nowhere/X.mtx: No such file"),
        ("multiply A.mtx B.mtx -o .", 1, "directory"),
    ],
)
def test_an_error_is_one_line_and_changes_no_file(run, line, status, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    found, out, err = run(line)
    assert (found, out, err.count("\n")) == (status, "", 1) and cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_help_and_version(run):
    assert run("--version") == (0, f"lowbw {lowbw.__version__}\n", "")
    for command in "", "multiply", "triangles", "compare":
        status, out, _ = run(f"{command} --help")
        assert status == 0 and "--json" in out


def test_a_file_is_replaced_whole_or_not_at_all(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    with pytest.raises(KeyboardInterrupt), atomic(link) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert target.read_text() == "old" and set(tmp_path.iterdir()) == {target, link}
    with atomic(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and (target.read_text(), target.stat().st_mode & 0o777) == (
        "new",
        0o640,
    )
