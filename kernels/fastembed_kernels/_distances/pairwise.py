"""The public kernels for distances among dense rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import float_type
from .._machine.checks import finite_matrix
from .._machine.jit import Array, worker
from .._machine.pool import threads
from .canberra import quickest_for
from .dense import pack, rectangle, triangle
from .formulas import Euclidean
from .matrices import pairs_at
from .metric import TAKE_MISSING, KernelMetric, MetricSpec, canonical_name, settle
from .row_changes import REFUSALS, refuse_undefined, undefined_rows
from .tiles import one_pair


@worker
def euclidean_rows(XA: Array, XB: Array, start: int, stop: int, out: Array) -> None:
    """Fill some rows of a matrix of Euclidean distances.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing.

    Parameters
    ----------
    XA : ndarray of shape (m, d)
        The rows to measure from.
    XB : ndarray of shape (n, d)
        The rows to measure to.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (m, n)
        Receives |XA[i] - XB[j]| at [i, j].

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> X = np.array([[0.0, 0.0], [3.0, 4.0]])
    >>> out = np.zeros((2, 2))
    >>> kernels.euclidean_rows(X, X, 0, 1, out)
    >>> out[0]
    array([0., 5.])
    """
    formula = Euclidean(1.0, 2.0)
    for i in range(start, stop):
        for j in range(len(XB)):
            out[i, j] = one_pair(formula, XA, i, XB, j)


def checked_rows(rows: ArrayLike, name: str, metric: str) -> Array:
    metric = canonical_name(metric)
    table = finite_matrix(rows, name, allow_nan=metric in TAKE_MISSING)
    if metric in REFUSALS:
        refuse_undefined(undefined_rows(table, metric), metric)
    return table


def metric_for(metric: str, params: dict[str, Any], parts: list[Array]) -> MetricSpec:
    spec = settle(metric, params, parts)
    if not isinstance(columns := spec.counted_columns, slice):
        for part in parts:
            refuse_undefined(undefined_rows(part[:, columns], spec.name), spec.name)
    dtype = float_type(*parts)
    return min((spec.for_rows(part, dtype) for part in parts), key=lambda m: m.scale)


def _refuse_disjoint(distances: Array, metric: MetricSpec, pair_at: Callable[[int], Any]) -> None:
    if metric.name in TAKE_MISSING and np.isnan(distances.max(initial=0)):
        i, j = pair_at(int(np.isnan(distances).argmax()))
        raise ValueError(
            f"Rows {i} and {j} have no column that both know, so their {metric.name} distance is "
            "undefined. Drop one of them, or fill in some values."
        )


def pdist(
    X: ArrayLike,
    metric: KernelMetric = "euclidean",
    *,
    n_jobs: int | None = None,
    p: float | None = None,
    w: ArrayLike | None = None,
    V: ArrayLike | None = None,
    VI: ArrayLike | None = None,
) -> Array:
    """Return the condensed distances among the rows of X, as SciPy's `pdist` does.

    Parameters
    ----------
    X : array-like of shape (n, d)
        The rows.
    metric : str, default="euclidean"
        A name that SciPy uses, such as "cosine" or "jaccard", or scikit-learn's "haversine" or
        "nan_euclidean". The boolean metrics take any value but 0 as true.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.
    p : float, default=None
        The power of "minkowski". None is 2.
    w : array-like of shape (d,), default=None
        Weights on the columns, as in SciPy, for "braycurtis", "canberra", "chebyshev",
        "cityblock", "correlation", "cosine", "euclidean", "minkowski" and "sqeuclidean".
    V : array-like of shape (d,), default=None
        The columns' variances, for "seuclidean". By default they are estimated from all rows.
    VI : array-like of shape (d, d), default=None
        The inverse covariance, for "mahalanobis". By default it is estimated from all rows.

    Returns
    -------
    distances : ndarray of shape (n (n - 1) / 2,)
        The upper triangle, row by row: float32 for float32 input, and otherwise float64.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> kernels.pdist([[0, 0], [3, 0], [0, 4]])
    array([3., 4., 5.])
    """
    X = checked_rows(X, "X", metric)
    spec = metric_for(metric, {"p": p, "w": w, "V": V, "VI": VI}, [X])
    with threads(n_jobs):
        rows = spec.prepare(X)
        distances = triangle(quickest_for(spec.formula(), rows), rows)
    _refuse_disjoint(distances, spec, lambda at: pairs_at(np.array([at]), len(X))[0])
    return distances.astype(float_type(X), copy=False)


def cdist(
    XA: ArrayLike,
    XB: ArrayLike,
    metric: KernelMetric = "euclidean",
    *,
    n_jobs: int | None = None,
    p: float | None = None,
    w: ArrayLike | None = None,
    V: ArrayLike | None = None,
    VI: ArrayLike | None = None,
) -> Array:
    """Return the distances from the rows of XA to those of XB, as SciPy's `cdist` does.

    Parameters
    ----------
    XA : array-like of shape (m, d)
        The rows to measure from.
    XB : array-like of shape (n, d)
        The rows to measure to.
    metric : str, default="euclidean"
        A name that SciPy uses, such as "cosine" or "jaccard", or scikit-learn's "haversine" or
        "nan_euclidean". The boolean metrics take any value but 0 as true.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.
    p : float, default=None
        The power of "minkowski". None is 2.
    w : array-like of shape (d,), default=None
        Weights on the columns, as in SciPy, for "braycurtis", "canberra", "chebyshev",
        "cityblock", "correlation", "cosine", "euclidean", "minkowski" and "sqeuclidean".
    V : array-like of shape (d,), default=None
        The columns' variances, for "seuclidean". By default they are estimated from all rows.
    VI : array-like of shape (d, d), default=None
        The inverse covariance, for "mahalanobis". By default it is estimated from all rows.

    Returns
    -------
    distances : ndarray of shape (m, n)
        In float32 if both inputs are, and otherwise in float64.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> kernels.cdist([[0, 0]], [[3, 4], [1, 1]], "cityblock")
    array([[7., 2.]])
    """
    XA, XB = checked_rows(XA, "XA", metric), checked_rows(XB, "XB", metric)
    if XA.shape[1] != XB.shape[1]:
        raise ValueError(f"XA has {XA.shape[1]} columns but XB has {XB.shape[1]}; they must agree.")
    spec = metric_for(metric, {"p": p, "w": w, "V": V, "VI": VI}, [XA, XB])
    with threads(n_jobs):
        A, B = spec.prepare(XA), spec.prepare(XB)
        distances = rectangle(quickest_for(spec.formula(), A, B), A, pack(B))
    _refuse_disjoint(distances, spec, lambda at: divmod(at, len(XB)))
    return distances.astype(float_type(XA, XB), copy=False)
