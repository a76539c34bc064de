"""From a user's input to a space, and the public functions on distance matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from fastembed_kernels._machine import float_type

from . import parameters
from .features import feature_space
from .inputs import as_table, check_distance_rows, check_distances, require_square
from .labels import column_labels, matched_columns, matched_square
from .memory import require_memory
from .precomputed import DistanceSpace, GraphSpace
from .runtime import working
from .space import Space
from .types import Array
from .undefined import naming_rows


def is_precomputed(metric: Any) -> bool:
    return isinstance(metric, str) and metric == "precomputed"


def make_space(
    X: Any,
    metric: Any = "euclidean",
    params: dict[str, Any] | None = None,
    *,
    missing: bool = False,
    graph: bool = False,
) -> Space:
    """`missing` allows NaN among given distances, and `graph` a sparse matrix of them."""
    if not isinstance(params, dict | None):
        raise ValueError(f"metric_params must be a dict or None; got {params!r}.")
    if not is_precomputed(metric):
        return feature_space(as_table(X), metric, params or {})
    X = as_table(matched_square(X), vector=True)
    if not sparse.issparse(X):
        return DistanceSpace(check_distances(X, missing), missing)
    if not graph:
        raise TypeError(
            "This method needs a dense distance matrix, not a sparse one. Give NaN for missing "
            "distances to MDS, or give the sparse graph to Isomap or TSNE."
        )
    require_square(X)
    return GraphSpace(check_distance_rows(X, missing=False))


def pairwise_distances(
    X: Any, Y: Any = None, metric: Any = "euclidean", *, n_jobs: int | None = None, **params: Any
) -> Array:
    """The matrix of distances from the rows of X to those of Y, or among those of X.

    Parameters
    ----------
    X : array, sparse matrix or DataFrame of shape (m, d)
    Y : the same, of shape (n, d), optional
    metric : str or callable
        A SciPy or scikit-learn name, or a function of two rows. `params` go to the metric; absent
        variances are estimated from X and Y together, as in SciPy.

    Returns
    -------
    array of shape (m, n): float32 if the inputs are, otherwise float64.
    """
    if not is_precomputed(metric):
        Y = matched_columns(Y, column_labels(X))
    with working(n_jobs), naming_rows(X=X, Y=Y):
        if is_precomputed(metric):
            return (
                make_space(X, metric).square()
                if Y is None
                else check_distance_rows(as_table(X), False)
            )
        X = as_table(X)
        targets = X if Y is None else as_table(Y)
        if X.shape[1] != targets.shape[1]:
            raise ValueError(
                f"X has {X.shape[1]} columns but Y has {targets.shape[1]}; they must agree."
            )
        m, n, dtype = X.shape[0], targets.shape[0], float_type(X, targets)
        require_memory(
            m * n * np.dtype(dtype).itemsize, f"A {m:,} x {n:,} matrix", "nearest_neighbors"
        )
        if Y is not None and metric in ("seuclidean", "mahalanobis"):
            either = sparse.issparse(X) or sparse.issparse(targets)
            both = (
                sparse.vstack(list(map(sparse.csr_array, (X, targets))))
                if either
                else np.vstack([X, targets])
            )
            space = make_space(both, metric, params).subset(np.arange(m, m + n))
        else:
            space = make_space(targets, metric, params)
        return space.ruler(dtype=dtype)(space.check_rows(X))


def _square(matrix: Any) -> Array:
    matrix = as_table(matched_square(matrix))
    require_square(matrix)
    return np.array(matrix.toarray() if sparse.issparse(matrix) else matrix, np.float64)


def symmetrize(D: Any) -> Array:
    """(D + D.T) / 2 with a zero diagonal. Where one of a pair is NaN, the other stands."""
    D = _square(D)
    D = np.where(np.isnan(D), D.T, D)
    D = D / 2 + D.T / 2
    np.fill_diagonal(D, 0)
    return D


def top_similarity(S: Array) -> float:
    return max(1.0, float(np.nanmax(S, initial=0)))


def to_dissimilarities(S: Any, method: str = "subtract") -> Array:
    """Turn a square matrix of similarities into dissimilarities with a zero diagonal.

    With `top` = 1 if no similarity exceeds 1, and the largest similarity otherwise, `method` is
    "subtract" (top - s), "log" (-log(s / top), NaN where s <= 0), or "sqrt"
    (sqrt(s_ii + s_jj - 2 s_ij), for inner products and correlations).
    """
    parameters.one_of("method", method, ("subtract", "log", "sqrt"))
    S = _square(S)
    top = top_similarity(S)
    if method == "subtract":
        D = top - S
    elif method == "log":
        D = np.log(top / np.where(S > 0, S, np.nan))
    else:
        own = np.nan_to_num(np.diagonal(S), nan=top)
        D = np.sqrt(np.maximum(own[:, None] + own - 2 * S, 0))
    np.fill_diagonal(D, 0)
    return D
