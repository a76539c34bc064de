"""Inputs and expected results of the kernels, by NumPy and SciPy alone.

No commit's own code enters them, so a fault cannot hide by spoiling both sides.
"""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist, squareform

from . import data

_MOST_NEIGHBORS = 90
_BLOCK = 200  # rows


def relative_gap(found, expected):
    if np.shape(found) != np.shape(expected):
        return np.inf
    return float(np.linalg.norm(np.subtract(found, expected)) / np.linalg.norm(expected))


def largest_gap(found, expected):
    """Compare each part of a result of several parts, so that a small one counts too."""
    return float(np.max([relative_gap(*pair) for pair in zip(found, expected, strict=True)]))


def blocks(n):
    return [slice(start, min(start + _BLOCK, n)) for start in range(0, n, _BLOCK)]


def lengths_to(X, indices):
    """Return the distance from each row to each of its listed rows."""
    parts = [np.linalg.norm(X[rows, None] - X[indices[rows]], axis=2) for rows in blocks(len(X))]
    return np.vstack(parts)


def neighbors(n, k):
    """Return the indices and distances of the k nearest others among the first n rows."""

    def search():
        X = data.fashion(n)
        halves = (X**2).sum(axis=1) / 2
        found = []
        for rows in blocks(n):
            keys = halves - X[rows] @ X.T
            np.fill_diagonal(keys[:, rows], np.inf)
            found.append(np.argpartition(keys, _MOST_NEIGHBORS)[:, :_MOST_NEIGHBORS].copy())
        indices = np.vstack(found)
        lengths = lengths_to(X, indices)
        order = lengths.argsort(axis=1)
        return [np.take_along_axis(table, order, 1) for table in (indices, lengths)]

    name = f"neighbors-{data.TAG}-{n}"
    indices, lengths = data.cached(name, search)[:, :, :k]
    return indices.astype(np.int32), np.array(lengths)


def neighbor_graph(n, k):
    indices, lengths = neighbors(n, k)
    graph = sparse.csr_array((lengths.ravel(), indices.ravel(), np.arange(n + 1) * k), (n, n))
    return graph.maximum(graph.T)


def probabilities(n):
    """Return a P over 30 neighbours, in float32."""
    P = neighbor_graph(n, 30)
    P.data = 1 / (1 + P.data**2)
    return (P / P.sum()).astype(np.float32)


def spread_map(n):
    """Return a map as wide as t-SNE's of n points, without the time that one takes."""
    Y = data.fashion(n)[:, :2]
    return (Y / Y.std(axis=0) * n**0.33).astype(np.float32)


def _sum_of_gaps(strengths, Y, rows=slice(None)):
    """Return sum_j strengths[i, j] (y_i - y_j) for those rows."""
    return strengths.sum(axis=1)[:, None] * Y[rows] - strengths @ Y


def _reciprocal(values):
    return np.divide(1, values, np.zeros(values.shape), where=values > 0)


def guttman(delta, Y, weights=1.0):
    """Return B(Y) Y and the weighted stress."""
    d = cdist(Y, Y)
    stress = (weights * (delta - squareform(d, checks=False)) ** 2).sum()
    return _sum_of_gaps(squareform(weights * delta) * _reciprocal(d), Y), stress


def weighted_transform(delta, Y, weights):
    product, stress = guttman(delta, Y, weights)
    W = squareform(weights)
    # The constant makes the Laplacian regular, and the solution centred.
    return np.linalg.solve(np.diag(W.sum(axis=1)) - W + 1, product), stress


def sammon(delta, Y):
    """Return -E' / |E''| and E, where E is the sum of (delta - d)^2 / delta."""
    D, d = squareform(delta), cdist(Y, Y)
    tension = _reciprocal(D) - _reciprocal(d)
    bends = [((axis[:, None] - axis) ** 2 * _reciprocal(d) ** 3).sum(axis=1) for axis in Y.T]
    second = tension.sum(axis=1)[:, None] + np.column_stack(bends)
    return -_sum_of_gaps(tension, Y) / np.abs(second), ((D - d) ** 2 * _reciprocal(D)).sum() / 2


def all_pairs(Y, strength):
    """Return sum_j strength(|y_i - y_j|^2) (y_i - y_j)."""
    Y = Y.astype(np.float64)
    parts = [
        _sum_of_gaps(strength(cdist(Y[rows], Y, "sqeuclidean")), Y, rows) for rows in blocks(len(Y))
    ]
    return np.vstack(parts)


def repulsion(Y):
    """Return t-SNE's F and Z."""
    Z = sum((1 / (1 + cdist(Y[rows], Y, "sqeuclidean"))).sum() for rows in blocks(len(Y)))
    return all_pairs(Y, lambda squared: (1 + squared) ** -2), Z - len(Y)


def _cauchy_on_edges(P, Y):
    heads = np.repeat(np.arange(len(Y)), np.diff(P.indptr))
    return 1 / (1 + ((Y[heads] - Y[P.indices]) ** 2).sum(axis=1, dtype=np.float64))


def attraction(P, Y):
    """Return sum_j p_ij w_ij (y_i - y_j), with t-SNE's w."""
    strengths = sparse.csr_array((P.data * _cauchy_on_edges(P, Y), P.indices, P.indptr), P.shape)
    return _sum_of_gaps(strengths, Y.astype(np.float64))


def tsne_gradient(P, Y):
    forces, Z = repulsion(Y)
    return 4 * (attraction(P, Y) - forces / Z)


def decaying(excess, score, goal):
    """Return exp(-rate excess), with each row's rate set by bisection so that its score is `goal`.

    The score must fall as the rate rises.
    """
    low, high = np.full((2, len(excess), 1), [[[-30.0]], [[30.0]]])
    for _ in range(50):
        middle = (low + high) / 2
        values = np.exp(-np.exp(middle) * excess)
        is_low = score(values)[:, None] > goal
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return values
