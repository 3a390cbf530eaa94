"""Every method of `matmul` and `kernel`, on the kinds of input that select it."""

import functools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from oracle import SEMIRINGS, assert_same, masked_product, random_matrix, with_values

import lowbw
from lowbw._core.kernel import force_path, paths


def blocks(sizes, noise, seed, shuffled=True):
    """Dense diagonal blocks among random entries."""
    rng = np.random.default_rng(seed)
    block = np.repeat(np.arange(len(sizes)), sizes)
    block = rng.permutation(block) if shuffled else block
    return sp.csr_array((block[:, None] == block) | (rng.random((len(block),) * 2) < noise))


def hubs(n, count, seed):
    """A few full rows and columns in a very sparse matrix."""
    hub = np.arange(n) % (n // count) == 7
    return random_matrix((n, n), np.where(hub[:, None] | hub, 0.9, 2 / n), seed)


def band(n, width):
    return sp.csr_array(abs(np.subtract.outer(np.arange(n), np.arange(n))) <= width)


def grid(height, width):
    """The nine-point stencil."""
    return sp.csr_array(sp.kron(band(height, 1), band(width, 1), format="csr"))


KINDS = {
    "band": lambda: [band(61, 11)] * 3,
    "blocks": lambda: [blocks([27, 21, 3, 3, 18] + [1] * 30, 0.01, 1)] * 3,
    "equal rows": lambda: [sp.kron(band(13, 3), np.ones((4, 4)), format="csr")] * 3,
    "half full": lambda: [
        random_matrix(s, 0.55, n) for n, s in enumerate([(35, 70), (70, 43), (35, 43)])
    ],
    "hubs": lambda: [hubs(400, 2, 1), hubs(400, 2, 2), hubs(400, 2, 3)],
    "graph with hubs": lambda: [hubs(400, 2, 1) + hubs(400, 2, 1).T] * 3,
    "directed graph with hubs": lambda: [hubs(400, 2, 1)] * 3,
    "dense mask": lambda: [
        random_matrix((50, 40), 0.06, 1),
        random_matrix((40, 60), 0.06, 2),
        np.ones((50, 60)),
    ],
    "stencil": lambda: [grid(14, 40)] * 3,
    "sparse mask": lambda: [np.ones((60, 30)), np.ones((30, 50)), random_matrix((60, 50), 0.02, 3)],
    "few triangles": lambda: [random_matrix((600, 600), 0.01, seed) for seed in range(3)],
    "no mask": lambda: [random_matrix((70, 50), 0.1, 1), random_matrix((50, 90), 0.1, 2), None],
}
RINGS = [
    *(("plus_times", dtype) for dtype in ("f4", "c8", "c16", "i8")),
    *((name, "f8") for name in SEMIRINGS),
    *((name, "f4") for name in ("min_plus", "max_plus", "max_min", "min_max")),
    (lowbw.modular(2**61 - 1), "i8"),
]


def problem(kind, dtype="f8"):
    A, B, mask = KINDS[kind]()
    return with_values(A, 1, dtype), with_values(B, 2, dtype), mask


def methods(kernel):
    summary = kernel._compiled.summary()
    return {name: getattr(summary, name) for name in ("tiles", "lists", "gathers", "stencils")}


@functools.cache
def expected(kind, semiring, dtype):
    return masked_product(*problem(kind, dtype), semiring)


@pytest.fixture(params=paths())
def path(request):
    force_path(request.param)
    yield
    force_path(paths()[0])


@pytest.mark.parametrize(("semiring", "dtype"), RINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_in_every_semiring_on_every_path(path, kind, semiring, dtype):
    A, B, mask = problem(kind, dtype)
    assert_same(lowbw.matmul(A, B, mask, semiring=semiring), expected(kind, semiring, dtype))
    assert_same(lowbw.kernel(A, B, mask)(A, B, semiring=semiring), expected(kind, semiring, dtype))


def test_the_portable_path_is_always_there_and_others_are_refused():
    assert paths()[-1] == "portable"
    with pytest.raises(ValueError, match=r"no path 'mmx'.*portable"):
        force_path("mmx")


def test_clusters_become_tiles_in_any_order_and_the_rest_lists():
    for kind in "band", "blocks", "half full":
        kernel = lowbw.kernel(*problem(kind))
        assert methods(kernel)["tiles"] > 4 * methods(kernel)["lists"], kind
    assert methods(lowbw.kernel(*problem("blocks")))["lists"] > 0
    assert methods(lowbw.kernel(*problem("no mask")))["tiles"] == 0
    shuffled = blocks([32] * 40, 0, 1)
    assert methods(lowbw.kernel(shuffled, shuffled, shuffled))["tiles"] == shuffled.nnz


@pytest.mark.parametrize("special", [1.0, np.inf])
def test_a_large_grid_is_planned_as_stencils_and_takes_a_subset(special):
    pattern = grid(100, 160)
    A, B = with_values(pattern, 1), with_values(pattern, 2)
    kernel = lowbw.kernel(A, B, pattern)
    assert methods(kernel)["stencils"] == pattern.nnz and "by stencils" in repr(kernel)
    np.testing.assert_allclose(kernel(A, B).data, (A @ B)[pattern.nonzero()], atol=1e-12)
    A.data[::5], B.data[::1001] = 0, special
    A.eliminate_zeros()
    np.testing.assert_allclose(kernel(A, B).data, (A @ B)[pattern.nonzero()], atol=1e-12)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("special", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("semiring", ["plus_times", "min_plus", "max_plus", "max_min", "min_max"])
@pytest.mark.parametrize("kind", ["band", "blocks", "hubs", "graph with hubs", "stencil"])
def test_padding_never_leaks(kind, semiring, special, side):
    A, B, mask = given = problem(kind)
    given[side].data[11::200] = special
    exact = masked_product(A, B, mask, semiring)
    assert_same(lowbw.matmul(A, B, mask, semiring=semiring), exact)
    assert_same(lowbw.kernel(A, B, mask)(A, B, semiring=semiring), exact)


@pytest.mark.parametrize("special", [1.0, np.inf, np.nan])
@pytest.mark.parametrize("semiring", ["plus_times", "plus_pair", "min_plus", "max_min"])
def test_tiles_take_a_subset_of_their_pattern(semiring, special):
    A, B, mask = problem("blocks")
    kernel = lowbw.kernel(A, B, mask)
    A.data[::4], B.data[::150] = 0, special
    A.eliminate_zeros()
    assert_same(kernel(A, B, semiring=semiring), masked_product(A, B, mask, semiring))


@pytest.mark.parametrize("seed", range(40))
def test_random_mixtures_agree_with_dense_arithmetic(seed):
    rng = np.random.default_rng(seed)
    n, m, p = rng.integers(1, 260, 3)

    def uneven(rows, cols):
        density = np.outer(rng.random(rows), rng.random(cols)) ** rng.choice([0.2, 1, 3, 8])
        return random_matrix((rows, cols), density, rng, np.int64)

    A, B, mask = uneven(n, m), uneven(m, p), uneven(n, p)
    exact = (A.toarray().astype(float) @ B.toarray())[mask.nonzero()]
    np.testing.assert_array_equal(lowbw.matmul(A, B, mask).data, exact)
    np.testing.assert_array_equal(lowbw.kernel(A, B, mask)(A, B).data, exact)


@pytest.mark.parametrize("large", [2**31 - 1, -(2**31), 2**31, -(2**31) - 1, 2**62 + 1])
def test_integer_tiles_are_exact_on_both_sides_of_32_bits(path, large):
    A, B = (with_values(np.ones((64, 64)), seed, np.int64) for seed in (1, 2))
    A.data[::7] = B.data[5::11] = large
    np.testing.assert_array_equal(lowbw.kernel(A, B)(A, B).toarray(), A.toarray() @ B.toarray())


def test_less_memory_gives_leaner_methods_and_the_same_product():
    pattern = blocks([60] * 3 + [1] * 320, 0.15, 1)
    A, B = with_values(pattern, 1, np.int64), with_values(pattern, 2, np.int64)
    exact, full = (A @ B).toarray()[pattern.nonzero()], lowbw.kernel(A, B, pattern).nbytes
    used = set()
    for limit in np.linspace(0, 3 * full, 25):
        kernel = lowbw.kernel(A, B, pattern, max_memory=limit)
        assert kernel.nbytes <= limit
        np.testing.assert_array_equal(kernel(A, B).data, exact)
        used.add(tuple(name for name, count in methods(kernel).items() if count))
    assert used >= {("gathers",), ("lists", "gathers"), ("tiles", "lists")}


@pytest.mark.parametrize("limit", [-1, np.nan, "1 GB", True])
def test_a_bad_memory_limit_is_refused(limit):
    with pytest.raises((ValueError, TypeError), match="max_memory"):
        lowbw.kernel(np.eye(2), np.eye(2), max_memory=limit)


def test_an_unmasked_product_that_cannot_fit_is_refused():
    column = sp.csr_array(np.ones((10**6, 1)))
    for entry_point in lowbw.matmul, lowbw.kernel:
        with pytest.raises(MemoryError, match="Pass a mask"):
            entry_point(column, column.T)


@pytest.mark.parametrize("masked", [False, True])
def test_two_billion_columns_need_no_space(masked):
    wide = 2**31 - 1
    A = sp.csr_array([[2.0, 3.0]])
    B = sp.csr_array(([5.0, 7.0, 1.0], [4, wide - 1, wide - 1], [0, 2, 3]), shape=(2, wide))
    mask = sp.csr_array(([1, 1], [9, wide - 1], [0, 2]), shape=(1, wide)) if masked else None
    for X in lowbw.matmul(A, B, mask), lowbw.kernel(A, B, mask)(A, B):
        assert X.shape == (1, wide) and X.indices.tolist() == [9 if masked else 4, wide - 1]
        assert X.data.tolist() == [0 if masked else 10, 17]


@pytest.mark.parametrize("special", [1.0, np.inf])
def test_a_star_costs_its_edges_and_not_their_square(special):
    n = 300_000
    leaves, hub = np.arange(1, n), np.zeros(n - 1, int)
    star = sp.csr_array((np.ones(2 * n - 1), (np.r_[0, hub, leaves], np.r_[0, leaves, hub])))
    star.data[0] = special
    exact = np.r_[special + n - 1, np.full(2 * n - 2, special)]
    np.testing.assert_array_equal(lowbw.matmul(star, star, star).data, exact)
    np.testing.assert_array_equal(lowbw.kernel(star, star, star)(star, star).data, exact)


def test_shuffled_cliques_too_large_for_the_cache():
    cliques = sp.kron(sp.eye_array(2**17), np.ones((3, 3)), format="coo")
    labels = np.random.default_rng(1).permutation(cliques.shape[0])
    pattern = sp.csr_array((cliques.data, (labels[cliques.row], labels[cliques.col])))
    A, B = (
        with_values(pattern, 1, np.int64),
        with_values(pattern + sp.eye_array(len(labels), k=1), 2, np.int64),
    )
    np.testing.assert_array_equal(lowbw.matmul(A, B, pattern).data, (A @ B)[pattern.nonzero()])


def test_lists_that_read_b_transposed():
    A, B, mask = np.ones((900, 40)), np.ones((40, 300)), random_matrix((900, 300), 0.03, 1)
    A, B = with_values(A, 2, np.int64), with_values(B, 3, np.int64)
    kernel = lowbw.kernel(A, B, mask)
    # Four bytes a triangle, where lists of positions take eight.
    assert kernel.nbytes < 8 * 40 * methods(kernel)["lists"]
    np.testing.assert_array_equal(kernel(A, B).data, (A.toarray() @ B.toarray())[mask.nonzero()])


def test_rows_too_long_for_16_bit_offsets():
    A = random_matrix((9, 70_000), np.r_[[0.99] * 4, [0.4] * 5][:, None], 1, np.int64)
    B = random_matrix((70_000, 12), 0.97, 2, np.int64)
    exact = (A.toarray() @ B.toarray()).ravel()
    np.testing.assert_array_equal(lowbw.kernel(A, B)(A, B).data, exact)


def test_a_kernel_can_be_pickled_and_says_what_it_is():
    A, B, mask = problem("blocks")
    kernel = lowbw.kernel(A, B, mask, max_memory=1e9)
    twin = pickle.loads(pickle.dumps(kernel))
    assert isinstance(twin, lowbw.Kernel) and repr(twin) == repr(kernel)
    assert f"{mask.nnz:,} entries" in repr(kernel)
    np.testing.assert_array_equal(twin(A, B).data, kernel(A, B).data)
