"""What a plan costs in the model, and what one run of it cost on the wire."""

# mypy takes the lazy `lower_bound` of the base class for a field with a default.
# mypy: disable-error-code="misc"

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._network import stats as _stats


class Run(NamedTuple):
    """The measurements of one product, as the ranks reported them."""

    words_sent: Sequence[int]
    words_received: Sequence[int]
    communication_nanoseconds: Sequence[int]
    computation_nanoseconds: Sequence[int]
    word_bytes: int = 0
    status_bytes: int = 0

    def fields(self) -> dict[str, Any]:
        """The measured fields of `Stats`."""
        sent = np.array(self.words_sent, np.int64)
        received = np.array(self.words_received, np.int64)
        arrays = {
            "words_sent": sent,
            "words_received": received,
            "bytes_sent": sent * self.word_bytes + self.status_bytes,
            "bytes_received": received * self.word_bytes + self.status_bytes,
            "communication_seconds": np.array(self.communication_nanoseconds) / 1e9,
            "computation_seconds": np.array(self.computation_nanoseconds) / 1e9,
        }
        return {name: _stats.read_only(array) for name, array in arrays.items()}


@dataclass(frozen=True, eq=False, repr=False)
class Stats(_stats.Stats):
    """`lowbw.Stats` with a computer for each rank, and the measurements of one product.

    The arrays have an item for each rank, and are the same on all. In `plan.stats` nothing has
    run yet, so the measurements are zero.

    Attributes:
        planner: "central" if rank 0 planned for all, or "distributed".
        note: Why `auto` took the distributed planner unasked. Otherwise empty.
        exchanges: Into how many buffers the rounds are batched, at most, between two ranks.
        words_sent: The values in the buffers that were handed to MPI.
        words_received: Those in the buffers that MPI filled.
        bytes_sent: Everything: values, status words, and the flags that mark absent entries.
        bytes_received: Likewise for what arrived.
        communication_seconds: In MPI, which includes waiting for slower ranks.
        computation_seconds: Checking the input, packing, adding and multiplying.
    """

    planner: str
    note: str
    exchanges: int
    words_sent: NDArray[np.int64]
    words_received: NDArray[np.int64]
    bytes_sent: NDArray[np.int64]
    bytes_received: NDArray[np.int64]
    communication_seconds: NDArray[np.float64]
    computation_seconds: NDArray[np.float64]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            self._unpack()
            return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        self._unpack()
        return super().__getstate__()

    def _unpack(self) -> None:
        own = vars(self)
        if run := own.get("_run"):
            own.update(run.fields())
            own.pop("_run", None)

    def _summary(self) -> list[tuple[str, object]]:
        rows = [*super()._summary(), ("planner", self.planner), ("exchanges", self.exchanges)]
        if self.computation_seconds.any():
            rows += [
                ("words sent", int(self.words_sent.sum())),
                ("bytes sent", int(self.bytes_sent.sum())),
                ("longest communication", f"{self.communication_seconds.max():.3g} s"),
                ("longest computation", f"{self.computation_seconds.max():.3g} s"),
            ]
        return rows

    def __repr__(self) -> str:
        return super().__repr__() + (f"\n\n{self.note}" if self.note else "")


def of_run(planned: dict[str, Any], run: Run) -> Stats:
    """The arrays of `run` are made on first use, as they take a tenth of a small product."""
    stats = object.__new__(Stats)
    vars(stats).update(planned, _run=run)
    return stats
