"""Scores of a map. Those of distances are on the sample, so a map of the sample alone has them."""

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr

from .truth import NEIGHBORS, SAMPLE, Truth

EVENNESS_POINTS = 15_000


def error(truth: Truth, Y: np.ndarray) -> float:
    return float(np.linalg.norm(pdist(Y[:SAMPLE]) - truth.delta) / np.linalg.norm(truth.delta))


def sammon_stress(truth: Truth, Y: np.ndarray) -> float:
    apart = truth.delta > 0
    delta, d = truth.delta[apart], pdist(Y[:SAMPLE])[apart]
    return float(((d - delta) ** 2 / delta).sum() / delta.sum())


def stress1(truth: Truth, Y: np.ndarray) -> float:
    """Kruskal's, with primary ties."""
    d = pdist(Y[:SAMPLE])
    d = d[np.lexsort([d, truth.delta.round(12)])]
    return float(np.linalg.norm(d - isotonic_regression(d).x) / np.linalg.norm(d))


def agreement(truth: Truth, Y: np.ndarray) -> float:
    return float(spearmanr(truth.delta, pdist(Y[:SAMPLE])).statistic)


def recall(truth: Truth, Y: np.ndarray) -> float:
    """The share of a point's ten nearest in the map that are among its ten nearest in the data."""
    queries = np.arange(len(truth.near))[:, None]
    if truth.new:
        found = KDTree(Y[truth.new :]).query(Y[: len(queries)], NEIGHBORS)[1]
        return float(truth.near[queries, found].mean())
    found = KDTree(Y).query(Y[: len(queries)], min(NEIGHBORS + 1, truth.n))[1]
    # Among coincident points, a point need not come first in its own list, or at all.
    others = np.argsort(found == queries, axis=1, kind="stable")[:, :-1]
    return float(truth.near[queries, np.take_along_axis(found, others, axis=1)].mean())


def evenness(Y: np.ndarray) -> float:
    """The mean distance to the tenth neighbour, over the same after jitter. Clumps lower it."""
    Y = Y[:EVENNESS_POINTS].astype(np.float64)
    Y -= Y.mean(axis=0)
    jittered = Y + 0.1 * Y.std() * np.random.default_rng(0).standard_normal(Y.shape)
    k = min(NEIGHBORS + 1, len(Y))
    own, smooth = (KDTree(Z).query(Z, [k])[0].mean() for Z in (Y, jittered))
    return float(own / smooth) if smooth else 0.0


def roundness(Y: np.ndarray) -> float:
    """The spread along the map's shortest axis, over that along its longest."""
    spreads = np.linalg.svd(Y - Y.mean(axis=0, dtype=np.float64), compute_uv=False)
    return float(spreads[-1] / spreads[0]) if spreads[0] else 0.0


def spread_of_new_rows(truth: Truth, Y: np.ndarray) -> float:
    """Their mean distance from the fitted rows' centre, over that of the fitted rows."""
    radii = np.linalg.norm(Y - Y[truth.new :].mean(axis=0), axis=1)
    return float(radii[: truth.new].mean() / radii[truth.new :].mean())
