"""Spaces whose distances are computed from features."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import distance as scipy_distance

from fastembed_kernels._distances import (
    BIT_METRICS,
    MAY_BE_UNDEFINED,
    REFUSALS,
    TAKE_GAPS,
    Measure,
    SparseTargets,
    are_binary,
    canonical_name,
    pack,
    paired,
    pairs_at,
    rectangle,
    refuse_undefined,
    settle,
    sparse_paired,
    triangle,
    undefined_rows,
)
from fastembed_kernels._machine import ceil_div, run_blocks

from .containers import dense
from .inputs import check_finite, stream_blocks
from .kinds import (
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
from .space import DistanceFunction, Matcher, Rows, Space
from .state import held_in, optional, stored
from .types import Array
from .undefined import PairAt, defined

_SCALE_ROWS = 256  # enough to find the centre and the size of the values


def _in_rectangle(A: Rows, B: Rows) -> PairAt:
    return lambda at: (A[[at // B.shape[0]]], B[[at % B.shape[0]]])


def _in_triangle(X: Rows) -> PairAt:
    def pair_at(at: int) -> tuple[Rows, Rows]:
        i, j = pairs_at(np.array([at]), X.shape[0])[0]
        return X[[i]], X[[j]]

    return pair_at


@stored(rows=held_in("X", either(array("points", "features"), sparse_matrix("points", "features"))))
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
        distances = np.concatenate([np.empty(0), *parts])
        return defined(distances, lambda at: (self.X[[first[at]]], self.X[[second[at]]]))


# The kernels know nothing of saving, so their class is declared here.
stored(
    name=text,
    columns=size("features"),
    power=number,
    shift=or_none(array("features")),
    stretch=or_none(either(array("features"), array("features", "features"))),
    scale=number,
    dtype=text,
    binary=optional(flag),
)(Measure)


@stored(measure=part(Measure, features="features"))
@dataclass(eq=False)
class MeasuredSpace(FeatureSpace):
    """Features under a built-in metric. Sparse ones are made dense a block at a time."""

    measure: Measure

    def check_rows(self, rows: Rows) -> Rows:
        check_values(rows, self.measure.name)
        return rows

    def _some_pairs(self, first: Array, second: Array) -> Array:
        measure, X = self.measure, self.X
        in_place = isinstance(X, np.ndarray) and X.flags.c_contiguous and X.dtype in ("f4", "f8")
        if not (in_place and measure.takes_rows_as_they_are):
            X = measure.prepare(dense(X[np.append(first, second)]))
            first, second = np.arange(len(X)).reshape(2, -1)
        return paired(measure.formula(), X, first, second)

    def distance_function(self, unit: float = 1.0, dtype: Any = np.float64) -> DistanceFunction:
        def measure(rows: Rows) -> Array:
            parts = (np.arange(a, b) for a, b in stream_blocks(self.n, self.width))
            spaces = (DenseSpace(dense(self.X[part]), self.measure) for part in parts)
            return np.hstack([space.distance_function(unit)(rows) for space in spaces]).astype(
                dtype, copy=False
            )

        return measure


@stored(rows=held_in("X", array("points", "features")))
@dataclass(eq=False)
class DenseSpace(MeasuredSpace):
    def measure_in(self, dtype: Any) -> Measure:
        if dtype == np.float64:
            return self.measure
        narrow = self.measure.for_rows(_sample(self.X), dtype)
        return self.measure if narrow.exceeds_float32(self.X) else narrow

    def matcher(self) -> Matcher:
        """With gaps, rows can be at distance 0 and still differ, so an equal row comes first."""
        by_distance = super().matcher()
        if self.measure.name not in TAKE_GAPS:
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
        """Whether the measure can prepare these rows. If not, that of `unpacked` can."""
        return not self.measure.binary or are_binary(dense(rows))

    def unpacked(self) -> "DenseSpace":
        """For Hamming distances from binary training rows to others that are not binary."""
        return DenseSpace(self.X, replace(self.measure, binary=False))

    def prepared(self, measure: Measure) -> Array:
        if self.X.size < 1 << 20:
            return measure.prepare(self.X)
        first = measure.prepare(self.X[:1])
        out = np.empty((self.n, first.shape[1]), first.dtype)

        def work(a: int, b: int) -> None:
            out[a:b] = measure.prepare(self.X[a:b])

        run_blocks(work, stream_blocks(self.n, self.width))
        return out

    def _finished(self, distances: Array, pair_at: PairAt, dtype: Any) -> Array:
        if self.measure.name in MAY_BE_UNDEFINED:
            defined(distances, pair_at)
        return distances.astype(dtype, copy=False)

    def distance_function(self, unit: float = 1.0, dtype: Any = np.float64) -> DistanceFunction:
        measure = self.measure_in(dtype)
        formula = measure.formula(unit)
        panels = pack(self.prepared(measure))

        def measure_from(rows: Rows) -> Array:
            rows = dense(rows)
            if not self.takes(rows):
                return self.unpacked().distance_function(unit, dtype)(rows)
            with np.errstate(over="ignore"):  # such rows are measured again below
                distances = rectangle(formula, measure.prepare(rows), panels)
            if measure.exceeds_float32(rows):
                far = [i for i in range(len(rows)) if measure.exceeds_float32(rows[i : i + 1])]
                distances[far] = self.distance_function(unit)(rows[far])
            return self._finished(distances, _in_rectangle(rows, self.X), dtype)

        return measure_from

    def condensed(self, unit: float = 1.0, dtype: Any = np.float64) -> Array:
        measure = self.measure_in(dtype)
        distances = triangle(measure.formula(unit), self.prepared(measure))
        return self._finished(distances, _in_triangle(self.X), dtype)


@stored(rows=held_in("X", sparse_matrix("points", "features")))
@dataclass(eq=False)
class SparseSpace(MeasuredSpace):
    """Sparse features under a metric that can keep them sparse."""

    def prepare(self, rows: Rows) -> Any:
        rows = sparse.csr_array(rows).astype(np.float64)
        measure = self.measure
        if measure.counts_bits:
            rows.data = (rows.data != 0).astype(np.float64)
        elif measure.name == "jensenshannon":
            rows.data /= np.repeat(rows.sum(axis=1), np.diff(rows.indptr))
        elif measure.name == "cosine":
            counts = np.diff(rows.indptr)
            starts = rows.indptr[:-1]
            rows.data /= np.repeat(np.maximum.reduceat(np.abs(rows.data), starts), counts)
            rows.data /= np.repeat(np.sqrt(np.add.reduceat(rows.data**2, starts)), counts)
        elif measure.stretch is not None:
            rows.data *= measure.stretch[rows.indices]
        return rows

    def _some_pairs(self, first: Array, second: Array) -> Array:
        return sparse_paired(
            self.measure.formula(1.0), self.prepare(self.X[first]), self.prepare(self.X[second])
        )

    def blocks(self) -> list[tuple[int, int]]:
        return stream_blocks(self.n, self.n)

    def distance_function(self, unit: float = 1.0, dtype: Any = np.float64) -> DistanceFunction:
        targets = SparseTargets(self.measure.formula(unit), self.prepare(self.X))

        def measure_from(rows: Rows) -> Array:
            distances = targets.distances_from(self.prepare(rows))
            return defined(distances, _in_rectangle(rows, self.X)).astype(dtype, copy=False)

        return measure_from


@stored(metric=text, params=instance_of(dict))
@dataclass(eq=False)
class CallableSpace(FeatureSpace):
    """Features under a Python function of two rows. One thread at a time calls it.

    SciPy's name for a metric serves for weighted boolean metrics, and in models of version 1.
    """

    metric: Callable[..., float] | str
    params: dict[str, Any]

    def check_rows(self, rows: Rows) -> Rows:
        if not callable(self.metric):  # a function decides for itself what NaN means
            check_values(rows, self.metric)
        return rows

    def _by_scipy(self, function: Callable[..., Array], *tables: Rows) -> Array:
        as_type = bool if self.metric in BIT_METRICS else np.float64
        arrays = [np.asarray(dense(table), as_type) for table in tables]
        with _one_caller:
            distances = function(*arrays, self.metric, **self.params)
        if not callable(self.metric):
            # Of checked rows, only equal ones give NaN: 0 / 0, or the root of a rounded 0.
            distances[np.isnan(distances)] = 0
        return distances

    def _measure(self, A: Rows, B: Rows) -> Array:
        return defined(self._by_scipy(scipy_distance.cdist, A, B), _in_rectangle(A, B))

    def _some_pairs(self, first: Array, second: Array) -> Array:
        return np.array(
            [
                self._by_scipy(scipy_distance.cdist, a[None], b[None])[0, 0]
                for a, b in zip(dense(self.X[first]), dense(self.X[second]))
            ]
        )

    def distance_function(self, unit: float = 1.0, dtype: Any = np.float64) -> DistanceFunction:
        blocks = stream_blocks(self.n, self.width)

        def measure(rows: Rows) -> Array:
            distances = np.hstack([self._measure(rows, self.X[a:b]) for a, b in blocks])
            return (distances / unit).astype(dtype)

        return measure

    def condensed(self, unit: float = 1.0, dtype: Any = np.float64) -> Array:
        if sparse.issparse(self.X):
            return super().condensed(unit, dtype)
        distances = defined(self._by_scipy(scipy_distance.pdist, self.X), _in_triangle(self.X))
        return (distances / unit).astype(dtype)


_one_caller = threading.RLock()


def _sample(X: Array) -> Array:
    return X[:: ceil_div(len(X), _SCALE_ROWS)]


def check_values(X: Any, metric: str) -> None:
    """Refuse the rows for which a built-in metric has no distance."""
    check_finite(X, allow_nan=metric in TAKE_GAPS)
    if metric == "cosine" and sparse.issparse(X):
        refuse_undefined(np.flatnonzero(abs(X).sum(axis=1) == 0), metric)
    elif metric == "jensenshannon" and sparse.issparse(X):
        signed = (X < 0).sum(axis=1) > 0
        refuse_undefined(np.flatnonzero(signed | (X.sum(axis=1) == 0)), metric)
    elif metric in REFUSALS:
        found = run_blocks(
            lambda a, b: a + undefined_rows(dense(X[a:b]), metric), stream_blocks(*X.shape)
        )
        refuse_undefined(np.concatenate(found), metric)


class _DenseRows:
    """A sparse matrix whose rows come out dense, for estimating a metric's parameters."""

    def __init__(self, X: Any) -> None:
        self.X = X
        self.shape = X.shape
        self.dtype = X.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: int | slice) -> Array:
        return self.X[rows].toarray() if isinstance(rows, slice) else self[rows : rows + 1][0]


def feature_space(X: Any, metric: Any, params: dict[str, Any]) -> FeatureSpace:
    weighted_bits = metric in BIT_METRICS and params.get("w") is not None
    if callable(metric) or weighted_bits:
        space = CallableSpace(X, metric, params)
        space.check_rows(X)
        return space
    check_values(X, canonical_name(metric))
    rows: Any = _DenseRows(X) if sparse.issparse(X) else X
    measure = settle(metric, params, [rows])
    if not sparse.issparse(X):
        return DenseSpace(X, measure.for_rows(_sample(X), np.float64))
    needs_zeros = measure.name in ("correlation", "haversine", "mahalanobis", *TAKE_GAPS)
    return MeasuredSpace(X, measure) if needs_zeros else SparseSpace(X, measure)
