from typing import Any, TypeAlias, final

from numpy.typing import NDArray

from . import Planned, _Csr

__all__ = ["Kernel", "force_path", "matmul", "paths"]

_Code: TypeAlias = tuple[str, int]
_Product: TypeAlias = tuple[_Csr, NDArray[Any]]

@final
class Kernel:
    @staticmethod
    def analyse(a: _Csr, b: _Csr, mask: _Csr | None, max_memory: int | None) -> Kernel | None: ...
    def patterns(self) -> tuple[Planned, Planned, Planned]: ...
    def summary(self) -> tuple[int, int, int, int]: ...
    def multiply(
        self, code: _Code, a: _Csr, a_data: NDArray[Any], b: _Csr, b_data: NDArray[Any]
    ) -> _Product | None: ...

def matmul(
    code: _Code, a: _Csr, a_data: NDArray[Any], b: _Csr, b_data: NDArray[Any], mask: _Csr | None
) -> _Product | None: ...
def paths() -> list[str]: ...
def force_path(name: str) -> None: ...
