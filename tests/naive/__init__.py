"""Slow, obvious reference implementations of the kernels, written straight from the formulas."""

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import squareform
from scipy.special import rel_entr


def gaps_and_lengths(Y, others=None):
    gaps = np.asarray(Y, float)[:, None] - np.asarray(Y if others is None else others, float)
    return gaps, np.sqrt((gaps**2).sum(axis=2))


def reciprocal(x):
    return np.divide(1.0, x, np.zeros(np.shape(x)), where=x > 0)


def _jensen_shannon(p, q):
    middle = (p + q) / 2
    return np.sqrt(max(sum(rel_entr(p, middle) + rel_entr(q, middle)) / 2, 0))


def _haversine(u, v):
    halves = np.sin((u - v) / 2) ** 2
    return 2 * np.arcsin(np.sqrt(halves[0] + np.cos(u[0]) * np.cos(v[0]) * halves[1]))


def distance(u, v, metric, p=2):
    u, v = np.asarray(u, float), np.asarray(v, float)
    gap = np.abs(u - v)
    a, b = u != 0, v != 0
    tt, tf, ft, ff = sum(a & b), sum(a & ~b), sum(~a & b), sum(~a & ~b)
    if metric == "correlation":
        u, v = u - u.mean(), v - v.mean()
    return {
        "euclidean": lambda: np.sqrt(sum(gap**2)),
        "sqeuclidean": lambda: sum(gap**2),
        "cityblock": lambda: sum(gap),
        "chebyshev": lambda: max(gap),
        "minkowski": lambda: sum(gap**p) ** (1 / p),
        "canberra": lambda: sum(gap * reciprocal(abs(u) + abs(v))),
        "braycurtis": lambda: sum(gap) / sum(abs(u + v)) if gap.any() else 0,
        "cosine": lambda: 1 - u @ v / np.sqrt((u @ u) * (v @ v)),
        "correlation": lambda: 1 - u @ v / np.sqrt((u @ u) * (v @ v)),
        "hamming": lambda: np.mean(u != v),
        "jaccard": lambda: (tf + ft) / max(tf + ft + tt, 1),
        "dice": lambda: (tf + ft) / max(tf + ft + 2 * tt, 1),
        "rogerstanimoto": lambda: 2 * (tf + ft) / (2 * (tf + ft) + tt + ff),
        "russellrao": lambda: 1 - tt / len(u),
        "sokalsneath": lambda: 2 * (tf + ft) / max(2 * (tf + ft) + tt, 1),
        "yule": lambda: 2 * tf * ft / max(tt * ff + tf * ft, 1),
        "jensenshannon": lambda: _jensen_shannon(u / sum(u), v / sum(v)),
        "hellinger": lambda: np.sqrt(sum((np.sqrt(u / sum(u)) - np.sqrt(v / sum(v))) ** 2) / 2),
        "nan_euclidean": lambda: np.sqrt(np.nanmean(gap**2) * len(u)),
        "haversine": lambda: _haversine(u, v),
    }[metric]()


def cdist(A, B, metric, **params):
    return np.array([[distance(a, b, metric, **params) for b in B] for a in A])


def stress(delta, Y, weights=1.0):
    """Raw stress and its gradient."""
    gaps, d = gaps_and_lengths(Y)
    D, W = squareform(np.asarray(delta, float)), squareform(weights * np.ones(len(delta)))
    return (W * (D - d) ** 2).sum() / 2, 2 * ((W * (d - D) * reciprocal(d))[..., None] * gaps).sum(
        1
    )


def guttman_transform(delta, Y):
    B = -squareform(np.asarray(delta, float)) * reciprocal(gaps_and_lengths(Y)[1])
    B -= np.diag(B.sum(axis=1))
    return B @ Y / len(Y), stress(delta, Y)[0]


def sammon_stress(delta, Y):
    return stress(delta, Y, reciprocal(delta))[0] / (np.sum(delta, dtype=float) or 1)


def sammon_step(delta, Y, step):
    """Sammon's own expressions; the common factor -2 / sum(delta) cancels but for its sign."""
    gaps, d = gaps_and_lengths(Y)
    D = squareform(np.asarray(delta, float))
    scale, short, inverse = (x[..., None] for x in (reciprocal(D * d), D - d, reciprocal(d)))
    first = -(scale * short * gaps).sum(axis=1)
    second = -(scale * (short - gaps**2 * inverse * (1 + short * inverse))).sum(axis=1)
    return Y - step * first * reciprocal(abs(second)), sammon_stress(delta, Y)


def geodesics(indptr, indices, weights):
    """Bellman and Ford."""
    n = len(indptr) - 1
    paths = np.where(np.eye(n), 0, np.inf)
    for _ in range(n):
        before = paths.copy()
        for u in range(n):
            for e in range(indptr[u], indptr[u + 1]):
                paths[:, indices[e]] = np.minimum(paths[:, indices[e]], paths[:, u] + weights[e])
        if (before == paths).all():
            break
    return paths


LAWS = {
    "cauchy": lambda d: (1 / (1 + d**2), 1 / (1 + d**2) ** 2),
    "linear": lambda d: (-d, reciprocal(d)),
    "coulomb": lambda d: (reciprocal(d), reciprocal(d) ** 3),
}


def field(kernel, Y, probes=None):
    gaps, d = gaps_and_lengths(Y if probes is None else probes, Y)
    energy, strength = LAWS[kernel](d)
    if probes is None:
        np.fill_diagonal(energy, 0)
    return (strength[..., None] * gaps).sum(axis=1), energy.sum(axis=1)


def barnes_hut_sources(Y, tree, leaf, theta, softening):
    """The places and masses that act on a leaf of a k-d tree, its own points among them."""
    own = Y[tree.order[slice(*tree.spans[leaf, :2])]]

    def visit(node):
        start, stop, after = tree.spans[node]
        points = Y[tree.order[start:stop]]
        centre = points.mean(axis=0)
        gap = centre - np.clip(centre, own.min(axis=0), own.max(axis=0))
        small = (np.ptp(points, axis=0) ** 2).sum() <= theta**2 * (softening + gap @ gap)
        if small and not node <= leaf < after:
            return [[*centre, len(points)]]
        if after == node + 1:
            return [[*point, 1] for point in points]
        return visit(node + 1) + visit(tree.spans[node + 1, 2])

    sources = np.array(visit(0))
    return sources[:, :-1], sources[:, -1]


def tsne_divergence(P, Y):
    w = 1 / (1 + gaps_and_lengths(Y)[1] ** 2) - np.eye(len(Y))
    return (P[P > 0] * np.log(P[P > 0] / (w / w.sum())[P > 0])).sum()


def placing_divergence(P, Y, fixed):
    """The sum of each new point's divergence from a fixed map."""
    w = 1 / (1 + gaps_and_lengths(Y, fixed)[1] ** 2)
    return rel_entr(P, w / w.sum(axis=1, keepdims=True)).sum()


def tsne_attraction(P, Y):
    gaps, d = gaps_and_lengths(Y)
    return ((P / (1 + d**2))[..., None] * gaps).sum(axis=1)


def guttman_product(delta, Y, weights):
    """B(Y) Y."""
    gaps, d = gaps_and_lengths(Y)
    return ((squareform(weights * np.asarray(delta, float)) * reciprocal(d))[..., None] * gaps).sum(
        1
    )


def tsne_gradient(P, Y):
    gaps, d = gaps_and_lengths(Y)
    w = 1 / (1 + d**2) - np.eye(len(Y))
    return 4 * (((P - w / (w.sum() or 1)) * w)[..., None] * gaps).sum(axis=1)


def sne_divergence(P, Y):
    w = np.exp(-(gaps_and_lengths(Y)[1] ** 2)) - np.eye(len(Y))
    q = w / w.sum(axis=1, keepdims=True) / len(Y)
    return (P[P > 0] * np.log(P[P > 0] / q[P > 0])).sum()


def probabilities(distances, perplexity):
    x = distances**2 - (distances**2).min()

    def at(level):
        return np.exp(-np.exp(level) * x) / np.exp(-np.exp(level) * x).sum()

    def excess(level):
        p = at(level)[at(level) > 0]
        return -(p * np.log(p)).sum() - np.log(perplexity)

    return at(brentq(excess, -50, 50))


def conditional_probabilities(D, perplexity):
    """Over n, so that they sum to 1."""
    rows = [
        np.insert(probabilities(np.delete(row, i), perplexity), i, 0) for i, row in enumerate(D)
    ]
    return np.array(rows) / len(D)


def joint_probabilities(D, perplexity):
    P = conditional_probabilities(D, perplexity)
    return (P + P.T) / 2


def neighbors(D, k):
    """Of the points among themselves: never the point itself, and ties by index."""
    order = np.argsort(D + np.diag(np.full(len(D), np.inf)), axis=1, kind="stable")[:, :k]
    return order, np.take_along_axis(D, order, axis=1)


def ranks(D):
    result = np.zeros(D.shape, int)
    np.put_along_axis(result, neighbors(D, len(D) - 1)[0], np.arange(1, len(D)), axis=1)
    return result


def isotonic(values, weights):
    """The max-min formula."""
    n = len(values)

    def mean(a, b):
        return np.average(values[a : b + 1], weights=weights[a : b + 1])

    return np.array(
        [max(min(mean(a, b) for b in range(i, n)) for a in range(i + 1)) for i in range(n)]
    )


def barycentric_weights(centre, others, ridge):
    G = (others - centre) @ (others - centre).T
    weights = np.linalg.solve(G + ridge * np.trace(G) * np.eye(len(G)), np.ones(len(G)))
    return weights / weights.sum()


def classical_scaling(D, k):
    J = np.eye(len(D)) - 1 / len(D)
    values, vectors = np.linalg.eigh(-J @ D**2 @ J / 2)
    return vectors[:, ::-1][:, :k] * np.sqrt(np.maximum(values[::-1][:k], 0)), values[::-1]


def derivatives(function, Y, h=1e-5):
    """Central first and second differences for every coordinate."""
    first, second, here = np.zeros(Y.shape), np.zeros(Y.shape), function(Y)
    for index in np.ndindex(Y.shape):
        step = np.zeros(Y.shape)
        step[index] = h
        above, below = function(Y + step), function(Y - step)
        first[index], second[index] = (above - below) / (2 * h), (above - 2 * here + below) / h**2
    return first, second


def strongest(P, count):
    out = np.zeros_like(P)
    for i in np.flatnonzero(P.any(axis=1)):
        top = np.argsort(-P[i])[:count]
        out[i, top] = P[i, top] * P[i].sum() / P[i, top].sum()
    return out


def weighted_guttman_transform(delta, Y, weights):
    W = squareform(np.asarray(weights, float))
    B = -W * squareform(np.asarray(delta, float)) * reciprocal(gaps_and_lengths(Y)[1])
    B -= np.diag(B.sum(axis=1))
    V = np.diag(W.sum(axis=1)) - W
    return np.linalg.pinv(V, 1e-12) @ B @ Y, stress(delta, Y, weights)[0]


def rounded_to_bytes(X, centre):
    steps = np.abs(X - centre).max(axis=1, keepdims=True) / 63
    return np.round((X - centre) * reciprocal(steps)) * steps


def descent_round(D, indices):
    """Each point's neighbours, and those that have it as one, all meet each other."""
    n, k = indices.shape
    met = np.zeros((n, n), bool)
    met[np.arange(n)[:, None], indices] = True
    linked = (met | met.T).astype(int)
    return neighbors(np.where(met | (linked @ linked > 0), D, np.inf), k)


def place_new_points(fixed, indices, p, Y, iterations, momentum, rate):
    velocity = np.zeros_like(Y)
    for _ in range(iterations):
        gaps = Y[:, None] - fixed[indices]
        pull = ((p / (1 + (gaps**2).sum(axis=2)))[..., None] * gaps).sum(axis=1)
        push, Z = field("cauchy", fixed, Y)
        velocity = momentum * velocity - rate * (pull - push / Z[:, None])
        Y = Y + velocity
    return Y


def fuzzy_memberships(distances, connectivity=1.0):
    """By bisection, for sorted rows of distinct, positive distances."""
    out = np.empty_like(distances)
    for i, row in enumerate(distances):
        excess = np.maximum(row - np.interp(connectivity, range(len(row) + 1), [0, *row]), 0)
        low, high = 0.0, 100 * row.max()
        for _ in range(60):
            width = (low + high) / 2
            out[i] = np.exp(-excess / width)
            low, high = (low, width) if out[i].sum() > np.log2(len(row) + 1) else (width, high)
    return out


def fuzzy_graph(D, k, connectivity=1.0, union_share=1.0):
    others = np.argsort(D, axis=1)[:, 1:k]
    rows = np.arange(len(D))[:, None]
    P = np.zeros_like(D)
    P[rows, others] = fuzzy_memberships(D[rows, others], connectivity)
    return union_share * (P + P.T - P * P.T) + (1 - union_share) * P * P.T


def umap_forces(W, Y, negatives, a, b, repulsion, rate):
    """The pulls, the pushes, and the sum of their lengths. negatives[i] push point i."""

    def clipped(gaps, strength):
        squared = np.maximum((gaps**2).sum(axis=2, keepdims=True), 1e-12)
        return gaps * np.minimum(strength(squared) / (1 + a * squared**b), 4 / squared**0.5)

    pulls = 2 * W[:, :, None] * clipped(Y - Y[:, None], lambda s: 2 * a * b * s ** (b - 1))
    pushes = clipped(Y[:, None] - negatives, lambda s: 2 * b * repulsion / (0.001 + s))
    pushes *= rate * W.sum(axis=1)[:, None, None] / negatives.shape[1]
    return pulls.sum(axis=1), pushes.sum(axis=1), abs(pulls).sum(axis=1) + abs(pushes).sum(axis=1)
