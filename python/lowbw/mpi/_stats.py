"""What a plan costs in the model, and what one run of it cost on the wire."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._network import stats as _stats


@dataclass(frozen=True, eq=False, repr=False)
class Stats(_stats.Stats):
    """`lowbw.Stats` with a computer for each rank, and the measurements of one product.

    The arrays have an item for each rank, and are the same on all. In `plan.stats` nothing has
    run yet, so the measurements are zero.
    """

    planner: str
    """`"central"` if rank 0 planned for all, or `"distributed"`."""
    note: str
    """Why `auto` took the distributed planner unasked. Otherwise empty."""
    exchanges: int
    """Into how many buffers the rounds are batched, at most, between one pair of ranks."""
    words_sent: NDArray[np.int64]
    """The values in the buffers that were handed to MPI."""
    words_received: NDArray[np.int64]
    """Those in the buffers that MPI filled."""
    bytes_sent: NDArray[np.int64]
    """Everything: values, status words, and the flags that mark absent entries."""
    bytes_received: NDArray[np.int64]
    """Likewise for what arrived."""
    communication_seconds: NDArray[np.float64]
    """In MPI, which includes waiting for slower ranks."""
    computation_seconds: NDArray[np.float64]
    """Checking the input, packing, adding and multiplying."""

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


def measurements(table: NDArray[np.int64], word_bytes: int, status_bytes: int) -> dict[str, Any]:
    """The measured fields, from each rank's words sent and received and two times in ns."""
    columns = table.T
    words = _stats.read_only(columns[:2].copy())
    sizes = _stats.read_only(words * word_bytes + status_bytes)
    seconds = _stats.read_only(columns[2:] / 1e9)
    return {
        "words_sent": words[0],
        "words_received": words[1],
        "bytes_sent": sizes[0],
        "bytes_received": sizes[1],
        "communication_seconds": seconds[0],
        "computation_seconds": seconds[1],
    }
