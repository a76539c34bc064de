"""Spaces whose distances are computed from features."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numba.extending import is_jitted
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.spatial import distance as scipy_distance

from fastembed_kernels._distances import (
    BIT_METRICS,
    EMPTY_ROW_SIZE,
    MAY_BE_UNDEFINED,
    ON_SHARES,
    TAKE_MISSING,
    CompiledMetric,
    MetricSpec,
    SparseTargets,
    are_binary,
    canonical_name,
    pack,
    paired,
    pairs_at,
    rectangle,
    settle,
    sparse_paired,
    triangle,
)
from fastembed_kernels._machine import run_blocks

from .._runtime.messages import warn
from .._runtime.scratch import is_mapped, scratch_array, selected
from .._schema.state import held_in, optional, stored
from .._schema.validators import (
    array,
    either,
    flag,
    instance_of,
    number,
    or_none,
    part,
    size,
    sparse_matrix,
    text,
)
from .._types import Array, Matrix, Metric, Parameters, Sparse
from .._validation.containers import dense
from .._validation.inputs import check_finite, stream_blocks
from .._validation.undefined_distances import PairAt, defined
from .._validation.unsuited_rows import check_numbers, empty_rows, refuse_unsuited
from .samples import every_nth
from .space import DistanceFunction, Matcher, Rows, Space

_SCALE_ROWS = 256  # So many rows are enough to find the centre and the size of the values.


def _in_rectangle(A: Rows, B: Rows) -> PairAt:
    return lambda at: (A[[at // B.shape[0]]], B[[at % B.shape[0]]])


def _in_triangle(X: Rows) -> PairAt:
    def pair_at(at: int) -> tuple[Rows, Rows]:
        i, j = pairs_at(np.array([at]), X.shape[0])[0]
        return X[[i]], X[[j]]

    return pair_at


@stored(
    "FeatureSpace",
    rows=held_in("X", either(array("points", "features"), sparse_matrix("points", "features"))),
)
@dataclass(eq=False)
class FeatureSpace(Space):
    X: Any

    def __post_init__(self) -> None:
        self.n, self.width = self.X.shape

    def take(self, indices: slice | Array) -> Rows:
        return self.X[indices]

    def subset(self, indices: Array) -> Space:
        return replace(self, X=selected(self.X, indices) if is_mapped(self.X) else self.X[indices])

    def check_rows(self, rows: Rows, empty: bool = False) -> Rows:
        check_finite(rows)
        return rows

    def extended(self, rows: Rows, empty: bool = False) -> Space:
        rows = self.check_rows(rows, empty)
        if sparse.issparse(self.X):
            return replace(self, X=sparse.vstack([self.X, sparse.csr_array(rows)], format="csr"))
        shape = self.n + rows.shape[0], self.width
        X = scratch_array(shape, np.result_type(self.X.dtype, rows.dtype), is_mapped(self.X))
        X[: self.n] = self.X
        for a, b in stream_blocks(*rows.shape):
            X[self.n + a : self.n + b] = dense(rows[a:b])
        return replace(self, X=X)

    def _some_pairs(self, first: Array, second: Array) -> Array:
        raise NotImplementedError

    def paired(self, first: Array, second: Array) -> Array:
        def work(a: int, b: int) -> Array:
            return self._some_pairs(first[a:b], second[a:b])

        width = 1 + self.X.nnz // self.n if isinstance(self, SparseSpace) else self.width
        parts = run_blocks(work, stream_blocks(len(first), 4 * width))
        distances = np.concatenate([np.empty(0), *parts])
        return defined(distances, lambda at: (self.X[[first[at]]], self.X[[second[at]]]))


# The kernels know nothing of saving, so their class is declared here.
stored(
    "Measure",
    name=text,
    columns=size("features"),
    power=number,
    shift=or_none(array("features")),
    stretch=or_none(either(array("features"), array("features", "features"))),
    scale=number,
    dtype=text,
    binary=optional(flag),
)(MetricSpec)


@stored("MeasuredSpace", measure=held_in("metric", part(MetricSpec, features="features")))
@dataclass(eq=False)
class BuiltinMetricSpace(FeatureSpace):
    """Features under a built-in metric. Sparse ones are made dense a block at a time."""

    metric: MetricSpec

    def check_rows(self, rows: Rows, empty: bool = False) -> Rows:
        check_numbers(rows, self.metric.name)
        refuse_unsuited(rows, self.metric, empty)
        return rows

    def empty_rows(self, rows: Rows | None = None) -> Array:
        return empty_rows(self.X if rows is None else rows, self.metric)

    def _some_pairs(self, first: Array, second: Array) -> Array:
        metric, X = self.metric, self.X
        in_place = isinstance(X, np.ndarray) and X.flags.c_contiguous and X.dtype in ("f4", "f8")
        if not (in_place and metric.takes_rows_as_they_are):
            X = metric.prepare(dense(X[np.append(first, second)]))
            first, second = np.arange(len(X)).reshape(2, -1)
        return paired(metric.formula(), X, first, second)

    def distance_function(
        self, unit: float = 1.0, dtype: DTypeLike = np.float64
    ) -> DistanceFunction:
        def metric(rows: Rows) -> Array:
            parts = (np.arange(a, b) for a, b in stream_blocks(self.n, self.width))
            spaces = (DenseSpace(dense(self.X[part]), self.metric) for part in parts)
            return np.hstack([space.distance_function(unit)(rows) for space in spaces]).astype(
                dtype, copy=False
            )

        return metric


@stored("DenseSpace", rows=held_in("X", array("points", "features")))
@dataclass(eq=False)
class DenseSpace(BuiltinMetricSpace):
    def metric_in(self, dtype: DTypeLike) -> MetricSpec:
        if dtype == np.float64:
            return self.metric
        narrow = self.metric.for_rows(every_nth(self.X, _SCALE_ROWS), dtype)
        return self.metric if narrow.exceeds_float32(self.X) else narrow

    def matcher(self) -> Matcher:
        """Prefer an equal row. With missing values, rows can be at distance 0 and still differ."""
        by_distance = super().matcher()
        if self.metric.name not in TAKE_MISSING:
            return by_distance

        def key(row: Array) -> int:
            return hash(np.where(np.isnan(row), np.inf, row + 0.0).astype(np.float64).tobytes())

        def first_with_each_key() -> dict[int, int]:
            return {key(self.X[at]): at for at in reversed(range(self.n))}

        def match(rows: Rows, nearest: Array, distances: Array) -> Array:
            found = by_distance(rows, nearest, distances)
            for at in np.flatnonzero(found >= 0):
                known = self.cached("row keys", None, first_with_each_key)
                found[at] = known.get(key(dense(rows[[at]])[0]), found[at])
            return found

        return match

    def takes(self, rows: Rows) -> bool:
        """Tell whether the metric can prepare these rows. If not, that of `unpacked` can."""
        return not self.metric.binary or are_binary(dense(rows))

    def unpacked(self) -> "DenseSpace":
        """Return a space for Hamming distances from binary training rows to rows that are not
        binary.
        """
        return DenseSpace(self.X, replace(self.metric, binary=False))

    def extended(self, rows: Rows, empty: bool = False) -> Space:
        return FeatureSpace.extended(self if self.takes(rows) else self.unpacked(), rows, empty)

    def prepared(self, metric: MetricSpec) -> Array:
        is_ready = self.X.dtype == metric.dtype and self.X.flags.c_contiguous
        if self.X.size < 1 << 20 or (is_ready and metric.takes_rows_as_they_are):
            return metric.prepare(self.X)
        first = metric.prepare(self.X[:1])
        out = scratch_array((self.n, first.shape[1]), first.dtype, is_mapped(self.X))

        def work(a: int, b: int) -> None:
            out[a:b] = metric.prepare(self.X[a:b])

        run_blocks(work, stream_blocks(self.n, self.width))
        return out

    def _finished(self, distances: Array, pair_at: PairAt, dtype: DTypeLike) -> Array:
        if self.metric.name in MAY_BE_UNDEFINED:
            defined(distances, pair_at)
        return distances.astype(dtype, copy=False)

    def distance_function(
        self, unit: float = 1.0, dtype: DTypeLike = np.float64
    ) -> DistanceFunction:
        metric = self.metric_in(dtype)
        formula = metric.formula(unit)
        panels = pack(self.prepared(metric))

        def distances_from(rows: Rows) -> Array:
            rows = dense(rows)
            if not self.takes(rows):
                return self.unpacked().distance_function(unit, dtype)(rows)
            with np.errstate(over="ignore"):  # Rows that overflow are measured again below.
                distances = rectangle(formula, metric.prepare(rows), panels)
            if metric.exceeds_float32(rows):
                far = [i for i in range(len(rows)) if metric.exceeds_float32(rows[i : i + 1])]
                distances[far] = self.distance_function(unit)(rows[far])
            return self._finished(distances, _in_rectangle(rows, self.X), dtype)

        return distances_from

    def condensed(self, unit: float = 1.0, dtype: DTypeLike = np.float64) -> Array:
        metric = self.metric_in(dtype)
        distances = triangle(metric.formula(unit), self.prepared(metric))
        return self._finished(distances, _in_triangle(self.X), dtype)


@stored("SparseSpace", rows=held_in("X", sparse_matrix("points", "features")))
@dataclass(eq=False)
class SparseSpace(BuiltinMetricSpace):
    """Sparse features under a metric that can keep them sparse."""

    def prepare(self, rows: Rows) -> Any:
        rows = sparse.csr_array(rows).astype(np.float64)
        metric = self.metric
        if metric.counts_bits:
            rows.data = (rows.data != 0).astype(np.float64)
        elif metric.stretch is not None and metric.name != "canberra":
            rows.data *= metric.stretch[rows.indices]
        if metric.name not in ("cosine", *ON_SHARES):
            return rows
        if len(empty := np.flatnonzero(abs(rows).sum(axis=1) == 0)):
            first_column = np.ones(len(empty)), (empty, np.zeros_like(empty))
            rows = rows + sparse.csr_array(first_column, rows.shape)
        counts, starts = np.diff(rows.indptr), rows.indptr[:-1]
        if metric.name == "cosine":
            rows.data /= np.repeat(np.maximum.reduceat(np.abs(rows.data), starts), counts)
            rows.data /= np.repeat(np.sqrt(np.add.reduceat(rows.data**2, starts)), counts)
        else:
            rows.data /= np.repeat(rows.sum(axis=1), counts)
        rows.data[starts[empty]] = EMPTY_ROW_SIZE
        if metric.name == "hellinger":
            np.sqrt(rows.data, out=rows.data)
        return rows

    def _some_pairs(self, first: Array, second: Array) -> Array:
        return sparse_paired(
            self.metric.formula(1.0), self.prepare(self.X[first]), self.prepare(self.X[second])
        )

    def blocks(self) -> list[tuple[int, int]]:
        return stream_blocks(self.n, self.n)

    def distance_function(
        self, unit: float = 1.0, dtype: DTypeLike = np.float64
    ) -> DistanceFunction:
        targets = SparseTargets(self.metric.formula(unit), self.prepare(self.X))

        def distances_from(rows: Rows) -> Array:
            distances = targets.distances_from(self.prepare(rows))
            return defined(distances, _in_rectangle(rows, self.X)).astype(dtype, copy=False)

        return distances_from


@stored("CallableSpace", metric=text, params=instance_of(dict))
@dataclass(eq=False)
class CallableSpace(FeatureSpace):
    """Features under a function of two rows.

    A function that Numba has compiled is called from the kernels, on all threads. Any other is
    called through SciPy, by one thread at a time. SciPy's name for a metric serves for weighted
    boolean metrics, and in models of version 1.
    """

    metric: Callable[..., Any] | str
    params: dict[str, Any]

    def check_rows(self, rows: Rows, empty: bool = False) -> Rows:
        if not callable(self.metric):  # A function decides for itself what NaN means.
            check_numbers(rows, self.metric)
            refuse_unsuited(rows, MetricSpec(self.metric, self.width))
        return rows

    def compiled_metric(self) -> CompiledMetric | None:
        def build() -> CompiledMetric | None:
            metric = CompiledMetric(
                "compiled", self.width, function=self.metric, params=self.params
            )
            return None if metric.callback is None else metric

        return self.cached("compiled", None, build)

    def _by_scipy(self, function: Callable[..., Array], *tables: Rows) -> Array:
        metric = self.metric
        compares_presence = metric in BIT_METRICS and metric != "hamming"
        arrays = [
            np.asarray(dense(table), bool if compares_presence else float) for table in tables
        ]
        if callable(metric):
            with _one_caller:
                return function(*arrays, partial(_without_gradient, metric, self.params))
        distances = function(*arrays, metric.replace("simple_matching", "hamming"), **self.params)
        # Among checked rows, only equal ones give NaN, from 0 / 0 or from the root of a rounded 0.
        distances[np.isnan(distances)] = 0
        return distances

    def _measure(self, A: Rows, B: Rows) -> Array:
        if (metric := self.compiled_metric()) is None:
            distances = self._by_scipy(scipy_distance.cdist, A, B)
        else:
            distances = DenseSpace(dense(B), metric).distance_function()(A)
        return defined(distances, _in_rectangle(A, B))

    def _some_pairs(self, first: Array, second: Array) -> Array:
        if (metric := self.compiled_metric()) is not None:
            return BuiltinMetricSpace(self.X, metric)._some_pairs(first, second)
        return np.array(
            [
                self._by_scipy(scipy_distance.cdist, a[None], b[None])[0, 0]
                for a, b in zip(dense(self.X[first]), dense(self.X[second]))
            ]
        )

    def distance_function(
        self, unit: float = 1.0, dtype: DTypeLike = np.float64
    ) -> DistanceFunction:
        blocks = stream_blocks(self.n, self.width)

        def metric(rows: Rows) -> Array:
            distances = np.hstack([self._measure(rows, self.X[a:b]) for a, b in blocks])
            return (distances / unit).astype(dtype)

        return metric

    def condensed(self, unit: float = 1.0, dtype: DTypeLike = np.float64) -> Array:
        if sparse.issparse(self.X) or self.compiled_metric() is not None:
            return super().condensed(unit, dtype)
        distances = defined(self._by_scipy(scipy_distance.pdist, self.X), _in_triangle(self.X))
        return (distances / unit).astype(dtype)


_one_caller = threading.RLock()


def _without_gradient(metric: Callable[..., Any], params: Parameters, a: Array, b: Array) -> Any:
    """A metric written for umap-learn may return the distance and its gradient."""
    result = metric(a, b, **params)
    return result[0] if isinstance(result, tuple) else result


class _DenseRows:
    """A sparse matrix whose rows come out dense, for estimating a metric's parameters."""

    def __init__(self, X: Sparse) -> None:
        self.X = X
        self.shape = X.shape
        self.dtype = X.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: int | slice) -> Array:
        return self.X[rows].toarray() if isinstance(rows, slice) else self[rows : rows + 1][0]


def feature_space(
    X: Matrix, metric: Metric, params: Parameters, empty: bool = False
) -> FeatureSpace:
    """Return the space of these features. `empty` allows rows that the metric cannot normalise."""
    name = metric if callable(metric) else canonical_name(metric)
    if callable(name) or (name in BIT_METRICS and params.get("w") is not None):
        space = CallableSpace(X, name, params)
        space.check_rows(X)
        if is_jitted(name) and space.compiled_metric() is None:
            warn(
                "The metric cannot be called from compiled code, so Python calls it for each pair, "
                "which is slow. Compile it with numba.njit, without parallel=True, for two vectors "
                "of floats."
            )
        return space
    check_numbers(X, name)
    rows: Any = _DenseRows(X) if sparse.issparse(X) else X
    spec = settle(name, params, [rows])
    refuse_unsuited(X, spec, empty)
    if not sparse.issparse(X):
        return DenseSpace(X, spec.for_rows(every_nth(X, _SCALE_ROWS), np.float64))
    needs_zeros = spec.name in ("correlation", "haversine", "mahalanobis", *TAKE_MISSING)
    return BuiltinMetricSpace(X, spec) if needs_zeros else SparseSpace(X, spec)


def kernel_space(space: Space) -> DenseSpace | None:
    """Return the space as dense rows that the search kernels can measure, if it has that form."""
    if isinstance(space, CallableSpace) and not sparse.issparse(space.X):
        metric = space.compiled_metric()
        return None if metric is None else DenseSpace(space.X, metric)
    return space if isinstance(space, DenseSpace) else None
