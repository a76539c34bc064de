"""Each public worker over all rows, in ranges as a host would cut them, on one thread."""

import numpy as np
from scipy.spatial import distance

import fastembed_kernels as kernels

from . import data, references
from .cases import Case, path_error, stress_problem
from .installed import needs
from .references import largest_gap, relative_gap

_RANGE = 250  # rows


def fill_in_ranges(worker, arguments, out, size):
    """Fill `out` in ranges of this size, and return it with the sum of the ranges' shares."""
    n = len(out)
    shares = [worker(*arguments, a, min(a + size, n), out) for a in range(0, n, size)]
    return out, sum(share or 0 for share in shares)


def _in_ranges(name, arguments, out):
    worker = needs(kernels, name)
    return lambda n_jobs: fill_in_ranges(worker, arguments, out, _RANGE)


def euclidean_rows(n):
    X = data.fashion(n)
    return Case(
        _in_ranges("euclidean_rows", (X, X), np.empty((n, n))),
        lambda found: relative_gap(found[0], distance.cdist(X, X)),
    )


def guttman_rows(n):
    delta, Y = stress_problem(n)
    return Case(
        _in_ranges("guttman_rows", (delta, Y), np.empty_like(Y)),
        lambda found: largest_gap((n * found[0], found[1]), references.guttman(delta, Y)),
    )


def weighted_guttman_rows(n):
    delta, Y = stress_problem(n)
    weights = 1 / (1 + delta)
    return Case(
        _in_ranges("weighted_guttman_rows", (delta, weights, Y), np.empty_like(Y)),
        lambda found: largest_gap(found, references.guttman(delta, Y, weights)),
    )


def sammon_rows(n):
    delta, Y = stress_problem(n)
    return Case(
        _in_ranges("sammon_rows", (delta, Y), np.empty_like(Y)),
        lambda found: largest_gap(found, references.sammon(delta, Y)),
    )


def dijkstra_rows(n):
    graph = references.neighbor_graph(n, 10)
    arguments = graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data
    return Case(
        _in_ranges("dijkstra_rows", (*arguments, np.arange(n)), np.empty((n, n))),
        lambda found: path_error(found[0], graph),
    )


def tsne_attraction_rows(n):
    Y, P = references.spread_map(n).astype(float), references.probabilities(n).astype(float)
    arguments = P.indptr.astype(np.int32), P.indices.astype(np.int32), P.data, Y
    return Case(
        _in_ranges("tsne_attraction_rows", arguments, np.empty_like(Y)),
        lambda found: relative_gap(found[0], references.attraction(P, Y)),
    )


def tsne_repulsion_rows(n):
    Y = references.spread_map(n).astype(float)
    return Case(
        _in_ranges("tsne_repulsion_rows", (Y,), np.empty_like(Y)),
        lambda found: largest_gap(found, references.repulsion(Y)),
    )


def tree_repulsion_rows(n):
    """This builds the tree too, and takes all rows as one range."""
    build, Y = needs(kernels, "build_tree"), references.spread_map(n).astype(float)
    out = np.empty_like(Y)
    return Case(
        lambda n_jobs: (out, kernels.tree_repulsion_rows(build(Y), 0.5, 0, n, out)),
        lambda found: largest_gap(found, references.repulsion(Y)),
    )


WORKER_CASES = {
    case.__name__: case
    for case in (
        euclidean_rows,
        guttman_rows,
        weighted_guttman_rows,
        sammon_rows,
        dijkstra_rows,
        tsne_attraction_rows,
        tsne_repulsion_rows,
        tree_repulsion_rows,
    )
}
