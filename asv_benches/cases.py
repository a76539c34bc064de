"""One call of each public kernel, and its error against an independent result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import distance
from scipy.special import entr

import fastembed
import fastembed_kernels as kernels

from . import data


class Case(NamedTuple):
    run: Callable  # takes n_jobs
    error: Callable  # takes the result
    operations: float  # floating-point operations that the formula asks for
    bytes_moved: float  # the inputs and outputs, once each
    dtype: type = np.float64


def relative_gap(found, expected):
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def neighbor_graph(X, k):
    indices, lengths = fastembed.nearest_neighbors(X, k)
    graph = sparse.csr_array((lengths.ravel(), indices.ravel(), np.arange(len(X) + 1) * k))
    return graph.maximum(graph.T)


def spread_map(n):
    """As wide as a t-SNE map of n points, without the time that one takes."""
    Y = data.fashion(n)[:, :2]
    return (Y / Y.std(axis=0) * n**0.33).astype(np.float32)


def pdist(n):
    X, pairs = data.fashion(n), n * n / 2
    return Case(
        lambda n_jobs: kernels.pdist(X, n_jobs=n_jobs),
        lambda d: relative_gap(d[: n - 1], distance.cdist(X[:1], X[1:])[0]),
        150 * pairs,
        8 * pairs,
    )


def cdist(n):
    X = data.fashion(n).astype(np.float32)
    return Case(
        lambda n_jobs: kernels.cdist(X, X, n_jobs=n_jobs),
        lambda D: relative_gap(D[:9], distance.cdist(X[:9], X)),
        150 * n * n,
        4 * n * n,
        np.float32,
    )


def exact_neighbors(n):
    X = data.fashion(n).astype(np.float32)
    expected = np.sort(distance.cdist(X[:9], X))[:, 1:16]
    return Case(
        lambda n_jobs: kernels.exact_neighbors(X, 15, n_jobs=n_jobs),
        lambda found: relative_gap(found[1][:9], expected),
        150 * n * n,
        4 * X.size,
        np.float32,
    )


def perplexity_affinities(n):
    lengths = fastembed.nearest_neighbors(data.fashion(n), 90)[1]
    return Case(
        lambda n_jobs: kernels.perplexity_affinities(lengths, 30, n_jobs=n_jobs),
        lambda p: relative_gap(np.exp(entr(p).sum(axis=1)), np.full(n, 30)),
        5 * 35 * lengths.size,  # about five of Newton's steps, each with an exponential
        12 * lengths.size,
    )


def _stress_case(kernel, n, operations, stress):
    X = data.fashion(n)
    delta, Y = kernels.pdist(X), X[:, :2]
    return Case(
        lambda n_jobs: kernel(delta, Y, n_jobs=n_jobs),
        lambda out: relative_gap(out[1], stress(delta, distance.pdist(Y))),
        operations * len(delta),
        8 * len(delta),
    )


def guttman_transform(n):
    return _stress_case(kernels.guttman_transform, n, 18, lambda delta, d: ((delta - d) ** 2).sum())


def sammon_step(n):
    return _stress_case(
        kernels.sammon_step, n, 34, lambda delta, d: ((delta - d) ** 2 / delta).sum() / delta.sum()
    )


def geodesics(n):
    graph = neighbor_graph(data.fashion(n), 10)
    return Case(
        lambda n_jobs: kernels.geodesics(graph.indptr, graph.indices, graph.data, n_jobs=n_jobs),
        lambda paths: float((paths[:9] != dijkstra(graph, indices=range(9))).mean()),
        2 * n * graph.nnz,
        8 * n * n,
    )


def tsne_repulsion(n):
    """Counted as if exact, with theta = 0; the tree's work depends on the map."""
    Y = spread_map(n)
    expected = np.empty((n, 2))
    kernels.tsne_repulsion_rows(Y, 0, 99, expected)
    return Case(
        lambda n_jobs: kernels.tsne_repulsion(Y, 0, n_jobs=n_jobs),
        lambda out: relative_gap(out[0][:99], expected[:99]),
        13 * n * n,
        16 * n,
        np.float32,
    )


def tsne_gradient(n):
    Y, P = spread_map(n), neighbor_graph(data.fashion(n), 30)
    arrays = P.indptr, P.indices, np.full(P.nnz, 1 / P.nnz, np.float32)
    return Case(
        lambda n_jobs: kernels.tsne_gradient(*arrays, Y, n_jobs=n_jobs),
        lambda gradient: relative_gap(gradient, kernels.tsne_gradient(*arrays, Y, 0)),
        11 * P.nnz + 13 * 400 * n,
        8 * P.nnz,
        np.float32,  # the tree lists some 400 bodies for a point
    )


def umap_epoch(n):
    """Pushes of strength 0 take as long, and leave the first moment at half the edges' pull."""
    Y, W = spread_map(n), neighbor_graph(data.fashion(n), 14)
    arrays = W.indptr, W.indices, np.ones(W.nnz, np.float32)
    rows = np.repeat(np.arange(n), np.diff(W.indptr))
    gaps = Y[W.indices] - Y[rows]
    kernel = {"a": 1, "b": 1, "repulsion_strength": 0}
    pulls = np.zeros((n, 2))
    np.add.at(pulls, rows, 2 * gaps / (1 + (gaps**2).sum(axis=1, keepdims=True)))
    return Case(
        lambda n_jobs: kernels.umap_epoch(*arrays, Y, **kernel, n_jobs=n_jobs),
        lambda out: relative_gap(out[1][0], pulls),
        25 * (W.nnz + 32 * n),
        8 * W.nnz,
        np.float32,
    )


CASES = {
    case.__name__: case
    for case in (
        pdist,
        cdist,
        exact_neighbors,
        perplexity_affinities,
        guttman_transform,
        sammon_step,
        geodesics,
        tsne_repulsion,
        tsne_gradient,
        umap_epoch,
    )
}
