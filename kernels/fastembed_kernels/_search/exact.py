"""The public kernel for exact nearest neighbours."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from .._distances.metric import KernelMetric
from .._distances.pairwise import checked_rows, metric_for
from .._machine.arrays import float_type
from .._machine.jit import Array
from .._machine.pool import on_threads, row_blocks, run_blocks
from .cells import exhaustive_cells, search_block
from .selection import LARGEST_K

_BLOCK = 256  # queries


def exact_neighbors(
    X: ArrayLike,
    k: int,
    queries: ArrayLike | None = None,
    metric: KernelMetric = "euclidean",
    *,
    n_jobs: int | None = None,
    p: float | None = None,
    w: ArrayLike | None = None,
    V: ArrayLike | None = None,
    VI: ArrayLike | None = None,
) -> tuple[Array, Array]:
    """Find each row's k nearest by an exhaustive search, nearest first, with ties by index.

    No matrix of all distances is made.

    Parameters
    ----------
    X : array-like of shape (n, d)
        The rows to search.
    k : int
        The number of neighbours, up to 1,024.
    queries : array-like of shape (m, d), default=None
        The rows whose neighbours are wanted. By default those of X, each without itself.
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
    indices : int32 ndarray of shape (m, k)
        The neighbours' rows in X.
    distances : ndarray of shape (m, k)
        The distances to them: in float32 if the inputs are, and otherwise in float64.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> indices, distances = kernels.exact_neighbors([[0], [1], [5]], 1)
    >>> indices.ravel().tolist(), distances.ravel().tolist()
    ([1, 0, 1], [1.0, 1.0, 4.0])
    """
    tables = [checked_rows(X, "X", metric)]
    if queries is not None:
        tables.append(checked_rows(queries, "queries", metric))
    (n, columns), (m, query_columns) = tables[0].shape, tables[-1].shape
    if query_columns != columns:
        raise ValueError(
            f"X has {columns} columns but queries has {query_columns}; they must agree."
        )
    most = min(n - 1 if queries is None else n, LARGEST_K)
    if not isinstance(k, numbers.Integral) or not 1 <= k <= most:
        raise ValueError(f"k must be a whole number from 1 to {most} for {n} rows; got {k!r}.")
    spec = metric_for(metric, {"p": p, "w": w, "V": V, "VI": VI}, tables)
    formula = spec.formula()
    rows = spec.prepare(tables[0])
    Q = rows if queries is None else spec.prepare(tables[1])
    own = np.arange(m) if queries is None else np.full(m, -1)
    indices = np.empty((m, k), np.int32)
    distances = np.empty((m, k), float_type(*tables))
    with on_threads(n_jobs):
        cells = exhaustive_cells(formula, rows)

        def work(a: int, b: int) -> None:
            indices[a:b], distances[a:b] = search_block(formula, Q[a:b], own[a:b], cells, int(k))

        run_blocks(work, row_blocks(m, _BLOCK))
    if (short := ~np.isfinite(distances[:, -1])).any():
        raise ValueError(
            f"Row {short.argmax()} has fewer than {k} finite distances. Look for extreme or "
            "missing values, or choose another metric."
        )
    return indices, distances
