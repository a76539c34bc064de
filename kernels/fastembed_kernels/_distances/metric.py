"""A metric's name and parameters, turned into a formula and a preparation of the rows.

Cosine, correlation, Hellinger, standardised Euclidean and Mahalanobis distances are Euclidean
distances between prepared rows. Differences are taken directly, so nothing cancels and no distance
is negative.
"""

import functools
import math
import numbers
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from .._machine.arrays import binary_unit, frozen
from .._machine.checks import extremes, real_array
from .._machine.jit import Array
from .._machine.pool import row_blocks
from .bit_rows import BIT_METRICS, bit_formula, pack_bits
from .compiled import CompiledFormula, callback
from .formulas import (
    BrayCurtis,
    Canberra,
    Chebyshev,
    CityBlock,
    Euclidean,
    Fold,
    Gower,
    Hamming,
    Haversine,
    JensenShannon,
    JensenShannonDivergence,
    Minkowski,
    NanEuclidean,
    SquaredEuclidean,
    WeightedCanberra,
)
from .row_changes import ANGULAR, ON_SHARES, are_binary, directions, on_sphere, shares
from .tiles import Formula

KernelMetric = Literal[
    "braycurtis",
    "canberra",
    "chebyshev",
    "cityblock",
    "correlation",
    "cosine",
    "dice",
    "euclidean",
    "gower",
    "hamming",
    "haversine",
    "hellinger",
    "jaccard",
    "jensenshannon",
    "l1",
    "l2",
    "mahalanobis",
    "manhattan",
    "minkowski",
    "nan_euclidean",
    "rogerstanimoto",
    "russellrao",
    "seuclidean",
    "sokalsneath",
    "sqeuclidean",
    "yule",
]
FOLDS: dict[str, type[Fold]] = {
    "braycurtis": BrayCurtis,
    "canberra": Canberra,
    "chebyshev": Chebyshev,
    "cityblock": CityBlock,
    "correlation": SquaredEuclidean,
    "cosine": SquaredEuclidean,
    "euclidean": Euclidean,
    "gower": Gower,
    "hamming": Hamming,
    "haversine": Haversine,
    "hellinger": Euclidean,
    "jensen_shannon": JensenShannonDivergence,
    "jensenshannon": JensenShannon,
    "mahalanobis": Euclidean,
    "minkowski": Minkowski,
    "nan_euclidean": NanEuclidean,
    "seuclidean": Euclidean,
    "sqeuclidean": SquaredEuclidean,
}
# umap-learn means these by names that SciPy gives to other metrics. UMAP translates its names.
_ONLY_FOR_UMAP = {"jensen_shannon", "simple_matching"}
_NAMES = {*FOLDS, *BIT_METRICS, *_ONLY_FOR_UMAP}
METRICS = sorted(_NAMES - _ONLY_FOR_UMAP)
_ALIASES = {
    "l1": "cityblock",
    "manhattan": "cityblock",
    "l2": "euclidean",
    "chebychev": "chebyshev",
    "infinity": "chebyshev",
    "matching": "hamming",
    "p": "minkowski",
    "sokalmichener": "rogerstanimoto",
}
# The metrics that take weights. Multiplying a column by w ** (1 / degree) gives it the weight w,
# except under Canberra's, whose formula applies the weights itself.
_DEGREES = {
    **dict.fromkeys(("braycurtis", "canberra", "cityblock"), 1.0),
    **dict.fromkeys((*ANGULAR, "euclidean", "sqeuclidean"), 2.0),
    "chebyshev": math.inf,
}
_PARAMETERS = {
    **{name: {"w"} for name in _DEGREES},
    "mahalanobis": {"VI"},
    "minkowski": {"p", "w"},
    "seuclidean": {"V"},
}
_NORMALISED = (*ANGULAR, *ON_SHARES)  # These scale each row to size 1, in float64.
TAKE_MISSING = ("gower", "nan_euclidean")
_ONLY_FLOAT64 = ("haversine", *TAKE_MISSING)
_UNITLESS = (*_NORMALISED, *BIT_METRICS, "braycurtis", "canberra")
# These are undefined between opposite rows, or between rows with no column in common.
MAY_BE_UNDEFINED = ("braycurtis", *TAKE_MISSING)
_LARGEST_IN_FLOAT32 = 2.0**54  # A million squares of this size still sum within float32's range.
_LEAST_IN_FLOAT32 = 2.0**-36  # The squared differences of smaller rows would underflow.
# If the largest value lies between the first two sizes, squares are safe. Otherwise the values are
# scaled to the third size.
_LEAST_UNSCALED = 2.0**-10
_LARGEST_UNSCALED = 2.0**40
_SCALED_SIZE = 2.0**20
_MOST_LOST = 1e-4  # of a column's spread, by rounding to float32
_SINGULAR = 1e-13  # a correlation matrix's least eigenvalue over its largest


def needs_no_scaling(size: float) -> bool:
    """Tell whether squares are safe among values of up to this size. For NaN they are not."""
    return size == 0 or _LEAST_UNSCALED < size < _LARGEST_UNSCALED


@dataclass(frozen=True)
class MetricSpec:
    """A metric with all its parameters fixed. `prepare` transforms each row independently."""

    name: str
    columns: int
    power: float = 2.0
    shift: Array | None = None  # subtracted first
    stretch: Array | None = None  # then applied: a factor for each column, or a matrix
    scale: float = 1.0  # then a power of two that keeps squares in range
    dtype: str = "float64"
    binary: bool = False  # for Hamming: all values are 0 or 1

    @property
    def counts_bits(self) -> bool:
        return self.name in BIT_METRICS and (self.name != "hamming" or self.binary)

    def formula(self, unit: float = 1.0) -> Formula:
        """Return the formula that gives distances between prepared rows, in multiples of `unit`."""
        factor = 1 / unit / self.scale
        if self.counts_bits:
            return bit_formula(self.name, self.columns, np.dtype(self.dtype).type(factor))
        if self.name == "nan_euclidean":
            factor *= math.sqrt(self.columns)
        elif self.name == "sqeuclidean":
            factor /= self.scale
        elif self.name in ANGULAR:
            factor /= 2
        elif self.name == "hellinger":
            factor /= math.sqrt(2)
        elif self.name == "hamming":
            factor /= self.columns
        elif self.name == "canberra" and self.stretch is not None:
            return WeightedCanberra(factor, frozen(self.stretch, np.float64))
        return FOLDS[self.name](factor, float(self.power))

    @property
    def takes_rows_as_they_are(self) -> bool:
        plain = self.shift is None and self.stretch is None and self.scale == 1
        return plain and not self.counts_bits and self.name not in (*_NORMALISED, "haversine")

    @property
    def counted_columns(self) -> Array | slice:
        """The columns in which a row must not be empty: all but those of weight 0."""
        weighted = self.name in ANGULAR and self.stretch is not None
        return np.flatnonzero(self.stretch) if weighted else slice(None)  # type: ignore[arg-type]

    def prepare(self, rows: Array) -> Array:
        if self.counts_bits:
            return pack_bits(rows)
        if self.name == "haversine":
            return frozen(on_sphere(rows))
        if self.name == "gower":
            flags = np.where(rows == 0, -np.inf, rows * 0.0)
            return frozen(np.where(self.stretch == 0, flags, (rows - self.shift) * self.stretch))
        if self.name == "hellinger":
            return frozen(np.sqrt(shares(rows)), self.dtype)
        if self.name in ON_SHARES:
            return frozen(shares(rows), self.dtype)
        if self.name in ANGULAR:
            return frozen(directions(rows, self.name, self.stretch), self.dtype)
        if self.name == "canberra":
            return frozen(rows, self.dtype)
        if self.shift is not None:
            rows = rows - self.shift
        if self.stretch is not None and self.stretch.ndim == 1:
            rows = rows * self.stretch
        # Unlike BLAS, einsum rounds a row the same way in every batch.
        elif self.stretch is not None:
            rows = np.einsum("ij,kj->ik", np.ascontiguousarray(rows), self.stretch)
        if self.scale != 1:
            rows = np.multiply(rows, self.scale, dtype=np.float64)
        return frozen(rows, self.dtype)

    def exceeds_float32(self, rows: Array) -> bool:
        """Tell whether this metric computes in float32, and squares of these rows could overflow
        it.
        """
        if self.dtype != "float32" or self.name in _UNITLESS or not rows.size:
            return False
        top, bottom = float(rows.max()), float(rows.min())
        if self.shift is not None:
            top, bottom = top - float(self.shift.min()), bottom - float(self.shift.max())
        stretch = 1.0 if self.stretch is None else float(np.abs(self.stretch).max())
        return max(top, -bottom) * stretch * self.scale > _LARGEST_IN_FLOAT32

    def for_rows(self, sample: Array, dtype: DTypeLike) -> "MetricSpec":
        """Return this metric set to compute in `dtype`, if that is safe for rows like `sample`."""
        narrows = dtype == np.float32 and not np.can_cast(sample.dtype, np.float32)
        if self.name in _ONLY_FLOAT64:
            return self
        if self.name in _UNITLESS:
            unsafe = narrows and not self.counts_bits and self.name not in _NORMALISED
            return self._in(np.float64 if unsafe else dtype, self.shift, self.scale)
        shift = np.median(sample, axis=0) if narrows and self.shift is None else self.shift
        is_plain = shift is None and self.stretch is None
        rows = sample if is_plain else self._in(np.float64, shift, 1.0).prepare(sample)
        least, greatest = extremes(rows)
        size = max(float(greatest), -float(least))
        scale = 1.0 if needs_no_scaling(size) else _SCALED_SIZE / binary_unit(size)
        if dtype == np.float32 and scale < 1 and _typical_size(rows) * scale < _LEAST_IN_FLOAT32:
            dtype = np.float64  # No single scale suits both the largest row and the others.
        return self._in(dtype, shift, scale)

    def _in(self, dtype: DTypeLike, shift: Array | None, scale: float) -> "MetricSpec":
        name = np.dtype(dtype).type.__name__  # `dtype.name` and `replace` each take microseconds.
        if name == self.dtype and shift is self.shift and scale == self.scale:
            return self
        return replace(self, dtype=name, shift=shift, scale=scale)


@dataclass(frozen=True)
class CompiledMetric(MetricSpec):
    """A user's Numba function as a metric. It is built when needed, and never stored."""

    function: Any = None
    params: dict[str, Any] = field(default_factory=dict)

    @functools.cached_property
    def callback(self) -> Any:
        return callback(self.function, self.params, self.dtype)

    def formula(self, unit: float = 1.0) -> Formula:
        return CompiledFormula(np.dtype(self.dtype).type(1 / unit), self.callback.address)

    @property
    def takes_rows_as_they_are(self) -> bool:
        return False

    def for_rows(self, sample: Array, dtype: DTypeLike) -> MetricSpec:
        """Narrow to float32 only if that keeps the rows apart, since they cannot be shifted."""
        sample = sample.astype(np.float64)
        with np.errstate(over="ignore"):
            lost = np.abs(sample.astype(np.float32) - sample).max(axis=0)
        spreads = np.median(np.abs(sample - np.median(sample, axis=0)), axis=0)
        is_safe = (lost <= _MOST_LOST * np.where(spreads > 0, spreads, sample.std(axis=0))).all()
        narrow = replace(self, dtype=np.dtype(dtype).name)
        return narrow if is_safe and narrow.callback is not None else self


def _hold_only_bits(rows: Any) -> bool:
    """Tell whether rows of integers hold only 0 and 1. Floats seldom do, and are not checked."""
    return isinstance(rows, np.ndarray) and rows.dtype.kind != "f" and are_binary(rows)


def _typical_size(rows: Array) -> float:
    sizes = np.abs(rows, dtype=np.float64).max(axis=1)
    return float(np.median(sizes[sizes > 0]))


def mean_and_spread(parts: list[Array], full: bool) -> tuple[Array, Array]:
    """Return the mean and the (co)variance of all rows, computed a block at a time."""
    n = sum(map(len, parts))
    if n < 2:
        raise ValueError("Variances need at least 2 rows; give V or VI instead.")
    size = (1 << 19) / parts[0].shape[1]
    blocks = [(part, slice(*block)) for part in parts for block in row_blocks(len(part), size)]
    # Subtracting a row keeps a constant column's variance exactly 0.
    origin = blocks[0][0][0].astype(np.float64)
    mean = origin + sum((part[rows] - origin).sum(axis=0) for part, rows in blocks) / n
    centred = (part[rows] - mean for part, rows in blocks)
    scatter = sum(c.T @ c if full else np.einsum("ij,ij->j", c, c) for c in centred)
    return mean, np.asarray(scatter) / (n - 1)


def _per_column(values: Any, name: str, columns: int) -> Array:
    values = real_array(values, name, 1).astype(np.float64)
    if len(values) != columns or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{name} must hold {columns} non-negative numbers, one for each column.")
    return values


def _inverse_deviations(variances: Array) -> Array:
    if not variances.all():
        raise ValueError(
            f"Column {np.argmin(variances)} has variance 0, so it cannot be standardised. "
            "Drop it or choose another metric."
        )
    return 1 / np.sqrt(variances)


def _whitening(parts: list[Array], inverse: Any) -> Array:
    columns = parts[0].shape[1]
    if inverse is not None:
        inverse = real_array(inverse, "VI", 2)
        if inverse.shape != (columns, columns) or not np.isfinite(inverse).all():
            raise ValueError(f"VI must be a finite {columns} x {columns} matrix.")
        sizes = np.sqrt(np.abs(np.diag(inverse)))
        sizes[sizes == 0] = 1
        values, vectors = np.linalg.eigh((inverse + inverse.T) / 2 / np.outer(sizes, sizes))
        if values[0] < -1e-8 * abs(values[-1]):
            raise ValueError("VI has a negative eigenvalue; give an inverse covariance matrix.")
        return np.ascontiguousarray((vectors * np.sqrt(np.maximum(values, 0))).T * sizes)
    covariance = mean_and_spread(parts, full=True)[1]
    standardise = _inverse_deviations(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance * np.outer(standardise, standardise))
    if values[0] <= _SINGULAR * values[-1]:
        raise ValueError(
            "The covariance matrix is singular (too few rows, or dependent columns), so the "
            "Mahalanobis distance is undefined. Give VI, or reduce the columns by PCA first."
        )
    return np.ascontiguousarray((vectors / np.sqrt(values)).T * standardise)


def gower_metric(parts: list[Array], nominal: Any = False, flags: Any = False) -> MetricSpec:
    """Return Gower's metric, which scales each column by its range, except categories and flags.

    `nominal` and `flags` are masks of the columns. A flag is marked by a stretch of 0.
    """
    columns = parts[0].shape[1]
    least, most = np.full((2, columns), np.nan)
    for part in parts:
        for a, b in row_blocks(len(part), (1 << 19) / columns):
            least = np.fmin(least, np.fmin.reduce(part[a:b]))
            most = np.fmax(most, np.fmax.reduce(part[a:b]))
    ranges = np.where((most > least) & ~np.asarray(nominal), most - least, 1.0)
    return MetricSpec("gower", columns, 1.0, np.nan_to_num(least), np.where(flags, 0.0, 1 / ranges))


def standard_name(metric: Any) -> Any:
    """Return the one spelling of a metric's name. Anything but a string is returned as it is."""
    return _ALIASES.get(metric.lower(), metric.lower()) if isinstance(metric, str) else metric


def canonical_name(metric: Any) -> str:
    """Return the standard name of a built-in metric, and refuse anything else."""
    name = standard_name(metric)
    if not isinstance(name, str) or name not in _NAMES:
        raise ValueError(f"Unknown metric {metric!r}. Choose from: {', '.join(METRICS)}.")
    return name


def settle(metric: str, params: dict[str, Any], parts: list[Array]) -> MetricSpec:
    """Check a metric's parameters, and estimate the absent ones from the rows in `parts`."""
    name = canonical_name(metric)
    columns = parts[0].shape[1]
    params = {key: value for key, value in params.items() if value is not None}
    allowed = _PARAMETERS.get(name, set())
    if unknown := set(params) - allowed:
        takes = " and ".join(sorted(allowed)) or "none"
        raise TypeError(f"Metric {name!r} has no parameter {min(unknown)!r}; it takes {takes}.")
    power = params.get("p", 1.0 if name == "cityblock" else 2.0)
    if not isinstance(power, numbers.Real) or not float(power) > 0:
        raise ValueError(f"Minkowski's p must be a number above 0, not {power!r}.")
    power = float(power)
    if name == "haversine" and columns != 2:
        raise ValueError(
            f"The haversine distance takes 2 columns, latitude and longitude; got {columns}."
        )
    if name == "gower":
        are_flags = all(getattr(part, "dtype", None) == np.bool_ for part in parts)
        return gower_metric(parts, flags=are_flags)
    if name == "minkowski":
        name = {1.0: "cityblock", 2.0: "euclidean", math.inf: "chebyshev"}.get(power, name)
    if "w" in params:
        weights = _per_column(params["w"], "w", columns)
        stretch = np.where(weights > 0, weights ** (1 / _DEGREES.get(name, power)), 0)
        if name in _UNITLESS:  # A shift would change these distances.
            if not stretch.any():
                raise ValueError(f"The {name} distance needs a weight above 0 in w.")
            return MetricSpec(name, columns, power, None, stretch)
    elif name == "seuclidean":
        variances = params["V"] if "V" in params else mean_and_spread(parts, full=False)[1]
        stretch = _inverse_deviations(_per_column(variances, "V", columns))
    elif name == "mahalanobis":
        stretch = _whitening(parts, params.get("VI"))
    else:
        binary = name == "hamming" and all(_hold_only_bits(part) for part in parts)
        return MetricSpec(name, columns, power, binary=binary)
    # Any row serves as the origin; it keeps a large offset out of the products.
    shift = parts[0][0].astype(np.float64) if len(parts[0]) else None
    return MetricSpec(name, columns, power, shift, stretch)
