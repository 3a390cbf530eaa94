"""The masked product in plain loops, and seeded inputs for it. Nothing here calls lowbw."""

import math
import operator

import numpy as np
import scipy.sparse as sp


def _least(a, b):
    return math.nan if a != a or b != b else min(a, b)


def _greatest(a, b):
    return math.nan if a != a or b != b else max(a, b)


# name: (add, multiply, zero)
_RULES = {
    "plus_times": (operator.add, operator.mul, 0),
    "plus_pair": (operator.add, lambda a, b: 1, 0),
    "min_plus": (_least, operator.add, math.inf),
    "max_plus": (_greatest, operator.add, -math.inf),
    "max_min": (_greatest, _least, -math.inf),
    "min_max": (_least, _greatest, math.inf),
    "lor_land": (operator.or_, lambda a, b: bool(a) and bool(b), False),
}
SEMIRINGS = tuple(_RULES)


def masked_product(A, B, mask=None, semiring="plus_times"):
    """The product as a canonical `csr_array`.

    `semiring` is a built-in name, a `lowbw.modular(m)` or a `lowbw.Semiring`.
    """
    (a_rows, a), (b_rows, b) = _rows(A), _rows(B)
    add, multiply, zero = _rules(semiring)
    mask_rows = None if mask is None else _rows(mask)[0]
    indptr, indices, values = [0], [], []
    for i, row in enumerate(a_rows):
        sums = {}
        for j, left in row.items():
            for k, right in b_rows[j].items():
                product = multiply(left, right)
                sums[k] = add(sums[k], product) if k in sums else product
        wanted = sums if mask is None else [k for k, value in mask_rows[i].items() if value != 0]
        for k in sorted(wanted):
            indices.append(k)
            values.append(sums.get(k, zero))
        indptr.append(len(indices))
    X = sp.csr_array((np.ones(len(indices)), indices, indptr), shape=(a.shape[0], b.shape[1]))
    X.data = _typed(values, semiring, a.dtype, b.dtype)
    return X


def assert_same(X, expected):
    """The same pattern and type, and the same values up to the order of a floating-point sum."""
    assert X.format == "csr" and X.shape == expected.shape
    assert X.data.dtype == expected.data.dtype
    np.testing.assert_array_equal(X.indptr, expected.indptr)
    np.testing.assert_array_equal(X.indices, expected.indices)
    if X.data.dtype.kind in "fc":
        tolerance = 1000 * np.finfo(X.data.dtype).eps
        np.testing.assert_allclose(X.data, expected.data, rtol=tolerance, atol=tolerance)
    else:
        np.testing.assert_array_equal(X.data, expected.data)


def random_matrix(shape, density, seed, dtype=np.float64):
    """A canonical `csr_array` without zeros. `density` may be an array that broadcasts to it."""
    rng = np.random.default_rng(seed)
    return with_values(sp.csr_array(rng.random(shape) < density), rng, dtype)


def with_values(M, seed, dtype=np.float64):
    """A `csr_array` of new non-zero values at the stored entries of `M`."""
    rng, M, kind = np.random.default_rng(seed), sp.csr_array(M), np.dtype(dtype).kind
    values = rng.uniform(0.5, 1.5, M.nnz) if kind in "fc" else rng.integers(1, 10, M.nnz)
    if kind in "fci":
        values = values * rng.choice([-1, 1], M.nnz)
    if kind == "c":
        values = values + 1j * rng.uniform(-1, 1, M.nnz)
    return sp.csr_array((values.astype(dtype), M.indices.copy(), M.indptr.copy()), shape=M.shape)


def _rows(M):
    """One {column: Python number} per row, with duplicates summed, and `M` in COO form."""
    M = M.tocoo() if sp.issparse(M) else sp.coo_array(np.asarray(M))
    rows = [{} for _ in range(M.shape[0])]
    for i, j, value in zip(M.row.tolist(), M.col.tolist(), M.data.tolist(), strict=True):
        rows[i][j] = rows[i][j] + value if j in rows[i] else value
    return rows, M


def _rules(semiring):
    if isinstance(semiring, str):
        return _RULES[semiring]
    if hasattr(semiring, "modulus"):
        m = semiring.modulus
        return lambda a, b: (a + b) % m, lambda a, b: int(a) * int(b) % m, 0
    return semiring.add, semiring.multiply, semiring.zero


def _typed(values, semiring, a, b):
    if hasattr(semiring, "modulus") or semiring == "plus_pair":
        return np.array(values, np.int64)
    if not isinstance(semiring, str):
        if all(isinstance(value, int | float | complex) for value in values):
            return np.array(values)
        return np.fromiter(values, object, len(values))
    if semiring == "lor_land":
        return np.array(values, bool)
    dtype = np.result_type(a, b)
    if semiring != "plus_times" and (a.kind in "iu" or b.kind in "iu" or dtype.kind == "b"):
        return np.array(values, np.float64)
    if dtype.kind in "fc":
        return np.array(values, np.promote_types(dtype, np.float32))
    wrapped = np.array([value % 2**64 for value in values], np.uint64)
    return wrapped if dtype.kind == "u" else wrapped.view(np.int64)
