"""The public kernels for distances among dense rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import float_type, frozen
from .._machine.checks import check_out, delivered, extremes, finite_matrix, real_array
from .._machine.jit import Array
from .._machine.pool import on_threads
from .canberra import quickest_for
from .dense import pack, rectangle, triangle
from .few_rows import are_few, from_few_rows
from .formulas import Fold
from .matrices import pairs_at
from .metric import (
    FOLDS,
    TAKE_MISSING,
    KernelMetric,
    MetricSpec,
    canonical_name,
    needs_no_scaling,
    settle,
)
from .row_changes import REFUSALS, refuse_undefined, undefined_rows
from .tiles import Formula, distance_type
from .workers import euclidean_rows as euclidean_rows  # Released pickles name it here.

# These metrics measure rows as they are, and refuse none that are finite.
_PLAIN = {
    name: FOLDS[name]()
    for name in ("braycurtis", "canberra", "chebyshev", "cityblock", "euclidean", "sqeuclidean")
}
_PLAIN_TYPES: tuple[type[Fold], ...] = tuple(map(type, _PLAIN.values()))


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
    return min([spec.for_rows(part, dtype) for part in parts], key=lambda m: m.scale)


def _refuse_disjoint(distances: Array, metric: MetricSpec, pair_at: Callable[[int], Any]) -> None:
    if metric.name in TAKE_MISSING and np.isnan(distances.max(initial=0)):
        i, j = pair_at(int(np.isnan(distances).argmax()))
        raise ValueError(
            f"Rows {i} and {j} have no column that both know, so their {metric.name} distance is "
            "undefined. Drop one of them, or fill in some values."
        )


def _in_place(out: Array | None, dtype: Any, *tables: Array) -> Array | None:
    """Return `out` if compiled code can write distances of this dtype into it directly."""
    if out is None or out.dtype != dtype or not out.flags.carray:
        return None
    return None if any(np.may_share_memory(out, table) for table in tables) else np.asarray(out)


def _within(formula: Formula, rows: Array, out: Array | None) -> Array:
    """Return the condensed distances among prepared rows."""
    if not are_few(rows.shape):  # For a few rows, `_across` keeps the formula too.
        formula = quickest_for(formula, rows)
    return triangle(formula, rows, _in_place(out, distance_type(formula, rows), rows))


def _across(formula: Formula, A: Array, B: Array, out: Array | None) -> Array:
    """Return the distances between two tables of prepared rows."""
    out = _in_place(out, distance_type(formula, A), A, B)
    if isinstance(formula, _PLAIN_TYPES) and are_few(min(A.shape, B.shape)):
        return _with_few_rows(formula, A, B, out)[0]
    return rectangle(quickest_for(formula, A, B), A, pack(B), out)


def _with_few_rows(formula: Fold, A: Array, B: Array, out: Array | None) -> tuple[Array, float]:
    """Return the distances if either table has few rows, and what `from_few_rows` returns."""
    if len(A) > len(B):
        distances, size = _with_few_rows(formula, B, A, None)
        return distances.T, size
    distances = np.empty((len(A), len(B)), A.dtype) if out is None else out
    return distances, from_few_rows(formula, A, B, distances)


def _plain_formula(metric: str, p: Any, w: Any, V: Any, VI: Any) -> Fold | None:
    """Return the formula of a metric that can measure rows of moderate size as they are.

    Setting up a `MetricSpec` would take most of the time of a small call.
    """
    if p is None and w is None and V is None and VI is None:
        return _PLAIN.get(canonical_name(metric))
    return None


def _is_moderate(table: Array) -> bool:
    """Tell whether a table has columns, and neither needs scaling nor holds NaN or inf."""
    least, greatest = extremes(table)
    return table.shape[1] > 0 and needs_no_scaling(max(greatest, -least))


def _plain_cdist(formula: Fold, A: Array, B: Array, out: Array | None) -> Array | None:
    """Return the distances, or None if the values turn out to need scaling or an error."""
    if are_few(min(A.shape, B.shape)):  # The table is then read only once, for its checks too.
        distances, size = _with_few_rows(formula, A, B, _in_place(out, A.dtype, A, B))
        return distances if needs_no_scaling(size) else None
    return _across(formula, A, B, out) if _is_moderate(A) and _is_moderate(B) else None


def pdist(
    X: ArrayLike,
    metric: KernelMetric = "euclidean",
    *,
    out: Array | None = None,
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
    out : ndarray of shape (n (n - 1) / 2,), default=None
        Receives the distances, and must have their dtype. A C-contiguous array needs no copy.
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
    X = real_array(X, "X", 2)
    dtype, formula = float_type(X), _plain_formula(metric, p, w, V, VI)
    check_out(out, (len(X) * (len(X) - 1) // 2,), dtype)
    with on_threads(n_jobs):
        if formula is not None and _is_moderate(X):
            return delivered(_within(formula, frozen(X, dtype), out), out, dtype)
        X = checked_rows(X, "X", metric)
        spec = metric_for(metric, {"p": p, "w": w, "V": V, "VI": VI}, [X])
        distances = _within(spec.formula(), spec.prepare(X), out)
    _refuse_disjoint(distances, spec, lambda at: pairs_at(np.array([at]), len(X))[0])
    return delivered(distances, out, dtype)


def cdist(
    XA: ArrayLike,
    XB: ArrayLike,
    metric: KernelMetric = "euclidean",
    *,
    out: Array | None = None,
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
    out : ndarray of shape (m, n), default=None
        Receives the distances, and must have their dtype. A C-contiguous array needs no copy.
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
    XA, XB = real_array(XA, "XA", 2), real_array(XB, "XB", 2)
    if XA.shape[1] != XB.shape[1]:
        raise ValueError(f"XA has {XA.shape[1]} columns but XB has {XB.shape[1]}; they must agree.")
    dtype, formula = float_type(XA, XB), _plain_formula(metric, p, w, V, VI)
    check_out(out, (len(XA), len(XB)), dtype)
    with on_threads(n_jobs):
        if formula is not None:
            distances = _plain_cdist(formula, frozen(XA, dtype), frozen(XB, dtype), out)
            if distances is not None:
                return delivered(distances, out, dtype)
        XA, XB = checked_rows(XA, "XA", metric), checked_rows(XB, "XB", metric)
        spec = metric_for(metric, {"p": p, "w": w, "V": V, "VI": VI}, [XA, XB])
        distances = _across(spec.formula(), spec.prepare(XA), spec.prepare(XB), out)
    _refuse_disjoint(distances, spec, lambda at: divmod(at, len(XB)))
    return delivered(distances, out, dtype)
