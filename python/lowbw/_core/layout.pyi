from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from . import _Csr

__all__ = ["deal"]

def deal(
    patterns: tuple[_Csr, _Csr, _Csr | None],
    computers: int,
    seed: int,
    max_memory: int | None,
    progress: Callable[[str, int, int], None] | None,
) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
