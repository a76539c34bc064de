"""One call of each public driver, and the error of its whole result against a reference."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import distance
from scipy.special import entr

import fastembed_kernels as kernels

from . import data, references
from .installed import needs
from .references import largest_gap, relative_gap


class Case(NamedTuple):
    run: Callable  # takes n_jobs
    error: Callable  # takes the result, and only then computes the reference
    operations: float = 0  # floating-point operations that the formula asks for, if counted
    bytes_moved: float = 0  # the inputs and outputs, once each
    dtype: type = np.float64


def pdist(n):
    X, pairs = data.fashion(n), n * n / 2
    return Case(
        lambda n_jobs: kernels.pdist(X, n_jobs=n_jobs),
        lambda d: relative_gap(d, distance.pdist(X)),
        150 * pairs,
        8 * pairs,
    )


def _other_metric(metric, n):
    X = data.fashion(n) > 0 if metric == "jaccard" else data.fashion(n)
    return Case(
        lambda n_jobs: kernels.pdist(X, metric, n_jobs=n_jobs),
        lambda d: relative_gap(d, distance.pdist(X, metric)),
    )


def cdist(n):
    X = data.fashion(n).astype(np.float32)
    return Case(
        lambda n_jobs: kernels.cdist(X, X, n_jobs=n_jobs),
        lambda D: relative_gap(D, distance.cdist(X, X)),
        150 * n * n,
        4 * n * n,
        np.float32,
    )


def _one_row(n):
    X = data.fashion(n)
    return Case(
        lambda n_jobs: kernels.cdist(X[:1], X, n_jobs=n_jobs),
        lambda D: relative_gap(D, distance.cdist(X[:1], X)),
    )


def exact_neighbors(n):
    search, X = needs(kernels, "exact_neighbors"), data.fashion(n).astype(np.float32)

    def error(found):
        # Ties may come in either order, so the indices are judged by their distances.
        lengths = references.lengths_to(X, found[0]), found[1]
        return largest_gap(lengths, [references.neighbors(n, 15)[1]] * 2)

    return Case(
        lambda n_jobs: search(X, 15, n_jobs=n_jobs), error, 150 * n * n, 4 * X.size, np.float32
    )


def perplexity_affinities(n):
    calibrate, lengths = needs(kernels, "perplexity_affinities"), references.neighbors(n, 90)[1]

    def shares(values):
        return values / values.sum(axis=1, keepdims=True)

    def error(p):
        excess = lengths**2 - lengths[:, :1] ** 2
        values = references.decaying(excess, lambda v: entr(shares(v)).sum(axis=1), np.log(30))
        return relative_gap(p, shares(values))

    return Case(
        lambda n_jobs: calibrate(lengths, 30, n_jobs=n_jobs),
        error,
        5 * 35 * lengths.size,  # about five of Newton's steps, each with an exponential
        12 * lengths.size,
    )


def umap_memberships(n):
    calibrate, lengths = needs(kernels, "umap_memberships"), references.neighbors(n, 15)[1]
    excess = lengths - lengths[:, :1]
    return Case(
        lambda n_jobs: calibrate(lengths, n_jobs=n_jobs),
        lambda m: relative_gap(m, references.decaying(excess, partial(np.sum, axis=1), 4)),
    )


def stress_problem(n):
    """Return condensed distances, and a map that fits them roughly."""
    X = data.fashion(n)
    return distance.pdist(X), X[:, :2].copy()


def guttman_transform(n):
    delta, Y = stress_problem(n)
    return Case(
        lambda n_jobs: kernels.guttman_transform(delta, Y, n_jobs=n_jobs),
        lambda out: largest_gap((n * out[0], out[1]), references.guttman(delta, Y)),
        18 * len(delta),
        8 * len(delta),
    )


def _weighted_guttman(n):
    transform = needs(kernels, "guttman_transform", "weights")
    delta, Y = stress_problem(n)
    weights = 1 / (1 + delta)
    return Case(
        lambda n_jobs: transform(delta, Y, weights=weights, n_jobs=n_jobs),
        lambda out: largest_gap(out, references.weighted_transform(delta, Y, weights)),
    )


def sammon_step(n):
    delta, Y = stress_problem(n)

    def error(out):
        direction, stress = references.sammon(delta, Y)
        return largest_gap((out[0] - Y, out[1]), (0.35 * direction, stress / delta.sum()))

    return Case(
        lambda n_jobs: kernels.sammon_step(delta, Y, n_jobs=n_jobs),
        error,
        34 * len(delta),
        8 * len(delta),
    )


def path_error(paths, graph):
    """Return the share of wrong lengths, since some may be infinite."""
    return float((paths != dijkstra(graph)).mean())


def geodesics(n):
    graph = references.neighbor_graph(n, 10)
    return Case(
        lambda n_jobs: kernels.geodesics(graph.indptr, graph.indices, graph.data, n_jobs=n_jobs),
        lambda paths: path_error(paths, graph),
        2 * n * graph.nnz,
        8 * n * n,
    )


def tsne_repulsion(n):
    """This is the exact sum, with theta = 0. The tree's work depends on the map."""
    Y = references.spread_map(n)
    return Case(
        lambda n_jobs: kernels.tsne_repulsion(Y, 0, n_jobs=n_jobs),
        lambda out: largest_gap(out, references.repulsion(Y)),
        13 * n * n,
        16 * n,
        np.float32,
    )


def _on_graph(driver, matrix, is_kept):
    """Return the driver with the matrix as its first arguments, or the method of a `Graph`."""
    arrays = matrix.indptr, matrix.indices, matrix.data
    if is_kept:
        return getattr(needs(kernels, "Graph")(*arrays), driver)
    return partial(needs(kernels, driver), *arrays)


def tsne_gradient(n, is_kept=False):
    Y, P = references.spread_map(n), references.probabilities(n)
    gradient = _on_graph("tsne_gradient", P, is_kept)
    return Case(
        lambda n_jobs: gradient(Y, n_jobs=n_jobs),
        lambda found: relative_gap(found, references.tsne_gradient(P, Y)),
        0 if is_kept else 11 * P.nnz + 13 * 400 * n,  # The tree lists some 400 sources a point.
        8 * P.nnz,
        np.float32,
    )


def umap_epoch(n, is_kept=False):
    """With a = b = 1, the attraction is four times t-SNE's, and is never clipped."""
    Y, W = references.spread_map(n), references.neighbor_graph(n, 14).astype(np.float32)
    W.data[:] = 1
    # Adam's bias correction has faded by this epoch, and its step is smooth in the force.
    moments = np.stack([np.zeros_like(Y), np.ones_like(Y)])
    epoch = partial(_on_graph("umap_epoch", W, is_kept), Y, moments, epoch=500, a=1, b=1)

    def repulsion(squared):
        squared = np.maximum(squared, 1e-12)
        return np.minimum(2 / ((0.001 + squared) * (1 + squared)), 4 / np.sqrt(squared))

    def error(out):
        moved, (means, squares) = out
        forces, attraction = 2 * means, 2 * epoch(repulsion_strength=0)[1][0]
        new_squares = 0.9 + 0.1 * forces**2
        expected = -4 * references.attraction(W, Y), new_squares, means / np.sqrt(new_squares)
        # The repulsion is sampled. Its mean over seeds should have the slope 1 on the expected one.
        mean = references.all_pairs(Y, repulsion) * 5 * W.sum(axis=1)[:, None] / n
        sampled = 2 * np.mean([epoch(seed=seed)[1][0] for seed in range(32)], axis=0) - attraction
        slope = np.vdot(sampled, mean) / np.vdot(mean, mean)
        gap = largest_gap((attraction, squares, moved - Y), expected)
        return gap + max(abs(slope - 1) - 0.1, 0)

    operations = 0 if is_kept else 25 * (W.nnz + 32 * n)
    return Case(lambda n_jobs: epoch(n_jobs=n_jobs), error, operations, 8 * W.nnz, np.float32)


CASES = {
    "pdist": pdist,
    **{
        f"pdist {name}": partial(_other_metric, name) for name in ("cityblock", "cosine", "jaccard")
    },
    "cdist": cdist,
    "cdist one row": _one_row,
    "exact_neighbors": exact_neighbors,
    "perplexity_affinities": perplexity_affinities,
    "umap_memberships": umap_memberships,
    "guttman_transform": guttman_transform,
    "guttman_transform weighted": _weighted_guttman,
    "sammon_step": sammon_step,
    "geodesics": geodesics,
    "tsne_repulsion": tsne_repulsion,
    "tsne_gradient": tsne_gradient,
    "Graph tsne_gradient": partial(tsne_gradient, is_kept=True),
    "umap_epoch": umap_epoch,
    "Graph umap_epoch": partial(umap_epoch, is_kept=True),
}
