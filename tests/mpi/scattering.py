"""Matrices that lie on one rank are dealt out, multiplied, and come back in their own order."""

import numpy as np
import scipy.sparse as sp
from oracle import assert_same, masked_product, with_values
from ranks import RANK, SIZE, WORLD, instance, refused, run

import lowbw


def on(root, *matrices):
    return matrices if root == RANK else (None,) * len(matrices)


def assert_gathered(own, X_rows, expected, root=0):
    X = own.gather(X_rows)
    if root == RANK:
        assert_same(X, expected)
    else:
        assert X is None


def check_every_shape_comes_back_in_its_order():
    shapes = (30, 30, 30), (30, 21, 17), (12, 25, 25), (25, 25, 3), (2, 1, 2), (0, 4, 3), (3, 0, 3)
    for seed, shape in enumerate(shapes):
        root = seed % SIZE
        A, B, given = instance(*shape, 0.3, seed)
        for mask in (given, None):
            own = lowbw.mpi.scatter(WORLD, *on(root, A, B, mask), root=root)
            assert sorted(np.concatenate(WORLD.allgather(own.rows))) == list(range(shape[0]))
            assert np.diff(own.B.indptr).tolist() == np.diff(B.indptr)[own.B_rows].tolist()
            plan = lowbw.mpi.plan(WORLD, own.A, own.B, own.mask)
            X_rows = plan.multiply(own.A, own.B).product
            assert_gathered(own, X_rows, masked_product(A, B, mask), root)

            a = with_values(A, 1, "i4")
            b = with_values(B, 2, "i4")
            X_rows = plan.multiply(*own.scatter(*on(root, a, b)), semiring="max_min").product
            assert_gathered(own, X_rows, masked_product(a, b, mask, "max_min"), root)


def check_the_product_can_be_the_next_input():
    M = instance(30, 30, 30, 0.3, 1)[0]
    own = lowbw.mpi.scatter(WORLD, *on(0, M, M, M))
    plan = lowbw.mpi.plan(WORLD, own.A, own.B, own.mask)
    X_rows = own.A
    X = M
    for _ in range(3):
        X_rows = plan.multiply(X_rows, own.B).product
        X = masked_product(X, M, M)
    assert_gathered(own, X_rows, X)


def check_the_layout_finds_hidden_blocks():
    M = lowbw.generators.blocks(16 * SIZE, 16, shuffle=True)
    own = lowbw.mpi.scatter(WORLD, *on(0, M, M, M))
    assert lowbw.mpi.plan(WORLD, own.A, own.B, own.mask).stats.messages == 0


def check_containers_and_types():
    A, B, mask = instance(12, 10, 11, 0.4, 2)
    dense = A.toarray().astype(">f8"), sp.coo_matrix(B), mask.toarray() != 0
    own = lowbw.mpi.scatter(WORLD, *on(0, *dense))
    X_rows = lowbw.mpi.plan(WORLD, own.A, own.B, own.mask).multiply(own.A, own.B).product
    assert_gathered(own, X_rows, masked_product(A, B, mask))

    # Repeated entries add up beyond the range of their own type.
    twice = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), shape=(1, 1))
    own = lowbw.mpi.scatter(WORLD, *on(0, twice, twice))
    X_rows = lowbw.mpi.plan(WORLD, own.A, own.B).multiply(own.A, own.B).product
    assert_gathered(own, X_rows, lowbw.matmul(twice, twice))


def check_bad_input_is_refused_on_all_ranks():
    A, B, mask = instance(12, 10, 11, 0.4, 3)
    scatter = lowbw.mpi.scatter
    refused(TypeError, "rank 0: A must be", scatter, WORLD, None, None)
    refused(ValueError, "rank 0: .*shape", scatter, WORLD, A, A)
    refused(ValueError, "root must be from 0", scatter, WORLD, A, B, root=SIZE)
    refused(ValueError, "agree on root", scatter, WORLD, A, B, root=RANK)
    own = scatter(WORLD, A, B, mask)
    refused(ValueError, "rank 0: B has shape", own.scatter, A, B[1:])
    refused(ValueError, "X_rows has shape", own.gather, own.A)
    refused(ValueError, "agree on the type", own.gather, own.mask.astype("f4" if RANK else "f8"))
    assert_gathered(own, own.mask, mask)


run(globals())
