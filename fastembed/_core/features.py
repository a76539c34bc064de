"""Spaces whose distances are computed from features."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import distance as scipy_distance

from fastembed_kernels import _distances
from fastembed_kernels._jit import Array
from fastembed_kernels._measure import (
    ANGULAR,
    Measure,
    refuse_undefined,
    settle,
    undefined_directions,
)
from fastembed_kernels._pool import run_blocks
from fastembed_kernels._sparse_distances import SparseTargets, sparse_paired

from .inputs import check_finite, stream_blocks
from .space import Rows, Ruler, Space

# Rarer metrics, which SciPy computes for us.
_SCIPY_METRICS = ("dice", "jensenshannon", "rogerstanimoto", "russellrao", "sokalsneath", "yule")


def dense(rows: Rows) -> Array:
    return rows.toarray() if sparse.issparse(rows) else rows


def _defined(distances: Array) -> Array:
    if distances.size and not (distances.min() >= 0 and distances.max() < np.inf):
        value = distances.flat[np.argmin(np.isfinite(distances) & (distances >= 0))]
        raise ValueError(
            f"The metric gave a distance of {value}. Distances must be finite and non-negative; "
            "check that the metric suits these rows."
        )
    return distances


@dataclass(eq=False)
class FeatureSpace(Space):
    X: Any

    def __post_init__(self) -> None:
        self.n, self.width = self.X.shape

    def take(self, indices: slice | Array) -> Rows:
        return self.X[indices]

    def subset(self, indices: Array) -> Space:
        return replace(self, X=self.X[indices])

    def check_rows(self, rows: Rows) -> Rows:
        check_finite(rows)
        return rows

    def _some_pairs(self, first: Array, second: Array) -> Array:
        raise NotImplementedError

    def paired(self, first: Array, second: Array) -> Array:
        def work(a: int, b: int) -> Array:
            return self._some_pairs(first[a:b], second[a:b])

        width = 1 + self.X.nnz // self.n if isinstance(self, SparseSpace) else self.width
        parts = run_blocks(work, stream_blocks(len(first), 4 * width))
        return _defined(np.concatenate([np.empty(0), *parts]))


@dataclass(eq=False)
class MeasuredSpace(FeatureSpace):
    """Features under a built-in metric. Sparse ones are made dense a block at a time."""

    measure: Measure

    def check_rows(self, rows: Rows) -> Rows:
        check_finite(rows)
        _check_directions(rows, self.measure.name)
        return rows

    def _some_pairs(self, first: Array, second: Array) -> Array:
        measure, X = self.measure, self.X
        in_place = isinstance(X, np.ndarray) and X.flags.c_contiguous and X.dtype in ("f4", "f8")
        if not (in_place and measure.takes_rows_as_they_are):
            X = measure.prepare(dense(X[np.append(first, second)]))
            first, second = np.arange(len(X)).reshape(2, -1)
        return _distances.paired(measure.formula(), X, first, second)

    def ruler(self, unit: float = 1.0, dtype: Any = np.float64) -> Ruler:
        def measure(rows: Rows) -> Array:
            parts = (np.arange(a, b) for a, b in stream_blocks(self.n, self.width))
            spaces = (DenseSpace(dense(self.X[part]), self.measure) for part in parts)
            return np.hstack([space.ruler(unit)(rows) for space in spaces]).astype(
                dtype, copy=False
            )

        return measure


@dataclass(eq=False)
class DenseSpace(MeasuredSpace):
    def measure_in(self, dtype: Any) -> Measure:
        if dtype == np.float64:
            return self.measure
        return self.measure.for_rows(_sample(self.X), dtype)

    def prepared(self, measure: Measure) -> Array:
        if self.X.size < 1 << 20:
            return measure.prepare(self.X)
        out = np.empty(self.X.shape, measure.dtype)

        def work(a: int, b: int) -> None:
            out[a:b] = measure.prepare(self.X[a:b])

        run_blocks(work, stream_blocks(self.n, self.width))
        return out

    def _finished(self, distances: Array, dtype: Any) -> Array:
        if self.measure.name == "braycurtis":  # infinite between opposite rows
            _defined(distances)
        return distances.astype(dtype, copy=False)

    def ruler(self, unit: float = 1.0, dtype: Any = np.float64) -> Ruler:
        measure = self.measure_in(dtype)
        formula, panels = measure.formula(unit), _distances.pack(self.prepared(measure))
        return lambda rows: self._finished(
            _distances.rectangle(formula, measure.prepare(dense(rows)), panels), dtype
        )

    def condensed(self, unit: float = 1.0, dtype: Any = np.float64) -> Array:
        measure = self.measure_in(dtype)
        return self._finished(
            _distances.triangle(measure.formula(unit), self.prepared(measure)), dtype
        )


@dataclass(eq=False)
class SparseSpace(MeasuredSpace):
    """Sparse features under a metric that can keep them sparse."""

    def _prepare(self, rows: Rows) -> Any:
        rows, measure = sparse.csr_array(rows).astype(np.float64), self.measure
        if measure.name == "jaccard":
            rows.data = (rows.data != 0).astype(np.float64)
        elif measure.name == "cosine":
            counts, starts = np.diff(rows.indptr), rows.indptr[:-1]
            rows.data /= np.repeat(np.maximum.reduceat(np.abs(rows.data), starts), counts)
            rows.data /= np.repeat(np.sqrt(np.add.reduceat(rows.data**2, starts)), counts)
        elif measure.stretch is not None:
            rows.data *= measure.stretch[rows.indices]
        return rows

    def _some_pairs(self, first: Array, second: Array) -> Array:
        return sparse_paired(
            self.measure.formula(1.0), self._prepare(self.X[first]), self._prepare(self.X[second])
        )

    def blocks(self) -> list[tuple[int, int]]:
        return stream_blocks(self.n, self.n)

    def ruler(self, unit: float = 1.0, dtype: Any = np.float64) -> Ruler:
        targets = SparseTargets(self.measure.formula(unit), self._prepare(self.X))
        return lambda rows: _defined(targets.distances_from(self._prepare(rows))).astype(
            dtype, copy=False
        )


@dataclass(eq=False)
class CallableSpace(FeatureSpace):
    """Features under a Python function of two rows. One thread at a time calls it."""

    metric: Callable[..., float] | str
    params: dict[str, Any]

    def _measure(self, A: Rows, B: Rows) -> Array:
        A, B = np.asarray(dense(A), np.float64), np.asarray(dense(B), np.float64)
        with _one_caller:
            return _defined(scipy_distance.cdist(A, B, self.metric, **self.params))

    def _some_pairs(self, first: Array, second: Array) -> Array:
        return np.array(
            [
                self._measure(a[None], b[None])[0, 0]
                for a, b in zip(dense(self.X[first]), dense(self.X[second]))
            ]
        )

    def ruler(self, unit: float = 1.0, dtype: Any = np.float64) -> Ruler:
        blocks = stream_blocks(self.n, self.width)

        def measure(rows: Rows) -> Array:
            return (np.hstack([self._measure(rows, self.X[a:b]) for a, b in blocks]) / unit).astype(
                dtype
            )

        return measure

    def condensed(self, unit: float = 1.0, dtype: Any = np.float64) -> Array:
        if sparse.issparse(self.X):
            return super().condensed(unit, dtype)
        distances = scipy_distance.pdist(self.X.astype(np.float64), self.metric, **self.params)
        return (_defined(distances) / unit).astype(dtype)


_one_caller = threading.RLock()


def _sample(X: Array) -> Array:
    return X[:: -(-len(X) // 256)]


def _check_directions(X: Any, name: str) -> None:
    if name == "cosine" and sparse.issparse(X):
        refuse_undefined(np.flatnonzero(abs(X).sum(axis=1) == 0), name)
    elif name in ANGULAR:
        found = run_blocks(
            lambda a, b: a + undefined_directions(dense(X[a:b]), name), stream_blocks(*X.shape)
        )
        refuse_undefined(np.concatenate(found), name)


class _DenseRows:
    """A sparse matrix whose rows come out dense, for estimating a metric's parameters."""

    def __init__(self, X: Any) -> None:
        self.X, self.shape = X, X.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: int | slice) -> Array:
        return self.X[rows].toarray() if isinstance(rows, slice) else self[rows : rows + 1][0]


def feature_space(X: Any, metric: Any, params: dict[str, Any]) -> FeatureSpace:
    check_finite(X)
    if callable(metric) or metric in _SCIPY_METRICS:
        return CallableSpace(X, metric, params)
    rows: Any = _DenseRows(X) if sparse.issparse(X) else X
    measure = settle(metric, params, [rows])
    _check_directions(X, measure.name)
    if not sparse.issparse(X):
        return DenseSpace(X, measure.for_rows(_sample(X), np.float64))
    needs_zeros = measure.name in ("correlation", "mahalanobis")
    return MeasuredSpace(X, measure) if needs_zeros else SparseSpace(X, measure)
