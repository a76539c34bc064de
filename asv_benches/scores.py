"""Errors of a map, by NumPy and SciPy alone. Lower is better.

In `map_error` every row counts. Each is compared with the same sample of the fitted rows, so the
time is linear in the rows. A map is a pair of the data and their places.
"""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from .references import blocks

_SAMPLE = 1000
_ORDINAL_SAMPLE = 2000
_NEIGHBORS = 10


def _sample(rows):
    return rows[:: -(-len(rows) // _SAMPLE)].astype(np.float64)


def _squared_distances(A, B):
    return np.maximum((A**2).sum(axis=1)[:, None] - 2 * A @ B.T + (B**2).sum(axis=1), 0)


def _distance_error(fitted, judged):
    """Return sqrt(sum (delta - d)^2 / sum delta^2)."""
    (X, Y), (some_rows, some_places) = judged, map(_sample, fitted)
    misfit = size = 0.0
    for rows in blocks(len(X)):
        squared = _squared_distances(X[rows].astype(np.float64), some_rows)
        misfit += ((np.sqrt(squared) - cdist(Y[rows], some_places)) ** 2).sum()
        size += squared.sum()
    return np.sqrt(misfit / size)


def _neighbor_error(fitted, judged):
    """Return 1 - trustworthiness, with each neighbour's rank estimated from the sample."""
    (X, Y), some_rows, n = judged, _sample(fitted[0]), len(fitted[0])
    own = int(judged is fitted)  # A fitted row is its own nearest neighbour.
    nearest = KDTree(fitted[1]).query(Y, _NEIGHBORS + own)[1][:, own:]
    penalty = 0.0
    for rows in blocks(len(X)):
        to_sample = _squared_distances(X[rows].astype(np.float64), some_rows)
        to_nearest = ((X[rows, None] - fitted[0][nearest[rows]]) ** 2).sum(axis=2)
        ranks = n * (to_sample[:, None] < to_nearest[:, :, None]).mean(axis=2)
        penalty += np.maximum(ranks - _NEIGHBORS, 0).sum()
    return 2 * penalty / (len(X) * _NEIGHBORS * (2 * n - 3 * _NEIGHBORS - 1))


def stress1(X, Y):
    """Return Kruskal's Stress-1 among evenly spaced rows, for data without tied distances."""
    step = -(-len(X) // _ORDINAL_SAMPLE)
    d = pdist(Y[::step])[np.argsort(pdist(X[::step]))]
    return np.linalg.norm(d - isotonic_regression(d).x) / np.linalg.norm(d)


def map_error(keeps, fitted, new=None):
    """Score the fitted rows, or else the new ones, by what the method `keeps`."""
    judged = new or fitted
    if any(len(X) != len(Y) or not np.isfinite(Y).all() for X, Y in (fitted, judged)):
        return np.inf
    return (_distance_error if keeps == "distances" else _neighbor_error)(fitted, judged)
