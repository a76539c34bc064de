"""UMAP's symmetric graph of fuzzy memberships, built from neighbours and any classes."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from fastembed_kernels._forces import fuzzy_memberships, typical_distance
from fastembed_kernels._machine import index_array, run_blocks

from .._neighbor_embedding.graph import AffinityGraph, DirectedGraph
from .._neighbors.found import Neighbors
from .._runtime.messages import warn
from .._solvers.row_blocks import edge_blocks, rows_of
from .._spaces.samples import every_nth
from .._types import Array, Sparse
from .._validation.containers import check_sparse
from .._validation.inputs import refuse_similarities

# As in umap-learn, an edge is multiplied by exp(-penalty) if an end has no class, or another class.
_UNLABELLED_PENALTY = 1.0
_OTHER_CLASS_PENALTY = 2.5  # divided by 1 - target_weight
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


def _class_name(name: Any) -> str:
    """Return a class as text. A column with missing values holds the class 3 as 3.0."""
    return str(name).removesuffix(".0") if isinstance(name, float | np.floating) else str(name)


def coded_classes(y: ArrayLike, n: int) -> tuple[Array, list[str]]:
    """Return a code for each row's class, and the classes' names as text.

    The label -1 and missing values get the code -1.
    """
    classes = y.to_numpy() if hasattr(y, "to_numpy") else np.asarray(y, getattr(y, "dtype", object))
    if classes.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"y must hold one class for each of the {n} rows of X; got shape {classes.shape}."
        )
    codes, names = pd.factorize(classes.ravel())
    unlabelled = [code for code, name in enumerate(names) if name in (-1, "-1")]
    codes = np.where(np.isin(codes, unlabelled), -1, codes)
    return codes.astype(np.min_scalar_type(-len(names) - 1)), list(map(_class_name, names))


def supervise(graph: Sparse, codes: Array, target_weight: float) -> None:
    """Weaken the edges between classes, in place. Those that vanish stay stored as zeros.

    Each row is then rescaled so that its strongest edge is 1, and the fuzzy union is taken again.
    """
    apart = _OTHER_CLASS_PENALTY / (1 - target_weight) if target_weight < 1 else np.inf

    def weaken(a: int, b: int) -> Array:
        rows = rows_of(graph, a, b)
        counts = np.diff(rows.indptr)
        heads, tails = np.repeat(codes[a:b], counts), codes[rows.indices]
        penalties = np.where(heads == tails, 0, apart)
        penalties[(heads < 0) | (tails < 0)] = _UNLABELLED_PENALTY
        rows.data *= np.exp(-penalties).astype(np.float32)
        strongest = np.zeros(b - a, np.float32)
        strongest[counts > 0] = np.maximum.reduceat(rows.data, rows.indptr[:-1][counts > 0])
        return np.where(strongest > 0, strongest, np.float32(1))

    strongest = np.concatenate(run_blocks(weaken, edge_blocks(graph)))

    def unite(a: int, b: int) -> None:
        rows = rows_of(graph, a, b)
        p = rows.data / np.repeat(strongest[a:b], np.diff(rows.indptr))
        q = rows.data / strongest[rows.indices]
        np.minimum(p + q - p * q, 1, out=rows.data)

    run_blocks(unite, edge_blocks(graph))
