"""Distances and weights, prepared for the stress solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fastembed_kernels._distances import pairs_at, triangle_offsets
from fastembed_kernels._machine import COINCIDENT, binary_unit
from fastembed_kernels._stress import stress_pass, symmetric_product

from .._runtime.messages import first_few
from .._spaces.precomputed import DistanceSpace
from .._spaces.space import Space, condense
from .._types import Array, Data, Sparse
from .._validation.containers import dense
from .._validation.inputs import as_table
from .._validation.shortcuts import Shortcuts
from .lbfgs import Objective

_FLOAT32_FROM = 1000  # Fewer rows are fast anyway.
_FLOAT32_LEAST_EPS = 1e-7  # float32 resolves the stress to about 1e-8
_WEIGHT_BYTES = 40


class MapSums(NamedTuple):
    stress: float  # sum w (d - delta)^2
    squares: float  # sum w d^2
    overshoot: float  # sum w d (d - delta)


@dataclass(eq=False)
class Problem:
    """Condensed distances in multiples of `unit`. A missing pair has distance and weight 0."""

    n: int
    delta: Array
    unit: float
    weights: Array | None = None  # in multiples of weight_unit
    weight_unit: float = 1.0
    sammon: bool = False  # whether each weight is divided by its distance

    def stress(self, Y: Array) -> tuple[float, Array]:
        return stress_pass(self.delta, Y, self.weights, sammon=self.sammon)[:2]

    @cached_property
    def total(self) -> float:
        """Return sum w delta^2, which is the stress of a map with all points on one spot."""
        return self.stress(np.zeros((self.n, 2)))[0]

    def sums(self, Y: Array) -> MapSums:
        stress, gradient = self.stress(Y)
        # The product of Y and the gradient is twice the overshoot, which gives the sums without
        # another pass.
        overshoot = float(np.vdot(Y, gradient)) / 2
        return MapSums(stress, self.total - stress + 2 * overshoot, overshoot)

    def degrees(self) -> Array:
        """Return each point's sum of weights, times n / (n - 1) so that it is n without weights."""
        n = self.n
        ones = np.ones((self.n, 1))
        if self.weights is None:
            sums = symmetric_product(self.delta, ones, -1) if self.sammon else ones * (n - 1)
        elif self.sammon:
            positive = self.delta > COINCIDENT
            sums = symmetric_product(
                np.divide(self.weights, self.delta, np.zeros_like(self.delta), where=positive), ones
            )
        else:
            sums = symmetric_product(self.weights, ones)
        return np.where(sums > 0, sums, 1.0) * (n / (n - 1))

    def floor(self) -> float:
        """Return the stress that rounding errors alone would give."""
        return (4 * float(np.finfo(self.delta.dtype).eps)) ** 2 * self.total

    def objective(self) -> Objective:
        return Objective(self.stress, 0.5 / self.degrees(), self.floor())

    def has_missing(self) -> bool:
        return self.weights is not None and not self.weights.all()


def precision(n: int, eps: float, shortcuts: Shortcuts) -> DTypeLike:
    """Return the type for the distances. float32 halves the time and memory of a pass."""
    pays = n > _FLOAT32_FROM and eps >= _FLOAT32_LEAST_EPS
    return np.float32 if pays and shortcuts.take("float32") else np.float64


def bytes_per_pair(dtype: DTypeLike, weights: Data | None) -> int:
    """Return a problem's peak memory for each pair. Weights are checked and scaled in float64."""
    return np.dtype(dtype).itemsize + (0 if weights is None else _WEIGHT_BYTES)


def check_weights(weights: Data | None, n: int) -> Array:
    """Check the weights of the pairs, and return them as a new condensed array."""
    table = as_table(weights, vector=True)
    table = dense(table)
    if table.shape not in ((n, n), (n * (n - 1) // 2,)):
        raise ValueError(
            f"weights must have one value for each pair: shape {(n, n)} or, condensed, "
            f"{(n * (n - 1) // 2,)}; got {table.shape}."
        )
    if table.ndim == 1:
        upper = lower = np.array(table, np.float64)
    else:
        upper = condense(n, lambda a, b: table[a:b], np.float64)
        lower = condense(n, lambda a, b: table[:, a:b].T, np.float64)
    for bad, rule in (
        (~(np.isfinite(upper) & (upper >= 0)), "finite and non-negative; 0 leaves a pair out"),
        (~np.isclose(upper, lower, rtol=1e-6, atol=0), "symmetric; use (W + W.T) / 2"),
    ):
        if bad.any():
            i, j = pairs_at(np.array([bad.argmax()]), n)[0]
            raise ValueError(
                f"weights[{i}, {j}] is {upper[bad.argmax()]:g}, but weights must be {rule}."
            )
    return upper


def pair_graph(n: int, chosen: Array, values: Array) -> Sparse:
    """Return the chosen pairs of a condensed matrix as an upper-triangular CSR matrix."""
    positions = np.flatnonzero(chosen)
    starts = np.append(
        positions.searchsorted(triangle_offsets(n) + np.arange(n) + 1), len(positions)
    )
    index = np.int32 if len(positions) < 2**31 else np.int64
    columns = pairs_at(positions, n)[:, 1].astype(index)
    return sparse.csr_array((values[positions], columns, starts.astype(index)), (n, n))


def _require_connected(n: int, weights: Array) -> None:
    # A graph with so many edges must be connected.
    if np.count_nonzero(weights) > (n - 1) * (n - 2) // 2:
        return
    count, labels = connected_components(pair_graph(n, weights > 0, weights), directed=False)
    if count > 1:
        groups = [np.flatnonzero(labels == label) for label in range(min(count, 4))]
        named = "; ".join(f"{len(rows)} rows ({first_few(rows, 6)})" for rows in groups)
        raise ValueError(
            f"The known, weighted distances leave {count} unconnected groups: {named}. Nothing "
            "fixes their relative places. Add distances between them, or map each on its own."
        )


def make_problem(
    space: Space, weights: Data | None, dtype: DTypeLike, sammon: bool = False
) -> Problem:
    n = space.n
    missing = (
        isinstance(space, DistanceSpace) and space.missing and bool(np.isnan(space.matrix.max()))
    )
    if weights is None and not missing:
        # All rows count, since one far row that a sample missed would overflow float32.
        unit = space.unit(sample=n)
        return Problem(n, space.condensed(unit, dtype), unit, sammon=sammon)
    delta = space.condensed()
    weights = np.ones(len(delta)) if weights is None else check_weights(weights, n)
    weights[np.isnan(delta)] = 0
    _require_connected(n, weights)
    heaviest = float(weights.max())
    if weights.min() == heaviest:
        problem = make_problem(space if not missing else DistanceSpace(delta), None, dtype, sammon)
        problem.weight_unit = heaviest
        return problem
    # This comes first, so that an ignored distance cannot even set the unit.
    delta[weights == 0] = 0
    unit = binary_unit(float(delta.max()))
    delta /= unit
    weights /= heaviest
    return Problem(
        n,
        delta.astype(dtype, copy=False),
        unit,
        weights.astype(dtype, copy=False),
        heaviest,
        sammon,
    )
