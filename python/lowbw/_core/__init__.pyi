from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from . import decomposition as decomposition
from . import graph as graph
from . import kernel as kernel
from . import layout as layout
from . import mpi as mpi
from . import network as network

_Csr: TypeAlias = tuple[tuple[int, int], NDArray[Any], NDArray[Any]]

__all__ = [
    "MAX_SIZE",
    "MAX_THREADS",
    "Planned",
    "__version__",
    "admit",
    "decomposition",
    "get_num_threads",
    "graph",
    "is_canonical",
    "kernel",
    "layout",
    "limit_threads",
    "mpi",
    "network",
    "set_num_threads",
]

__version__: str
MAX_SIZE: int
MAX_THREADS: int

@final
class Planned:
    def __new__(cls, name: str, csr: _Csr) -> Self: ...
    @property
    def nnz(self) -> int: ...
    def equals(self, csr: _Csr) -> bool: ...
    def locate(self, name: str, csr: _Csr) -> NDArray[np.int32]: ...
    def pad(
        self, code: tuple[str, int], name: str, csr: _Csr, values: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]: ...
    def export(self) -> _Csr: ...

def is_canonical(name: str, csr: _Csr) -> bool: ...
def admit(size: float, max_memory: int | None, job: str, ways_out: str) -> None: ...
def set_num_threads(count: int) -> None: ...
def limit_threads(count: int) -> None: ...
def get_num_threads() -> int: ...
