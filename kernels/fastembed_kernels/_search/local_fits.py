"""The small dense problems of locally linear embedding (Roweis and Saul, 2000)."""

import math

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, unsigned, worker


@worker
def _grams(centres: Array, X: Array, neighbors: Array, diffs: Array, out: Array) -> None:
    k, features = diffs.shape
    for i in range(len(centres)):
        for a in range(k):
            row = unsigned(neighbors[i, a])
            for f in range(features):
                diffs[a, f] = np.float64(X[row, f]) - centres[i, f]
            for b in range(a + 1):
                product = 0.0
                for f in range(features):
                    product += diffs[a, f] * diffs[b, f]
                out[i, a, b] = out[i, b, a] = product


def local_grams(centres: Array, X: Array, neighbors: Array) -> Array:
    """Return G[i, a, b] = (X[neighbors[i, a]] - centres[i]) . (X[neighbors[i, b]] - centres[i])."""
    count, k = neighbors.shape
    out, diffs = np.empty((count, k, k)), np.empty((k, X.shape[1]))
    _grams(frozen(centres, np.float64), frozen(X), frozen(neighbors, np.int32), diffs, out)
    return out


@worker
def _barycentres(grams: Array, ridge: float, L: Array, out: Array) -> None:
    k = len(L)
    for i in range(len(grams)):
        trace = 0.0
        for a in range(k):
            trace += grams[i, a, a]
        scale = 1 / trace if trace > 0 else 1.0
        for a in range(k):  # Compute Cholesky's factor, and do the forward substitution alongside.
            for b in range(a + 1):
                rest = grams[i, a, b] * scale
                for c in range(b):
                    rest -= L[a, c] * L[b, c]
                L[a, b] = rest / L[b, b] if b < a else math.sqrt(max(rest + ridge, 1e-14))
            rest = 1.0
            for c in range(a):
                rest -= L[a, c] * out[i, c]
            out[i, a] = rest / L[a, a]
        mass = 0.0
        for a in range(k - 1, -1, -1):
            rest = out[i, a]
            for c in range(a + 1, k):
                rest -= L[c, a] * out[i, c]
            out[i, a] = rest / L[a, a]
            mass += out[i, a]
        for a in range(k):
            out[i, a] /= mass


def barycentric_weights(grams: Array, ridge: float) -> Array:
    """For each G, return the weights w that sum to 1 and minimise w' (G + ridge trace(G) I) w."""
    count, k, _ = grams.shape
    out = np.empty((count, k))
    _barycentres(frozen(grams, np.float64), max(float(ridge), 1e-12), np.empty((k, k)), out)
    return out
