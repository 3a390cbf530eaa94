from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _Csr

__all__ = ["decompose", "tally"]

_Sides: TypeAlias = Sequence[NDArray[np.int64]]

def decompose(
    patterns: tuple[_Csr, _Csr, _Csr | None],
    size: int | None,
    max_layers: int,
    seed: int,
    max_memory: int | None,
    progress: Callable[[str, int, int], None] | None,
) -> tuple[int, list[list[tuple[_Sides, int]]], int, list[_Csr]]: ...
def tally(
    patterns: Sequence[_Csr],
    earlier: Sequence[Sequence[_Sides]],
    own: Sequence[_Sides],
    matrix: int,
) -> list[NDArray[np.uint32]]: ...
