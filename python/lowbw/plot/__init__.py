"""Pictures of plans and layers, on matplotlib, which is imported on the first call.

Each function draws on `ax`, or on a new pyplot figure, and returns the figure without showing it.
`layer` and `cluster` are positions in the layers and in `Layer.clusters`, and so count from 0.
Titles count from 1, as the names of phases do.
"""

from ._cluster import cluster
from ._graph import graph
from ._layers import layers
from ._load import load
from ._scaling import scaling
from ._tiles import tiles
from ._timeline import timeline
from ._triangles import triangles

__all__ = ["cluster", "graph", "layers", "load", "scaling", "tiles", "timeline", "triangles"]
