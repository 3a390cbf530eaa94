"""What the plots accept: a plan, or for some of them layers without one."""

from __future__ import annotations

from .._layers.peeling import Peeling
from .._layers.sequence import Layers
from .._network.plan import Plan


def planned(plan: object) -> Plan:
    """`plan`, which must be one."""
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must come from lowbw.plan or lowbw.load, not {type(plan).__name__}")
    return plan


def peeled(plan: object) -> Peeling:
    """The patterns and layers of a plan, or of the result of `lowbw.layers`."""
    if not isinstance(plan, Plan | Layers):
        raise TypeError(
            f"plan must come from lowbw.plan, lowbw.load or lowbw.layers, not {type(plan).__name__}"
        )
    return plan._peeling()
