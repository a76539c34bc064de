"""Rows for which a built-in metric has no distance."""

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import (
    ANGULAR,
    ON_SHARES,
    REFUSALS,
    TAKE_MISSING,
    MetricSpec,
    refuse_undefined,
    undefined_rows,
)
from fastembed_kernels._machine import run_blocks

from .._types import Array, Matrix
from .containers import dense
from .inputs import check_finite, stream_blocks


def _unsuited(X: Matrix, metric: MetricSpec) -> Array:
    name, columns = metric.name, metric.counted_columns
    if name not in REFUSALS:
        return np.empty(0, np.intp)
    if name == "cosine" and sparse.issparse(X):
        return np.flatnonzero(abs(X[:, columns]).sum(axis=1) == 0)
    if name in ON_SHARES and sparse.issparse(X):
        return np.flatnonzero(((X < 0).sum(axis=1) > 0) | (X.sum(axis=1) == 0))

    def find(a: int, b: int) -> Array:
        return a + undefined_rows(dense(X[a:b])[:, columns], name)

    return np.concatenate(run_blocks(find, stream_blocks(*X.shape)))


def empty_rows(X: Matrix, metric: MetricSpec) -> Array:
    """Return the indices of the rows that the metric cannot scale to size 1.

    Those are rows of zeros or, under the correlation distance, constant rows.
    """
    if metric.name in ANGULAR:
        return _unsuited(X, metric)
    if metric.name in ON_SHARES:
        rows = _unsuited(X, metric)
        return rows[abs(X[rows]).sum(axis=1) == 0]
    return np.empty(0, np.intp)


def check_numbers(X: Matrix, name: str) -> None:
    """Refuse infinite values, and NaN unless the named metric takes it for a missing value."""
    check_finite(X, allow_nan=name in TAKE_MISSING)


def refuse_unsuited(X: Matrix, metric: MetricSpec, allow_empty: bool = False) -> None:
    if allow_empty and metric.name in ANGULAR:
        return
    rows = _unsuited(X, metric)
    if allow_empty and len(rows):
        rows = np.setdiff1d(rows, empty_rows(X, metric))
    refuse_undefined(rows, metric.name)
