"""The rules for what goes in and what comes out, through every entry point."""

import copy
import operator
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import SEMIRINGS, assert_same, masked_product, random_matrix, with_values

import lowbw


def network_plan(A, B, mask=None):
    plan = lowbw.plan(A, B, mask)
    return lambda A, B, **options: plan.multiply(A, B, **options).product


# Each takes patterns, and returns a function from values and a semiring to X.
PLANNERS = {"kernel": lowbw.kernel, "plan": network_plan}
# Each takes A, B, a mask and a semiring, and returns X.
ENTRY_POINTS = {
    "matmul": lowbw.matmul,
    "multiply": lambda *matrices, **options: lowbw.multiply(*matrices, **options).product,
    "kernel": lambda A, B, mask=None, **options: lowbw.kernel(A, B, mask)(A, B, **options),
}


@pytest.fixture(params=ENTRY_POINTS)
def product(request):
    return ENTRY_POINTS[request.param]


@pytest.fixture(params=PLANNERS)
def planner(request):
    return PLANNERS[request.param]


def problem(dtype=np.float64):
    A, B = random_matrix((12, 10), 0.4, 1, dtype), random_matrix((10, 14), 0.4, 2, dtype)
    return [A, B, random_matrix((12, 14), 0.5, 3)]


def csr(data, indices, indptr, shape):
    """A matrix of exactly these arrays, which scipy's constructor would convert or refuse."""
    M = sp.csr_array(shape)
    M.data, M.indices, M.indptr = map(np.asanyarray, (data, indices, indptr))
    return M


def each_array(change):
    return lambda M: csr(change(M.data), change(M.indices), change(M.indptr), M.shape)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1)


def unsorted(M):
    order = np.lexsort((-M.indices, M.tocoo().row))
    return csr(M.data[order], M.indices[order], M.indptr, M.shape)


STORAGE = {
    "int64": lambda M: csr(M.data, M.indices.astype("i8"), M.indptr.astype("i8"), M.shape),
    "mixed widths": lambda M: csr(M.data, M.indices, M.indptr.astype("i8"), M.shape),
    "unsorted": unsorted,
    "duplicated": lambda M: csr(M.data.repeat(2) / 2, M.indices.repeat(2), 2 * M.indptr, M.shape),
    "read-only": each_array(read_only),
    "strided": each_array(lambda array: array.repeat(2)[::2]),
    "reversed": each_array(lambda array: array[::-1].copy()[::-1]),
    "big-endian": each_array(lambda array: array.astype(array.dtype.newbyteorder(">"))),
    "misaligned": each_array(misaligned),
    "spare room": lambda M: csr(
        np.r_[M.data, 7], np.r_[M.indices, M.indices[:1]], M.indptr, M.shape
    ),
}
CONTAINERS = {
    **{
        name: getattr(sp, name)
        for form in ("csr", "csc", "coo", "bsr", "lil", "dok", "dia")
        for name in (f"{form}_array", f"{form}_matrix")
    },
    "ndarray": lambda M: M.toarray(),
    "fortran": lambda M: M.toarray(order="F"),
    "lists": lambda M: M.toarray().tolist(),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_product(product, container):
    given = [CONTAINERS[container](M) for M in problem()]
    X = product(*given)
    assert type(X) is (sp.csr_matrix if container.endswith("_matrix") else sp.csr_array)
    assert_same(X, masked_product(*given) if "bsr" in container else masked_product(*problem()))


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize(
    "sizes", [(0, 0, 0), (0, 3, 4), (3, 0, 4), (3, 4, 0), (1, 9, 1), (9, 1, 9)]
)
def test_empty_and_thin_shapes(product, sizes, masked):
    n, m, p = sizes
    given = random_matrix((n, m), 0.7, 1), random_matrix((m, p), 0.7, 2)
    mask = np.ones((n, p)) if masked else None
    assert_same(product(*given, mask), masked_product(*given, mask))


@pytest.mark.parametrize("argument", range(3))
@pytest.mark.parametrize("storage", STORAGE)
def test_odd_storage_gives_the_clean_result_and_is_left_alone(product, storage, argument):
    given = problem()
    odd = given[argument] = STORAGE[storage](given[argument])
    arrays = odd.data, odd.indices, odd.indptr
    before = copy.deepcopy(arrays)
    X, clean = product(*given), product(*problem())
    assert_same(X, clean)
    np.testing.assert_array_equal(X.data, clean.data)
    for now, array, saved in zip((odd.data, odd.indices, odd.indptr), arrays, before, strict=True):
        assert now is array
        np.testing.assert_array_equal(now, saved)


@pytest.mark.parametrize("storage", ["read-only", "strided", "big-endian", "misaligned"])
@pytest.mark.parametrize("form", ["csc", "bsr"])
def test_odd_storage_in_other_compressed_formats(product, form, storage):
    A, B, mask = problem()
    odd = A.tocsc() if form == "csc" else A.tobsr((3, 2))
    odd.indices, odd.indptr = odd.indices.astype("i8"), odd.indptr.astype("i8")
    flat = STORAGE[storage](csr(odd.data.ravel(), odd.indices, odd.indptr, A.shape))
    odd.data, odd.indices, odd.indptr = flat.data.reshape(odd.data.shape), flat.indices, flat.indptr
    assert_same(product(odd, B, mask), masked_product(A, B, mask))


def test_a_list_of_lists_with_a_wild_column_is_corrupt(product):
    A = sp.lil_array(np.eye(2))
    A.rows[0][0] = 2**70
    with pytest.raises(ValueError, match="A is corrupt"):
        product(A, np.eye(2))


def test_a_limit_too_large_for_a_float_is_no_limit():
    assert lowbw.multiply([[2]], [[3]], max_memory=10**400).product.data.tolist() == [6]
    with pytest.raises(ValueError, match="epsilon"):
        lowbw.plan([[2]], [[3]], epsilon=10**400)


@pytest.mark.parametrize(("semiring", "zero"), [("plus_times", 0), ("min_plus", np.inf)])
@pytest.mark.parametrize("entries", [1, 2, 3])
def test_a_tiny_mask_without_products_holds_the_zero(product, entries, semiring, zero):
    A, B = sp.csr_array([[1.0, 0]]), sp.csr_array([[0] * entries, [1.0] * entries])
    X = product(A, B, np.ones((1, entries)), semiring=semiring)
    assert X.data.tolist() == [zero] * entries


def test_a_product_of_objects_can_be_multiplied_again(product):
    exact = lowbw.Semiring(operator.add, operator.mul, 0)
    A = np.array([[Fraction(1, 2), Fraction(0)], [1, Fraction(1, 3)]])
    X = product(A, A, semiring=exact)
    fourth = (A @ A @ A @ A)[[0, 1, 1], [0, 0, 1]]
    assert product(X, X, semiring=exact).data.tolist() == fourth.tolist()
    assert lowbw.pattern(X).toarray().tolist() == [[1, 0], [1, 1]]
    with pytest.raises(TypeError, match="A has dtype object"):
        product(X, X)
    with pytest.raises(TypeError, match="A holds objects, so its indices must be sorted"):
        product(csr(X.data, [0, 1, 0], X.indptr, X.shape), X, semiring=exact)


def test_elements_may_be_matrices(product):
    blocks = lowbw.Semiring(operator.add, operator.matmul, np.zeros((2, 2), int))
    p, q = np.array([[1, 2], [0, 1]]), np.array([[0, 1], [3, 0]])
    A, B = np.zeros((1, 3), object), np.zeros((3, 1), object)
    A[0, 0], A[0, 1], B[0, 0], B[1, 0], B[2, 0] = p, q, q, q, p
    assert product(A, B, semiring=blocks).data[0].tolist() == (p @ q + q @ q).tolist()


@pytest.mark.parametrize("form", ["coo", "csr"])
@pytest.mark.parametrize(("dtype", "value"), [(np.uint8, 200), (np.int8, 100), (bool, 1)])
def test_duplicates_are_summed_after_widening(product, form, dtype, value):
    A = csr(np.array([value, value], dtype), [0, 0], [0, 2], (1, 1))
    A = sp.coo_array((A.data, ([0, 0], [0, 0]))) if form == "coo" else A
    assert product(A, np.ones((1, 1), dtype)).data.tolist() == [2 * value]


def test_a_stored_zero_is_an_entry_but_a_dense_zero_is_not(product):
    A, B = csr([0.0, 5.0], [0, 1], [0, 2], (1, 2)), sp.csr_array([[1.0], [1.0]])
    assert product(A, B, semiring="min_plus").data.tolist() == [1]
    assert product(A, B, semiring="plus_pair").data.tolist() == [2]
    assert product(A.toarray(), B, semiring="min_plus").data.tolist() == [6]


@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, np.float64, np.complex128])
def test_the_mask_selects_only_where_it_is_not_zero(product, dtype):
    A, B, mask = problem()
    mask = with_values(mask, 4, dtype)
    mask.data[::3] = 0
    X = product(A, B, mask)
    assert X.nnz == np.count_nonzero(mask.data) < mask.nnz
    assert_same(X, masked_product(A, B, mask))


def test_mask_duplicates_that_cancel_select_nothing(product):
    mask = csr([1.0, -1.0, np.nan], [0, 0, 1], [0, 3], (1, 2))
    assert product(sp.csr_array([[1.0]]), sp.csr_array([[2.0, 3.0]]), mask).indices.tolist() == [1]


def test_no_mask_keeps_products_that_cancel(product):
    X = product([[1.0, 1.0], [0, 0]], [[1.0, 0], [-1.0, 0]])
    assert (X.indptr.tolist(), X.indices.tolist(), X.data.tolist()) == ([0, 1, 1], [0], [0])


@pytest.mark.parametrize("semiring", [*SEMIRINGS, lowbw.modular(7), lowbw.modular(2**63 - 1)])
def test_every_semiring_fills_the_whole_mask(product, semiring):
    A, B, mask = problem(np.int64)
    assert 0 in masked_product(A, B, mask, "plus_pair").data
    assert_same(product(A, B, mask, semiring=semiring), masked_product(A, B, mask, semiring))


def test_a_python_semiring_need_not_commute(product):
    A, B, mask = problem(np.int64)
    ring = lowbw.Semiring(operator.add, lambda a, b: 100 * a + b, 0)
    assert_same(product(A, B, mask, semiring=ring), masked_product(A, B, mask, ring))


def test_x_is_an_ordinary_matrix_with_arrays_of_its_own(product):
    A = random_matrix((9, 9), 0.5, 1)
    X = product(A, A, A)
    X.check_format(full_check=True)
    for name in ("data", "indices", "indptr"):
        assert not np.shares_memory(getattr(X, name), getattr(A, name))
    X.data[::2] = 0
    X.eliminate_zeros()
    assert (X + X.T).shape == (9, 9) and X.nnz <= A.nnz // 2


def test_changing_x_or_the_inputs_leaves_the_plan_alone(planner):
    given = problem()
    run = planner(*given)
    for M in (run(*given[:2]), *given):
        M.data[:], M.indices[:], M.indptr[:] = 0, 0, 0
    assert_same(run(*problem()[:2]), masked_product(*problem()))


@pytest.mark.parametrize("semiring", [*SEMIRINGS, lowbw.modular(7)])
def test_absent_entries_contribute_nothing(planner, semiring):
    A, B, mask = problem(np.int64)
    run = planner(A, B, mask)
    for M in A, B:
        M.data[::3] = 0
        M.eliminate_zeros()
    assert_same(run(A, B, semiring=semiring), masked_product(A, B, mask, semiring))


def test_a_new_pattern_in_the_same_arrays_is_noticed(planner):
    A = sp.csr_array([[1.0, 0, 0], [0, 2.0, 0], [0, 0, 3.0]])
    run = planner(A, A)
    run(A, A)
    A.indices[1] = 2
    with pytest.raises(ValueError, match=r"A has an entry at \(1, 2\)"):
        run(A, A)


@pytest.mark.parametrize(("semiring", "zero"), [("plus_times", 0), ("min_plus", np.inf)])
def test_only_the_semirings_zero_may_lie_outside_the_plan(planner, semiring, zero):
    eye = sp.csr_array(np.eye(2))
    run = planner(eye, eye)
    B = csr([1.0, zero, 1.0], [0, 0, 1], [0, 1, 3], (2, 2))
    assert_same(run(eye, B, semiring=semiring), masked_product(eye, eye, None, semiring))
    B.data[1] = np.inf if zero == 0 else 0
    with pytest.raises(ValueError, match=r"B has an entry at \(1, 0\)"):
        run(eye, B, semiring=semiring)


def test_values_of_another_shape_are_refused(planner):
    A, B, mask = problem()
    with pytest.raises(ValueError, match=r"B has shape \(10, 15\)"):
        planner(A, B, mask)(A, sp.csr_array((B.data, B.indices, B.indptr), shape=(10, 15)))


@pytest.mark.parametrize("special", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("semiring", ["plus_times", "min_plus", "max_plus", "max_min", "min_max"])
def test_special_values_reach_only_their_own_outputs(product, planner, semiring, special):
    A, B, mask = problem()
    run = planner(np.ones(A.shape), np.ones(B.shape), mask)
    A.data[5] = B.data[9] = special
    expected = masked_product(A, B, mask, semiring)
    assert_same(product(A, B, mask, semiring=semiring), expected)
    assert_same(run(A, B, semiring=semiring), expected)


@pytest.mark.parametrize(
    ("semiring", "a", "b", "result"),
    [
        *(("plus_times", code, code, code) for code in ("f4", "f8", "c8", "c16", "i8", "u8")),
        ("plus_times", "f4", "f8", "f8"),
        ("plus_times", "f8", "c8", "c16"),
        ("plus_times", "i1", "f4", "f4"),
        ("plus_times", "i8", "f4", "f8"),
        ("plus_times", "?", "?", "i8"),
        ("plus_times", "i4", "i2", "i8"),
        ("plus_times", "u1", "u1", "u8"),
        ("plus_pair", "c16", "f4", "i8"),
        ("lor_land", "f8", "i1", "?"),
        ("min_plus", "f4", "f4", "f4"),
        ("max_plus", "f4", "f8", "f8"),
        ("max_min", "i4", "i4", "f8"),
        ("min_max", "i8", "i8", "f8"),
        (lowbw.modular(5), "u1", "i4", "i8"),
    ],
)
def test_result_types(product, semiring, a, b, result):
    A, B, mask = problem()
    A, B = with_values(A, 4, a), with_values(B, 5, b)
    X = product(A, B, mask, semiring=semiring)
    assert X.dtype == result
    assert_same(X, masked_product(A, B, mask, semiring))


def test_counts_do_not_wrap_but_64_bit_integers_do(product):
    ones = np.ones((1, 300), bool)
    assert product(ones, ones.T).data.tolist() == [300]
    for dtype in np.int64, np.uint64:
        big = np.array([[2**62 + 3, 2**61 + 5]], dtype)
        assert product(big, big.T).data.tolist() == (big @ big.T).ravel().tolist()


def test_integers_that_a_float_would_round_are_refused(product):
    assert product([[2**60]], [[2**60]], semiring="min_plus").data.tolist() == [2**61]
    with pytest.raises(ValueError, match=r"B holds 9007199254740993 at \(0, 0\)"):
        product(sp.csr_array([[1]]), sp.csr_array([[2**53 + 1]]), semiring="min_plus")


CORRUPT = {
    "index too large": ([1.0, 1.0], [0, 2], [0, 1, 2]),
    "index negative": ([1.0, 1.0], [0, -1], [0, 1, 2]),
    "index past 32 bits": ([1.0, 1.0], [0, 2**32 + 1], [0, 1, 2]),
    "indptr decreases": ([1.0, 1.0], [0, 1], [0, 2, 1]),
    "indptr negative": ([1.0, 1.0], [0, 1], [0, -1, 2]),
    "indptr starts late": ([1.0, 1.0], [0, 1], [1, 1, 2]),
    "indptr too far": ([1.0, 1.0], [0, 1], [0, 1, 3]),
    "indptr short": ([1.0, 1.0], [0, 1], [0, 2]),
    "indptr empty": ([1.0, 1.0], [0, 1], []),
    "data short": ([1.0], [0, 1], [0, 1, 2]),
    "data 2-D": ([[1.0], [1.0]], [0, 1], [0, 1, 2]),
    "float indices": ([1.0, 1.0], [0.0, 1.0], [0, 1, 2]),
}


@pytest.mark.parametrize("width", [np.int32, np.int64])
@pytest.mark.parametrize("fault", CORRUPT)
def test_corrupt_arrays_are_named(product, planner, fault, width):
    eye, bad = sp.csr_array(np.eye(2)), csr(*CORRUPT[fault], (2, 2))
    if fault not in ("float indices", "index past 32 bits"):
        bad.indices, bad.indptr = bad.indices.astype(width), bad.indptr.astype(width)
    for name in "A", "B", "mask":
        with pytest.raises(ValueError, match=f"^{name} is corrupt"):
            product(*(bad if name == place else eye for place in ("A", "B", "mask")))
    with pytest.raises(ValueError, match=r"^B is corrupt"):
        planner(eye, eye)(eye, bad)


@pytest.mark.parametrize(
    ("form", "field"), [("csc", "indices"), ("coo", "col"), ("bsr", "indices")]
)
def test_corrupt_arrays_of_other_formats_are_named(product, form, field):
    bad = sp.csr_array(np.eye(3)).asformat(form)
    getattr(bad, field)[-1] = 10**6
    with pytest.raises(ValueError, match=r"^A is corrupt"):
        product(bad, np.eye(3))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"A": "text"}, TypeError, "A must be a scipy sparse matrix"),
        ({"B": None}, TypeError, "B must be a scipy sparse matrix"),
        ({"A": np.ones(2)}, ValueError, "A must be 2-D"),
        ({"mask": np.ones((2, 2, 2))}, ValueError, "mask must be 2-D"),
        ({"A": [[1, 2], [3]]}, ValueError, "A is not a matrix"),
        ({"B": [["a", "b"], ["c", "d"]]}, TypeError, "B has dtype"),
        ({"A": np.eye(2, dtype=object)}, TypeError, "A has dtype object"),
        ({"B": sp.csr_array(np.eye(3))}, ValueError, r"A is \(2, 2\) and B is \(3, 3\)"),
        ({"mask": sp.csr_array(np.eye(3))}, ValueError, r"mask has shape \(3, 3\)"),
        ({"semiring": "min_pluss"}, ValueError, "'min_plus'.*plus_times, plus_pair"),
        ({"semiring": ["plus_times"]}, TypeError, "semiring.*plus_times, plus_pair"),
        ({"B": sp.csr_array(np.eye(2) * 1j), "semiring": "max_min"}, TypeError, "B is complex"),
        ({"A": np.eye(2) / 2, "semiring": lowbw.modular(5)}, ValueError, "A holds 0.5"),
    ],
)
def test_bad_arguments_are_named(product, change, error, words):
    eye = sp.csr_array(np.eye(2))
    given = {"A": eye, "B": eye, "mask": eye, "semiring": "plus_times"} | change
    with pytest.raises(error, match=words):
        product(given["A"], given["B"], given["mask"], semiring=given["semiring"])


@pytest.mark.parametrize("modulus", [1, 0, -3, 2**63, 2.5, "7", True])
def test_a_bad_modulus_is_refused(modulus):
    with pytest.raises((ValueError, TypeError), match="the modulus m"):
        lowbw.modular(modulus)
