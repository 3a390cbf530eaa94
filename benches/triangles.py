"""Triangle counting against NetworKit, igraph, networkx and GraphBLAS.

Each square matrix in the data folder is taken as a simple undirected graph. Peers start from their
own ready graph, while lowbw's time includes its checks and any conversion.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import common
import numpy as np
import scipy.sparse as sp

import lowbw

Times = tuple[float, ...]
"""lowbw's time, then each peer's."""


def simple_graph(matrix: Any) -> Any:
    ones = lowbw.pattern(matrix)
    lower = sp.tril(ones + ones.T, -1)
    return lowbw.pattern(sp.csr_array(lower + lower.T))


def from_matrix(A: Any) -> Times:
    """Triangles per node, from a scipy matrix."""
    import igraph
    import networkit

    networkit.setNumberOfThreads(lowbw.get_num_threads())
    lower = sp.tril(A).tocoo()
    ends = lower.row.astype(np.uint64), lower.col.astype(np.uint64)
    kit_graph = networkit.Graph(A.shape[0])
    kit_graph.addEdges(ends)
    i_graph = igraph.Graph(A.shape[0], np.column_stack(ends).tolist())

    def with_networkit() -> Any:
        return networkit.centrality.LocalClusteringCoefficient(kit_graph, turbo=True).run()

    def with_igraph() -> Any:
        return i_graph.transitivity_local_undirected(mode="zero")

    degrees = np.diff(A.indptr).astype(float)
    for coefficients in with_networkit().scores(), with_igraph():
        counts = np.rint(np.array(coefficients) * degrees * (degrees - 1) / 2)
        assert np.array_equal(lowbw.triangles(A), counts)
    calls = (lambda: lowbw.triangles(A)), with_networkit, with_igraph
    return tuple(map(common.best_time, calls))


def from_networkx(A: Any) -> Times:
    """Triangles per node, from a networkx graph."""
    import networkx as nx

    G = nx.from_scipy_sparse_array(A)
    results = []
    theirs = common.best_time(lambda: results.append(nx.triangles(G, backend="networkx")), least=2)
    assert lowbw.triangles(G) == results[0]
    return common.best_time(lambda: lowbw.triangles(G)), theirs


def in_total(A: Any) -> Times:
    """The total count. GraphBLAS gets the lower triangle L, in the given order and by degree."""
    gb = common.graphblas()

    def timed(matrix: Any) -> float:
        L = gb.io.from_scipy_sparse(sp.csr_array(sp.tril(matrix, -1), dtype=np.int64))

        def count() -> Any:
            return L.mxm(L.T, gb.semiring.plus_pair).new(mask=L.S).reduce_scalar().new().get(0)

        assert count() == lowbw.count_triangles(A)
        return common.best_time(count)

    order = np.argsort(-np.diff(A.indptr), kind="stable")
    return common.best_time(lambda: lowbw.count_triangles(A)), timed(A), timed(A[order][:, order])


PARTS: dict[str, tuple[Callable[[Any], Times], list[str]]] = {
    "matrix": (from_matrix, ["NetworKit", "igraph"]),
    "networkx": (from_networkx, ["networkx"]),
    "total": (in_total, ["GraphBLAS", "GraphBLAS, presorted"]),
}


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    lowbw.set_num_threads(arguments.threads)
    graphs = {name: simple_graph(matrix) for name, matrix in common.matrices(arguments)}
    for part in arguments.parts:
        measure, peers = PARTS[part]
        rows, all_ratios = [], []
        for name, A in graphs.items():
            ours, *theirs = measure(A)
            ratios = [time / ours for time in theirs]
            all_ratios.append([*ratios, min(ratios)] if len(peers) > 1 else ratios)
            rows.append([name, lowbw.count_triangles(A), 1e3 * ours, *all_ratios[-1]])
        means = map(common.geometric_mean, zip(*all_ratios, strict=True))
        print(f"\n{measure.__doc__} Speed-ups on {arguments.threads} threads:\n")
        header = ["graph", "triangles", "lowbw, ms", *peers, *["the better"] * (len(peers) > 1)]
        common.print_table(header, [*rows, ["geometric mean", "", "", *means]])


if __name__ == "__main__":
    main()
