"""UMAP's symmetric graph of fuzzy memberships, built from neighbours and any classes."""

from typing import Any

import numpy as np
from scipy import sparse

from fastembed_kernels._forces import fuzzy_memberships, typical_distance
from fastembed_kernels._machine import index_array

from .._neighbor_embedding.graph import AffinityGraph, DirectedGraph
from .._neighbors.found import Neighbors
from .._runtime.messages import warn
from .._spaces.samples import every_nth
from .._types import Array, Sparse
from .._validation.containers import check_sparse
from .._validation.inputs import refuse_similarities

_FEWEST_TO_SHOW_ORDER = 3  # neighbours
_SAMPLE = 100_000  # rows


def _refuse_similarities(values: Array, itself: Array, known: Array) -> None:
    """Refuse similarities. An index of inner products lists its values in falling order."""
    others = known & ~itself
    means = values.sum(axis=1, where=others) / np.maximum(others.sum(axis=1), 1)
    own = values.max(axis=1, where=itself & known, initial=0)
    judged = np.logical_and(itself.any(axis=1), others.any(axis=1))
    refuse_similarities(own, means, judged, "precomputed_knn")
    if judged.any() or values.shape[1] < _FEWEST_TO_SHOW_ORDER:
        return
    steps = np.nan_to_num(np.diff(np.where(others, values, np.nan), axis=1))
    if ((steps <= 0).all(axis=1) & (steps < 0).any(axis=1)).mean() > 0.5:
        raise ValueError(
            "The values in precomputed_knn fall along most rows, as similarities do. Give "
            "distances, such as 1 minus the cosine similarity, with the nearest neighbour first."
        )


def given_neighbors(knn: Any, n: int, k: int) -> Neighbors | None:
    """Return each row's k nearest others from `precomputed_knn`, or None if it has fewer."""
    if knn is None:
        return None
    if not isinstance(knn, tuple | list) or len(knn) not in (2, 3):
        raise ValueError("precomputed_knn must be (indices, distances), two arrays of one shape.")
    if knn[0] is None and knn[1] is None:
        return None
    indices, distances = np.asarray(knn[0]), np.asarray(knn[1], np.float64)
    if indices.ndim != 2 or indices.shape != distances.shape or len(indices) != n:
        raise ValueError(
            f"precomputed_knn must hold indices and distances of one shape, with a row for each "
            f"of the {n} rows of X; got shapes {indices.shape} and {distances.shape}."
        )
    absent = indices == -1
    index_array(np.where(absent, 0, indices).ravel(), "precomputed_knn[0].flat", n)
    itself = indices == np.arange(n)[:, None]
    # Rounding can make a row's distance to itself, or to its duplicates, slightly negative.
    noise = 1e-6 * distances.max(initial=0, where=np.isfinite(distances))
    if (bad := ~(distances >= -noise) & ~absent).any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"precomputed_knn[1][{row}, {column}] is {distances[row, column]}; give distances "
            "from 0 up, not similarities."
        )
    _refuse_similarities(distances, itself, ~absent & np.isfinite(distances))
    others = indices.shape[1] - itself.any()
    if others < k:
        warn(
            f"precomputed_knn has {others} neighbours of each row besides itself, and "
            f"n_neighbors={k + 1} needs {k}, so they are searched for instead."
        )
        return None
    distances = np.where(absent | itself, np.inf, np.maximum(distances, 0))
    order = np.argsort(distances, axis=1, kind="stable")[:, :k]
    indices = np.take_along_axis(indices, order, axis=1).astype(np.int32)
    return Neighbors(indices, np.take_along_axis(distances, order, axis=1))


def memberships(
    distances: Array, connectivity: float, cut: float, typical: float | None = None
) -> Array:
    """Return memberships that sum to log2 of the number of a row's neighbours, counting the row.

    A neighbour at the distance `cut` or beyond gets the membership 0.
    """
    if cut < np.inf and distances[:, -1].max() >= cut:
        distances = np.where(distances < cut, distances, np.inf)
    count = distances.shape[1] + 1
    if typical is None:
        typical = typical_distance(every_nth(distances, _SAMPLE))
    return fuzzy_memberships(distances, np.log2(count), connectivity, typical)


def fuzzy_graph(directed: DirectedGraph, union_share: float) -> AffinityGraph:
    """Return a mix of the two directions' fuzzy union, p + q - p q, and their intersection, p q."""
    graph = directed.symmetrized(union_share, 1 - 2 * union_share)
    np.minimum(graph.matrix.data, 1, out=graph.matrix.data)
    return graph


def given_memberships(graph: Sparse, name: str) -> Sparse:
    """Turn a square matrix of strengths into a symmetric graph without loops, scaled to 1."""
    if sparse.issparse(graph):
        check_sparse(graph)
    edges = sparse.coo_array(graph, dtype=np.float64)
    if not ((edges.data >= 0) & (edges.data < np.inf)).all():
        raise ValueError(f"{name} holds a negative value, NaN or inf; compute the graph again.")
    between = edges.row != edges.col
    ends = edges.row[between], edges.col[between]
    strengths = edges.data[between] / (edges.data[between].max(initial=0) or 1.0)
    halves = sparse.csr_matrix((strengths / 2, ends), edges.shape, np.float32)
    return halves + halves.T
