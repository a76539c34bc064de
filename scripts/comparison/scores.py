"""Quality figures. They use SciPy and scikit-learn, so fastembed does not mark its own work."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from scipy.stats import spearmanr
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import paired_distances
from sklearn.neighbors import KNeighborsClassifier, NearestNeighbors

import fastembed
import fastembed_kernels as kernels
from asv_benches import scores


def error(X, Y, metric="euclidean"):
    """Over all pairs or, for many rows, over a million random ones."""
    if len(X) <= 5000:
        delta, d = pdist(X, metric), pdist(Y)
    else:
        i, j = np.random.default_rng(0).integers(len(X), size=(2, 10**6))
        delta = paired_distances(X[i], X[j], metric=metric).astype(float)
        d = paired_distances(Y[i], Y[j]).astype(float)
    return {"error": np.sqrt(((d - delta) ** 2).sum() / (delta @ delta))}


def sammon_stress(X, Y):
    delta = pdist(X)
    return {"stress": ((pdist(Y) - delta) ** 2 / delta).sum() / delta.sum()}


def stress1(X, Y):
    return {"Stress-1": scores.stress1(X, Y)}


def _nearest(X, rows, k):
    return NearestNeighbors(n_neighbors=k + 1).fit(X).kneighbors(X[rows])


def recall(X, Y):
    rows = np.random.default_rng(0).choice(len(X), min(len(X), 2000), replace=False)
    a, b = (_nearest(Z, rows, 10)[1][:, 1:] for Z in (X, Y))
    return {"recall": (a[:, :, None] == b[:, None]).sum() / a.size}


def recall_and_agreement(X, Y):
    rows = np.random.default_rng(0).choice(len(X), min(len(X), 1000), replace=False)
    return recall(X, Y) | {"agreement": spearmanr(pdist(X[rows]), pdist(Y[rows])).statistic}


def recall_and_density(X, Y, metric):
    rows = X / np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else X
    return recall(rows, Y) | {"density": float(fastembed.quality.density(X, Y, metric=metric))}


def recall_and_move(X, maps):
    """Of an updated map, above which stands the map of its first rows before the update."""
    before, Y = np.split(maps, [len(maps) - len(X)])
    if not len(before):
        return recall(X, Y)
    shifts = np.linalg.norm(Y[: len(before)] - before, axis=1)
    return recall(X, Y) | {"move": shifts.mean() / np.sqrt(before.var(axis=0).sum())}


def recall_and_divergence(X, Y):
    """KL against scikit-learn's affinities: 90 exact neighbours, perplexity 30. Z is exact."""
    from sklearn.manifold._t_sne import _joint_probabilities_nn

    lengths, indices = (found[:, 1:].ravel() for found in _nearest(X, slice(None), 90))
    P = _joint_probabilities_nn(
        sparse.csr_matrix((lengths**2, indices, np.arange(len(X) + 1) * 90)), 30, 0
    ).tocoo()
    w = 1 / (1 + ((Y[P.row] - Y[P.col]) ** 2).sum(axis=1, dtype=float))
    return recall(X, Y) | {
        "KL": P.data @ np.log(P.data / w) + np.log(kernels.tsne_repulsion(Y, 0)[1])
    }


def force_error(Y, forces):
    """`forces` are F / Z. The exact sums are checked against a plain loop in the tests."""
    exact, Z = kernels.tsne_repulsion(Y.astype(float), 0)
    return {"force error": np.linalg.norm(forces - exact / Z) / np.linalg.norm(exact / Z)}


def fingerprint(_, values):
    """The whole result's product with fixed noise, over its norm.

    Two results' fingerprints differ by about as much as the results do, relative to their size.
    """
    flat = np.ravel(values)
    rng = np.random.default_rng(0)
    product = squares = 0.0
    for start in range(0, len(flat), 1 << 20):
        part = np.nan_to_num(flat[start : start + (1 << 20)].astype(float), posinf=-1)
        product += part @ rng.standard_normal(len(part))
        squares += part @ part
    return {"fingerprint": product / np.sqrt(squares), "norm": np.sqrt(squares)}


def of_distances(_, D):
    return fingerprint(_, squareform(D, checks=False) if D.ndim == 2 else D)


def of_axes(_, Y):
    """Of a map whose axes may be mirrored."""
    return fingerprint(_, Y * np.sign(Y[abs(Y).argmax(axis=0), range(Y.shape[1])]))


def _distances_from(X, rows, metric):
    if metric != "jaccard":
        return pairwise_distances(X[rows], X, metric)
    queries = X[rows].astype(np.float32)
    parts = []
    for start in range(0, len(X), 20_000):
        block = X[start : start + 20_000].astype(np.float32)
        both = queries @ block.T
        parts.append(1 - both / (queries.sum(axis=1)[:, None] + block.sum(axis=1) - both))
    return np.hstack(parts)


def search_recall(X, indices, metric):
    """The share of the true neighbours found, a tie counting as found."""
    n, k = indices.shape
    rows = np.random.default_rng(0).choice(n, min(n, 1000 if n < 500_000 else 500), replace=False)
    true = _distances_from(X, rows, metric)
    true[np.arange(len(rows)), rows] = np.inf
    reach = np.partition(true, k - 1, axis=1)[:, k - 1 : k]
    found = np.take_along_axis(true, indices[rows], axis=1)
    return {"recall": ((found <= reach * (1 + 1e-6)) & (indices[rows] >= 0)).mean()}


def fitted_rows(X):
    return len(X) - len(X) // 7


def recall_and_accuracy(X, Y, classes):
    """Of the last seventh of the rows, against the other rows: a vote among 10 in the map."""
    known = fitted_rows(X)
    vote = KNeighborsClassifier(10).fit(Y[:known], classes[:known])
    return recall(X, Y) | {"accuracy": vote.score(Y[known:], classes[known:])}


def placed_recall_and_accuracy(X, Y, classes):
    """Of the last seventh of the rows, which were placed in the map of the others."""
    known = fitted_rows(X)
    rows = slice(known, known + 2000)
    a, b = (NearestNeighbors(n_neighbors=10).fit(Z[:known]).kneighbors(Z[rows])[1] for Z in (X, Y))
    vote = KNeighborsClassifier(10).fit(Y[:known], classes[:known])
    return {
        "recall": (a[:, :, None] == b[:, None]).sum() / a.size,
        "accuracy": vote.score(Y[known:], classes[known:]),
    }
