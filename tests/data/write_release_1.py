"""Wrote `release-1.pickle.gz`, with lowbw at commit 3e510a3: what that release could save.

Each item is pickled on its own. Beside a plan are its trace, its figures and one product, in
NumPy's types alone, so that a later release can be compared with them.
"""

import gzip
import pickle
from pathlib import Path

import networkx as nx
import numpy as np

import lowbw

M = lowbw.generators.band(14, 9).astype(float)
M.data = np.random.default_rng(0).uniform(1, 9, M.nnz)

plans = {}
for algorithm in ["trivial", "gupta2022", "clustered", "cube", "strassen", "rectangles", "auto"]:
    for computers in (None, 3):
        algebra = "ring" if algorithm == "strassen" else "semiring"
        plan = lowbw.plan(
            M, M, M, algorithm=algorithm, algebra=algebra, computers=computers, epsilon=1
        )
        trace = plan.trace()
        plans[algorithm, computers] = {
            "pickle": pickle.dumps(plan),
            "stats": plan.stats.to_dict(),
            "trace": [trace.messages, trace.terms, trace.outputs, trace.phases],
            "product": plan.multiply(M, M).product.data,
            "layers": [layer.triangles for layer in plan.layers],
        }

layered = lowbw.plan(M, M, M, algorithm="gupta2022", epsilon=1)
counter = lowbw.TriangleCounter(nx.karate_club_graph())
objects = {
    "kernel": lowbw.kernel(M, M, M),
    "result": layered.multiply(M, M),
    "trace": layered.trace(),
    "layers": layered.layers,
    "remainder": layered.remainder,
    "comparison": lowbw.compare(M, M, M, epsilon=1),
    "counter": counter,
    "count": counter.count(),
    "modular": lowbw.modular(7),
    "semiring": lowbw.Semiring(max, min, 0),
    "cache_info": lowbw.cache_info(),
    "iterations": lowbw.theory.iterations(),
    "names": {
        name: getattr(lowbw, name) for name in lowbw.__all__ if callable(getattr(lowbw, name))
    },
}
saved = {
    "matrix": M.toarray(),
    "plans": plans,
    "objects": {name: pickle.dumps(item) for name, item in objects.items()},
}
Path(__file__).with_name("release-1.pickle.gz").write_bytes(gzip.compress(pickle.dumps(saved)))
