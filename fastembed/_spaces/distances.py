"""The conversion of a user's input to a space, and the public functions on distance matrices."""

from typing import Any, Literal, get_args

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import TAKE_MISSING, standard_name
from fastembed_kernels._machine import float_type

from .._docstrings.decorators import documented
from .._runtime.memory import require_memory
from .._runtime.running import working
from .._types import Array, Data, Matrix, Metric, Parameters
from .._validation import parameters
from .._validation.inputs import (
    as_table,
    check_distance_rows,
    check_distances,
    refuse_similarities,
    require_square,
)
from .._validation.labels import column_labels, matched_columns, matched_square
from .._validation.undefined_distances import naming_rows
from .features import feature_space
from .gower import gower_space, is_gower, may_have_categories
from .precomputed import DistanceSpace, GraphSpace, graph_rows
from .space import Space

Conversion = Literal["subtract", "log", "sqrt"]


def has_estimated_scales(metric: Metric) -> bool:
    """Tell whether a metric takes its scales from the rows."""
    return standard_name(metric) in ("gower", "mahalanobis", "seuclidean")


def takes_missing_values(metric: Metric) -> bool:
    return callable(metric) or standard_name(metric) in TAKE_MISSING


def is_precomputed(metric: object) -> bool:
    return isinstance(metric, str) and metric == "precomputed"


def make_space(
    X: Any,
    metric: Metric = "euclidean",
    params: Parameters | None = None,
    *,
    missing: bool = False,
    graph: bool = False,
    empty: bool = False,
) -> Space:
    """Return the space of the rows of X.

    `missing` allows NaN among given distances. `graph` allows a sparse matrix of them, and infinite
    ones. `empty` allows features that a metric such as the cosine distance cannot normalise.
    """
    if not isinstance(params, dict | None):
        raise ValueError(f"metric_params must be a dict or None; got {params!r}.")
    if is_gower(metric) and may_have_categories(X):
        return gower_space(X, params or {})
    if not is_precomputed(metric):
        return feature_space(as_table(X), metric, params or {}, empty)
    X = as_table(matched_square(X), vector=True)
    if not sparse.issparse(X):
        if graph and X.size and X.max() == np.inf:
            return _without_infinite_pairs(X)
        return DistanceSpace(check_distances(X, missing), missing)
    if not graph:
        raise TypeError(
            "This method needs a dense distance matrix, not a sparse one. Give NaN for missing "
            "distances to MDS, or give the sparse graph to Isomap, TSNE or UMAP."
        )
    require_square(X)
    X = graph_rows(X)
    others = np.diff(X.indptr) - 1
    refuse_similarities(
        X.diagonal(),
        (X.sum(axis=1) - X.diagonal()) / np.maximum(others, 1),
        others > 0,
        "The sparse graph",
    )
    return GraphSpace(X)


def _without_infinite_pairs(D: Array) -> GraphSpace:
    if D.ndim == 1:
        D = DistanceSpace(D).square()
    largest = D.max(initial=0, where=np.isfinite(D))
    check_distances(np.where(np.isposinf(D), largest, D), missing=False)
    return GraphSpace(graph_rows(D))


def _stacked(A: Any, B: Any) -> Matrix:
    if sparse.issparse(A) or sparse.issparse(B):
        return sparse.vstack([sparse.csr_array(A), sparse.csr_array(B)])
    return np.vstack([A, B])


@documented
def pairwise_distances(
    X: Data,
    Y: Data | None = None,
    metric: Metric = "euclidean",
    *,
    n_jobs: int | None = None,
    **params: Any,
) -> Array:
    """Return the matrix of distances from the rows of X to those of Y, or among those of X.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (m, features)
        The rows to measure from.
    Y : array-like or sparse matrix of shape (n, features), default=None
        The rows to measure to. By default, X.
    {metric}
    {n_jobs}
    **params : dict
        Arguments for the metric: `p`, `w`, `V` or `VI`, as in SciPy, or those of a callable.
        Absent variances, and the ranges for "gower", are estimated from X and Y together.

    Returns
    -------
    distances : ndarray of shape (m, n)
        In float32 if the inputs are, and otherwise in float64.

    Examples
    --------
    >>> import fastembed
    >>> fastembed.pairwise_distances([[0, 0], [3, 4]], metric="cityblock")
    array([[0., 7.],
           [7., 0.]])
    """
    if not is_precomputed(metric):
        Y = matched_columns(Y, column_labels(X))
    with working(n_jobs), naming_rows(X=X, Y=Y):
        if is_precomputed(metric):
            if Y is None:
                return make_space(X, metric).square()
            return check_distance_rows(as_table(X), missing=False)
        space: Space | None = None
        if is_gower(metric) and (
            may_have_categories(X) or (Y is not None and may_have_categories(Y))
        ):
            space = gower_space(X, params) if Y is None else gower_space(Y, params, X)
            X, targets = space.table_of(X), space.take(slice(None))
        else:
            X = as_table(X)
            targets = X if Y is None else as_table(Y)
        if X.shape[1] != targets.shape[1]:
            raise ValueError(
                f"X has {X.shape[1]} columns but Y has {targets.shape[1]}; they must agree."
            )
        m = X.shape[0]
        n = targets.shape[0]
        dtype = float_type(X, targets)
        require_memory(
            m * n * np.dtype(dtype).itemsize, f"A {m:,} x {n:,} matrix", "nearest_neighbors"
        )
        if space is None and Y is not None and has_estimated_scales(metric):
            space = make_space(_stacked(X, targets), metric, params).subset(np.arange(m, m + n))
        elif space is None:
            space = make_space(targets, metric, params)
        return space.distance_function(dtype=dtype)(space.check_rows(X))


def _square(matrix: Any) -> Array:
    matrix = as_table(matched_square(matrix))
    require_square(matrix)
    return np.array(matrix.toarray() if sparse.issparse(matrix) else matrix, np.float64)


def symmetrize(D: Data) -> Array:
    """Average a square matrix with its transpose, and clear its diagonal.

    Parameters
    ----------
    D : array-like of shape (n, n)
        The matrix. Where one of a pair is NaN, the other stands.

    Returns
    -------
    symmetric : ndarray of shape (n, n)
        A new matrix, which the methods accept as distances.

    Examples
    --------
    >>> import fastembed
    >>> fastembed.symmetrize([[1, 2], [4, 1]])
    array([[0., 3.],
           [3., 0.]])
    """
    D = _square(D)
    D = np.where(np.isnan(D), D.T, D)
    D = D / 2 + D.T / 2
    np.fill_diagonal(D, 0)
    return D


def top_similarity(S: Array) -> float:
    return max(1.0, float(np.nanmax(S, initial=0)))


def to_dissimilarities(S: Data, method: Conversion = "subtract") -> Array:
    """Turn a square matrix of similarities into dissimilarities with a zero diagonal.

    Parameters
    ----------
    S : array-like of shape (n, n)
        The similarities. Below, `top` is the largest of them, or 1 if none exceeds 1.
    method : {"subtract", "log", "sqrt"}, default="subtract"
        "subtract" is top - s. "log" is -log(s / top), with NaN where s <= 0. "sqrt" is
        sqrt(s_ii + s_jj - 2 s_ij), which suits inner products and correlations.

    Returns
    -------
    D : ndarray of shape (n, n)
        The dissimilarities.

    Examples
    --------
    >>> import fastembed
    >>> fastembed.to_dissimilarities([[1, 0.75], [0.75, 1]])
    array([[0.  , 0.25],
           [0.25, 0.  ]])
    """
    parameters.one_of("method", method, get_args(Conversion))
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
