"""`lowbw.layers`: the paper's layers of clusters for any patterns, with no plan."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _checks, _frames, _inputs
from ._core import MAX_SIZE, decomposition
from ._graph import adjacency
from ._graph.adjacency import Graph
from ._inputs import Csr, Matrix
from ._layers.peeling import labels_of
from ._layers.records import Cluster, Layer
from ._layers.sequence import Layers
from ._network import options as _options
from ._network import progress as _progress
from ._network.plan import Plan

_MOST_LAYERS = 4096


def layers(
    A: Matrix | Graph | Plan,
    B: Matrix | Graph | None = None,
    mask: Matrix | Graph | None = None,
    *,
    size: int | None = None,
    seed: int = 0,
    max_layers: int = 32,
    max_memory: float | None = None,
    progress: bool | None = None,
) -> Layers:
    """Divide the triangles into layers of dense clusters, whether or not that would save rounds.

    A cluster is three sets of nodes with many triangles among them, and a layer is clusters that
    share no node. Each layer is found among the triangles that earlier ones left. Once the
    layers hold half of the triangles, the first with under 2% of them is the last.

    Args:
        A: The left factor, as a matrix or a networkx graph. Given alone, it is B and the mask too.
            A plan, given alone, stands for its three patterns.
        B: The right factor. Several graphs must have the same nodes, in any order.
        mask: The wanted entries. If `B` is given, `None` selects every entry that has a product.
        size: The most nodes of a cluster in each of I, J and K. By default sizes from d down are
            tried, while the first layer holds 30% of the triangles. A size s is good if it holds
            many for the s^(4/3) rounds of a dense product, and a smaller one must be clearly
            better. The size is doubled, up to d, while all layers hold less than half.
        seed: The same inputs and seed give the same layers.
        max_layers: Stop after this many, at most 4,096.
        max_memory: Bytes; by default three quarters of what is free. A larger job is refused.
        progress: Show a bar, or not. By default, on long work in a terminal or notebook.

    Returns:
        A sequence of `Layer`, which is empty only if there are no triangles. The plots and
        `explore` take it as they take a plan, and write a graph's own labels.

    Examples:
        >>> M = lowbw.generators.blocks(60, 20, shuffle=True)
        >>> found = lowbw.layers(M, M, M)
        >>> found.size, found[0]
        (20, <Layer: 3 clusters, 24,000 triangles>)
    """
    if size is not None:
        size = _checks.integer("size", size, 1, MAX_SIZE)
    max_layers = _checks.integer("max_layers", max_layers, 1, _MOST_LAYERS)
    options = _options.parse({"seed": seed, "max_memory": max_memory, "progress": progress})
    labels, patterns = _patterns(A, B, mask)
    with _progress.reporter(options.progress) as report:
        size, peeled, left, kept = decomposition.decompose(
            patterns, size, max_layers, options.seed, options.max_memory, report
        )
    found = []
    for own in peeled:
        clusters = []
        for (i, j, k), triangles in own:
            names = None if labels is None else labels_of((i, j, k), [labels] * 3)
            clusters.append(Cluster(i, j, k, triangles, names))
        found.append(Layer(clusters, sum(cluster.triangles for cluster in clusters), None))
    return Layers(kept, found, left, size, labels)


def _patterns(A: Any, B: Any, mask: Any) -> tuple[list[Any] | None, tuple[Csr, Csr, Csr | None]]:
    """The nodes of the first graph among the arguments, and the three patterns."""
    if B is None and mask is not None:
        raise TypeError("B is missing: pass A, B and a mask, or A alone to stand for all three")
    if isinstance(A, Plan):
        if B is not None:
            raise TypeError("A is a plan, which has its own patterns: pass it without B or a mask")
        a, b, wanted = (planned.export() for planned in A._patterns)
        return None, (a, b, wanted)
    _frames.check_labels(A, B, mask)
    graphs = [given for given in (A, B, mask) if adjacency.is_networkx(given)]
    labels, first = adjacency.whole(graphs[0]) if graphs else (None, None)

    def pattern(name: str, given: Any) -> Csr:
        if labels is None or first is None:
            return _inputs.operand(name, given, objects=True).csr
        return first if given is graphs[0] else _in_order(name, given, labels)

    a = pattern("A", _frames.as_adjacency(A) if B is None and _frames.is_frame(A) else A)
    if B is None:
        if a[0][0] != a[0][1]:
            raise ValueError(f"A alone must be square, but its shape is {a[0]}; pass B too")
        return labels, (a, a, a)
    if adjacency.is_networkx(mask):
        return labels, (a, pattern("B", B), pattern("mask", mask))
    return labels, (a, pattern("B", B), _inputs.mask_pattern(mask))


def _in_order(name: str, given: Any, labels: list[Any]) -> Csr:
    """The pattern of a graph or matrix, with a row and a column for each of `labels`."""
    if not adjacency.is_networkx(given):
        csr = _inputs.operand(name, given, objects=True).csr
        if csr[0] != (len(labels), len(labels)):
            raise ValueError(f"{name} has shape {csr[0]}, but the graph has {len(labels)} nodes")
        return csr
    if len(given) != len(labels) or not all(node in given for node in labels):
        raise ValueError(f"{name} must have the same nodes as the graph before it")
    own, csr = adjacency.whole(given)
    rows = {node: row for row, node in enumerate(own or ())}
    order = [rows[node] for node in labels]
    matrix = _inputs.assemble(csr, np.ones(len(csr[2])))
    return _inputs.operand(name, matrix[order][:, order]).csr
