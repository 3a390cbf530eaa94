"""What the rank scripts share. Every rank builds the same whole matrices, and passes its rows."""

import numpy as np
import pytest
from mpi4py import MPI
from oracle import random_matrix

import lowbw

WORLD = MPI.COMM_WORLD
RANK, SIZE = WORLD.rank, WORLD.size
lowbw.set_num_threads(1)


class Layout:
    """Blocks of rows between the given cuts, for A and X and for B."""

    def __init__(self, cuts, b_cuts):
        self.cuts, self.b_cuts = np.asarray(cuts), np.asarray(b_cuts)
        self.owners = tuple(np.repeat(np.arange(SIZE), np.diff(c)) for c in (cuts, b_cuts))

    @classmethod
    def even(cls, rows, middle):
        return cls(*(np.arange(SIZE + 1) * n // SIZE for n in (rows, middle)))

    @classmethod
    def ragged(cls, rows, middle, seed):
        """Random cuts. With several ranks, the first has no rows of A and the last none of B."""
        rng = np.random.default_rng(seed)
        a, b = (np.sort(rng.integers(0, n + 1, SIZE - 1)) for n in (rows, middle))
        a[:1], b[-1:] = 0, middle
        return cls([0, *a, rows], [0, *b, middle])

    def rows(self, M):
        return None if M is None else M[self.cuts[RANK] : self.cuts[RANK + 1]]

    def operands(self, A, B):
        return self.rows(A), B[self.b_cuts[RANK] : self.b_cuts[RANK + 1]]

    def plan(self, A, B, mask, comm=WORLD, **options):
        """By default for a network as in the simulator, beside which arithmetic is free."""
        options.setdefault("products_per_round", None)
        return lowbw.mpi.plan(comm, *self.operands(A, B), self.rows(mask), **options)

    def simulated(self, A, B, mask, **options):
        return lowbw.plan(A, B, mask, computers=SIZE, owners=self.owners, **options)


def instance(rows, middle, cols, density, seed):
    """A, B and a mask."""
    shapes = (rows, middle), (middle, cols), (rows, cols)
    return [random_matrix(shape, density, 3 * seed + n) for n, shape in enumerate(shapes)]


def refused(kind, pattern, call, *arguments, **options):
    """All ranks must get the same error from `call`."""
    with pytest.raises(kind, match=pattern) as caught:
        call(*arguments, **options)
    assert caught.type is kind and len(set(WORLD.allgather(str(caught.value)))) == 1


def run(scope):
    """Call every `check_` function in turn, then tell the launcher that all ranks got through."""
    checks = [check for name, check in scope.items() if name.startswith("check_")]
    for check in checks:
        check()
    WORLD.Barrier()
    if RANK == 0:
        print(f"{len(checks)} checks passed on {SIZE} ranks")
