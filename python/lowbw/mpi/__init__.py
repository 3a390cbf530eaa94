"""The same plans on real processes, through mpi4py. Each rank passes its own block of rows.

``plan = lowbw.mpi.plan(comm, A_rows, B_rows, mask_rows)``, and then
``X_rows, stats = plan.multiply(A_rows, B_rows)``. `scatter` makes such blocks of whole matrices.
"""

from ._api import plan
from ._plan import Plan
from ._scatter import Scattered, scatter
from ._stats import Stats

__all__ = ["Plan", "Scattered", "Stats", "plan", "scatter"]
