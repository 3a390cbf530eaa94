"""Multiply a matrix of hidden clusters on the simulated network, and compare the algorithms."""

import numpy as np

import lowbw

mask = lowbw.generators.planted(1000, 40)
rng = np.random.default_rng(0)
A, B = mask.copy(), mask.copy()
A.data, B.data = rng.random(mask.nnz), rng.random(mask.nnz)

X, stats = lowbw.multiply(A, B, mask)
print(stats, end="\n\n")
print(f"largest difference from scipy: {abs(X - (A @ B).multiply(mask)).max():.1e}", end="\n\n")
print(lowbw.compare(A, B, mask))
