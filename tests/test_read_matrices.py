"""Matrix Market and .npz files: sound, damaged and absurd."""

import gzip
import io
import random
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from oracle import random_matrix

import lowbw
from lowbw._io import source as _read_source

BANNER = "%%MatrixMarket matrix coordinate real general\n"


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return lowbw.read(io.BytesIO(data), **options)


def written(write, *args, **options):
    file = io.BytesIO()
    write(file, *args, **options)
    return file.getvalue()


def npz(**changes):
    arrays = {"format": b"csr", "shape": (2, 2), "data": [1.0], "indices": [0], "indptr": [0, 1, 1]}
    return written(np.savez, **arrays | changes)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("dtype", [np.float64, np.int64, np.complex128])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_what_scipy_writes(symmetry, dtype, dense):
    A = random_matrix((9, 9), 0.3, 1, dtype)
    A = {"general": A[:7], "symmetric": A + A.T, "skew-symmetric": A - A.T}.get(
        symmetry, A + A.T.conj()
    )
    X = read(written(scipy.io.mmwrite, A.toarray() if dense else A, symmetry=symmetry))
    assert type(X) is sp.csr_array and X.dtype == dtype and X.nnz == A.nnz
    assert np.array_equal(X.toarray(), A.toarray())


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.rstrip() + " ",
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(" ", " \t").upper(),
        lambda text: "\n" + text[1:],
        lambda text: text.replace("2 3 4", "% note\n2 3 4").replace("\n2 1", " % why\n% more\n2 1"),
        lambda text: text.replace(" 1.5", " +15E-1"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode("utf-16")),
    ],
)
def test_other_spellings_keep_zeros_and_sum_duplicates(change):
    X, labels = read(
        change(BANNER + "2 3 4\n1 3 1.5\n2 1 0\n1 3 1\n2 2 -inf\n"), return_labels=True
    )
    assert X.toarray().tolist() == [[0, 0, 2.5], [0, -np.inf, 0]] and X.nnz == 3
    assert labels == range(2)


def test_matrices_without_entries():
    assert read(BANNER + "3 4 0").shape == (3, 4)
    assert read(BANNER.replace("coordinate", "array") + "0 0\n").shape == (0, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BANNER, "ends before its size line"),
        (BANNER + "2 2\n", "line 2: the size line"),
        (BANNER + "-2 2 0\n", "line 2: .*from 0"),
        (BANNER + "2 2 2\n1 1 1\n", "claims 2 entries, but the file has 1"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "claims 1 entries, but the file has 2"),
        (BANNER + "2 2 2000000000\n1 1 1\n", "but the file has 1"),
        (BANNER + f"{10**20} 2 1\n1 1 1\n", "limit of 2147483647"),
        (BANNER + "2000000000 2000000000 1\n1 1 1\n", "limit of 20000000.*--no-limits"),
        (BANNER.replace("coordinate", "array") + "40000 40000\n1\n", "but the file has 1"),
        (BANNER + "%\n2 2 1\n\n0 1 1\n", "line 5: '0' is not an index from 1 to 2"),
        (BANNER + "2 2 1\n1 1 1,5\n", "line 3: '1,5' is not a number"),
        (BANNER + "2 2 1\n1 1 1.0D+03\n", "line 3: '1.0D.03' is not a number"),
        (BANNER + "2 2 1\n1 1 1 7\n", "line 3: it has 4 fields"),
        (BANNER + "2 2 1\n1 1 1\0\n", "line 3: .*NUL"),
        (BANNER.replace("real", "integer") + "2 2 1\n1 1 1.5\n", "line 3: '1.5' is not an integer"),
        (BANNER.replace("real", "rael") + "2 2 0\n", "did you mean 'real'"),
        (BANNER.replace("general", "symmetric") + "2 3 0\n", "must be square"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both '2 1' and '1 2'"),
    ],
)
def test_damaged_matrix_market(text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_the_name_of_a_file_counts_and_is_in_the_error(tmp_path):
    path = tmp_path / "bare.mtx"
    path.write_text("1 2\n2 3\n")
    with pytest.raises(ValueError, match=r"bare\.mtx: line 1: .*--format edgelist"):
        lowbw.read(path)
    assert lowbw.read(path, format="edgelist").nnz == 4
    with pytest.raises(FileNotFoundError):
        lowbw.read(tmp_path / "absent.mtx")
    with pytest.raises(TypeError, match="path"):
        lowbw.read(3)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix, sp.coo_array, sp.dia_array])
def test_npz(form):
    A = random_matrix((6, 8), 0.4, 2, np.float32)
    data = written(sp.save_npz, form(A))
    for X in read(data), read(gzip.compress(data)):
        assert type(X) is sp.csr_array and X.dtype == A.dtype and (X != A).nnz == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"indices": [5]}, "corrupt"),
        ({"indptr": [0, 9, 1]}, "corrupt"),
        ({"shape": (2, 2**40)}, "limit"),
        ({"shape": (2, 2, 2)}, "2-D"),
        ({"data": np.array([print])}, "pickled"),
        ({"format": b"zip"}, "zip"),
        ({"format": b"coo"}, "not a sound .npz"),
    ],
)
def test_damaged_npz(changes, cause):
    with pytest.raises(ValueError, match=cause):
        read(npz(**changes))


def test_archives_that_are_no_matrix_or_lie_about_their_size():
    with pytest.raises(ValueError, match="save_npz"):
        read(written(np.savez, x=[1]))
    file = io.BytesIO(npz())
    with zipfile.ZipFile(file, "a") as archive:
        header = {"descr": "<i8", "fortran_order": False, "shape": (10**12,)}
        archive.writestr("row.npy", written(np.lib.format.write_array_header_1_0, header))
    with pytest.raises(ValueError, match="claims shape"):
        read(file.getvalue())


def test_the_limits_can_be_lifted(monkeypatch):
    monkeypatch.setattr(_read_source, "FREE_BYTES", 1000)
    monkeypatch.setattr(_read_source, "FREE_SIDE", 1000)
    repeats = sp.coo_array((np.ones(10**5), (np.zeros(10**5, int),) * 2))
    for data in gzip.compress(b"1 2\n" * 10**5), written(sp.save_npz, repeats), BANNER + "2000 1 0":
        with pytest.raises(ValueError, match="limits=False"):
            read(data)
        assert read(data, limits=False).nnz <= 2


@pytest.mark.parametrize("write", [scipy.io.mmwrite, sp.save_npz])
def test_random_damage_gives_a_sound_matrix_or_a_value_error(write):
    sound, rng, refused = written(write, random_matrix((5, 5), 0.4, 3)), random.Random(4), 0
    for _ in range(400):
        data, at = bytearray(sound), rng.randrange(len(sound))
        data[at : at + rng.choice([1, 1, 5, 9999])] = rng.choice([b"9", b"-", b" ", b"\xff", b"\n"])
        try:
            read(bytes(data)).check_format(full_check=True)
        except ValueError:
            refused += 1
    assert refused > 200
