from collections.abc import Callable
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from . import Planned
from .network import Plan

__all__ = ["Runner", "default_memory", "plan_together", "split"]

_Values: TypeAlias = NDArray[Any]
_Arrays: TypeAlias = tuple[_Values, _Values, _Values, _Values, NDArray[np.uint8] | None]
_Buffers: TypeAlias = list[tuple[int, int, int]]
_Watch: TypeAlias = Callable[[str, int, int], None]

@final
class Runner:
    @staticmethod
    def decode(part: NDArray[np.uint8], max_memory: int, watch: _Watch) -> Runner: ...
    @property
    def size(self) -> int: ...
    def mask(self) -> Planned: ...
    def stages(self) -> list[tuple[_Buffers, int, _Buffers]]: ...
    def work(self, code: tuple[str, int], stage: int, arrays: _Arrays, watch: _Watch) -> None: ...
    def pass_flags(self, stage: int, present: NDArray[np.uint8]) -> None: ...

def split(
    plan: Plan, products_per_round: float | None, watch: _Watch
) -> tuple[NDArray[np.uint8], list[int], int]: ...
def plan_together(
    a: Planned, b: Planned, mask: Planned | None, job: Any, collectives: Any, watch: _Watch
) -> tuple[Runner, dict[str, Any]]: ...
def default_memory() -> int: ...
