from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from . import _Csr

__all__ = ["tally"]

def tally(
    a: _Csr,
    b: _Csr,
    mask: _Csr,
    stages: Sequence[Sequence[Sequence[NDArray[np.int64]]]],
    matrix: int,
) -> NDArray[np.uint32]: ...
