"""Models that replace distances by fitted disparities (Kruskal, 1964; Ramsay, 1988).

The disparities are the least-squares fit of the model to the map's distances. They are projected
out at every evaluation, so the solver minimises Stress-1 over the map alone.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.interpolate import BSpline
from scipy.optimize import nnls

from fastembed_kernels._distances import pairs_at, triangle_offsets
from fastembed_kernels._machine import in_runs, row_blocks, run_blocks
from fastembed_kernels._stress import isotonic, pair_lengths, pair_stress, sorting_order

from .._runtime.running import interruptibly
from .._solvers.lbfgs import Objective
from .._solvers.problem import Problem
from .._spaces.samples import every_nth
from .._types import Array

FittedModel = Literal["interval", "log", "spline", "ordinal"]
Model = Literal["absolute", "ratio", FittedModel]
Ties = Literal["primary", "secondary"]
PROPORTIONAL_MODELS = ("absolute", "ratio")  # Their maps fit the distances themselves.
# Each pair needs its ends, distance, length and disparity, and room for the sort.
RANKING_BYTES = 32
DEGENERATE = (
    "The ordinal solution is degenerate: the stress is near 0 because the points form a few tight "
    "clusters, whose sizes and gaps the ranks do not fix. Use model='spline' or 'interval', or map "
    "each cluster on its own."
)

_SPLINE_QUANTILES = (0.25, 0.5, 0.75)
_NOISY_BITS = 12  # of float64's 52, which leaves twelve digits
# These define a degenerate solution. Three distinct values fill at most six bins, if each lies on
# the edge of two.
_NEAR_PERFECT = 0.01  # Stress-1
_LEAST_TO_CLUSTER = 6  # rows
_BINS = 25
_FULLEST_BINS = 6
_NEARLY_ALL = 0.95


class Solution(NamedTuple):
    """A centred map at its best size, with the weighted sums of squares that give its stresses."""

    points: Array
    residuals: float
    lengths: float
    disparities: float

    @property
    def stress1(self) -> float:
        return float(np.sqrt(max(self.residuals, 0) / self.lengths)) if self.lengths > 0 else 0.0


class RankedPairs:
    """The known pairs, sorted by distance. A subclass supplies the regression."""

    def __init__(self, problem: Problem, dtype: DTypeLike) -> None:
        self.n = problem.n
        self.total = problem.total
        self.scaling = 0.5 / problem.degrees()
        order = interruptibly(lambda: sorting_order(problem.delta))
        if problem.weights is not None:
            order = order[problem.weights[order] > 0]
        self.weights = None if problem.weights is None else problem.weights[order].astype(dtype)
        self.delta = np.empty(len(order))
        self.pairs = pairs_at(order, self.n)
        run_blocks(
            lambda a, b: problem.delta.take(order[a:b], out=self.delta[a:b]),
            row_blocks(len(order), 1 << 18),
        )
        self.lengths = np.empty(len(order), dtype)
        self.disparities = np.empty(len(order), dtype)

    def _regress(self) -> float:
        """Fit `disparities` to `lengths`, and return their weighted sum of squares."""
        raise NotImplementedError

    def parameters(self, unit: float) -> dict[str, Any]:
        return {}

    def fit(self, Y: Array) -> tuple[float, float]:
        """Fit the disparities to Y.

        Return the weighted sums of squares of its distances and of those.
        """
        return pair_lengths(self.pairs, self.weights, Y, self.lengths), self._regress()

    def residual(self, Y: Array, scale: float = 1.0) -> tuple[float, Array]:
        return pair_stress(self.pairs, self.lengths, self.disparities, self.weights, Y, scale)

    def _evaluate(self, Y: Array) -> tuple[float, Array]:
        """Return Stress-1 squared and its gradient, times sum w delta^2 so that they scale like raw
        stress.
        """
        squares, explained = self.fit(Y)
        if explained <= 0:
            return (self.total, np.zeros_like(Y))
        share = explained / squares
        stress, gradient = self.residual(Y, 1 / share)
        factor = self.total * share / squares
        return factor * stress, factor * gradient

    def objective(self) -> Objective:
        floor = max((8 * float(np.finfo(self.lengths.dtype).eps)) ** 2, 1e-16) * self.total
        return Objective(self._evaluate, self.scaling, floor)

    def rescaled(self, Y: Array) -> Array:
        """Return Y scaled to best fit disparities that are as large as the distances."""
        squares, explained = self.fit(Y)
        return Y * (np.sqrt(self.total * explained) / squares) if squares > 0 else Y

    def solution(self, Y: Array) -> Solution:
        """Finish the map Y. The methods below then describe the model's fit to it."""
        Y = self.rescaled(Y - Y.mean(axis=0))
        squares, explained = self.fit(Y)
        return Solution(Y, self.residual(Y)[0], squares, explained)

    def is_degenerate(self, stress1: float) -> bool:
        return False

    def link(self) -> Array:
        """Return the fitted function at the origin and at up to a thousand quantiles of the
        distances.
        """
        at = np.unique(np.linspace(0, len(self.delta) - 1, 1000).astype(np.int64))
        known, group = np.unique(self.delta[at], return_inverse=True)
        table = np.column_stack(
            [known, np.bincount(group, self.disparities[at]) / np.bincount(group)]
        )
        if not known[-1] > 0:  # All rows are equal.
            return np.array([[0.0, 0.0], [1.0, 0.0]])
        return np.vstack([[0, 0], table[known > 0]])

    def condensed_disparities(self) -> Array:
        out = np.full(self.n * (self.n - 1) // 2, np.nan)
        out[triangle_offsets(self.n)[self.pairs[:, 0]] + self.pairs[:, 1]] = self.disparities
        return out


def _round_last_bits(delta: Array) -> None:
    """Round distances so that those which differ only by rounding error become ties.

    Otherwise rounding would decide their ranks. Most pairs of sparse rows, for example, are at
    cosine distance 1, give or take the last bit.
    """
    bits = delta.view(np.int64)
    bits += 1 << (_NOISY_BITS - 1)
    bits &= -1 << _NOISY_BITS


class Ordinal(RankedPairs):
    """Monotone regression. Tied distances may get unequal disparities under the primary approach
    only.
    """

    def __init__(self, problem: Problem, dtype: DTypeLike, ties: str) -> None:
        super().__init__(problem, dtype)
        _round_last_bits(self.delta)
        same = self.delta[1:] == self.delta[:-1]
        self.primary = ties == "primary"
        self.tied = in_runs(same)
        self.starts = np.flatnonzero(~np.append(False, same)[self.tied])
        self.sizes = np.diff(self.starts, append=len(self.tied))
        # A block holds whole groups of ties, with a few tens of thousands of pairs in all.
        cuts = np.unique(self.starts.searchsorted(np.arange(0, len(self.tied), 1 << 16)))
        cuts = cuts[cuts < len(self.starts)].tolist()
        self.blocks = list(zip(cuts, [*cuts[1:], len(self.starts)]))

    def link(self) -> Array:
        """Under the primary approach, a tied distance has its least and its greatest disparity."""
        table = super().link()
        if not (self.primary and self.delta[-1] > 0):
            return table
        known = table[1:, 0]
        ends = self.delta.searchsorted(known), self.delta.searchsorted(known, "right") - 1
        ranges = np.column_stack([known.repeat(2), self.disparities[np.column_stack(ends).ravel()]])
        is_new = np.append(True, np.diff(ranges, axis=0).any(axis=1))
        return np.vstack([table[:1], ranges[is_new]])

    def _members(self, first: int, last: int) -> Array:
        return self.tied[self.starts[first] : self.starts[last - 1] + self.sizes[last - 1]]

    def _sort_ties(self, first: int, last: int) -> None:
        at = self._members(first, last)
        lengths = self.lengths[at]
        # One sort serves all groups, once each is offset beyond the one before it.
        groups = np.repeat(
            np.arange(last - first) * 2.0 * float(lengths.max()), self.sizes[first:last]
        )
        order = at[np.argsort(groups + lengths)]
        whole_pairs = self.pairs.view(f"u{2 * self.pairs.itemsize}")[:, 0]
        for values in (whole_pairs, self.lengths, self.weights):
            if values is not None:
                values[at] = values[order]

    def _average_ties(self, first: int, last: int) -> None:
        at = self._members(first, last)
        starts = self.starts[first:last] - self.starts[first]
        weights = np.ones(len(at)) if self.weights is None else self.weights[at].astype(np.float64)
        sums = np.add.reduceat(weights * self.lengths[at], starts)
        means = sums / np.add.reduceat(weights, starts)
        self.disparities[at] = np.repeat(means, self.sizes[first:last])

    def _regress(self) -> float:
        if self.primary:
            run_blocks(self._sort_ties, self.blocks)
            return isotonic(self.lengths, self.weights, self.disparities)
        # Equal adjacent values always end in one pool, so it is enough to average each group of
        # ties first.
        self.disparities[:] = self.lengths
        run_blocks(self._average_ties, self.blocks)
        return isotonic(self.disparities, self.weights, self.disparities)

    def is_degenerate(self, stress1: float) -> bool:
        """Tell whether the fit is nearly perfect only because the map's distances take two or three
        values.
        """
        if stress1 > _NEAR_PERFECT or self.n < _LEAST_TO_CLUSTER or not self.lengths.max() > 0:
            return False
        counts, _ = np.histogram(every_nth(self.lengths, 100_000), _BINS)
        fullest = np.sort(counts)[-_FULLEST_BINS:]
        return bool(fullest.sum() >= _NEARLY_ALL * counts.sum())


class Smooth(RankedPairs):
    """Regression on a constant and monotone splines of delta or, for "log", of log(delta).

    The coefficients are non-negative. The interval and log models are splines of degree 1 without
    inner knots. All are polynomials between knots, so a few moments of each block of pairs give the
    normal equations.
    """

    def __init__(self, problem: Problem, dtype: DTypeLike, model: str) -> None:
        super().__init__(problem, dtype)
        self.model = model
        self.degree = 2 if model == "spline" else 1
        x = self.delta
        if model == "log":  # A distance of 0 counts as the least positive one.
            first_positive = x.searchsorted(0, "right")
            least = x[first_positive] if first_positive < len(x) else 1.0
            x = np.log(np.maximum(x, least))
        inner = [x[int(q * len(x))] for q in _SPLINE_QUANTILES] if model == "spline" else []
        self.knots = np.unique([x[0], *inner, x[-1] if x[-1] > x[0] else x[0] + 1])
        padded = np.pad(self.knots, self.degree, mode="edge")
        count = len(padded) - self.degree - 1
        nodes = np.linspace(0, 1, self.degree + 1)
        rising = BSpline(padded, np.tril(np.ones((count, count))), self.degree)
        edges = [0, *x.searchsorted(self.knots[1:-1]), len(x)]
        self.position = np.empty(len(x), dtype)  # from 0 to 1 between two knots
        self.polynomials: dict[int, Array] = {}  # for each block, (powers, splines)
        self.blocks = []
        for low, high, first, last in zip(self.knots, self.knots[1:], edges, edges[1:]):
            self.position[first:last] = (x[first:last] - low) / (high - low)
            polynomial = np.linalg.solve(
                np.vander(nodes, increasing=True), rising(low + nodes * (high - low))
            )
            for a, b in row_blocks(last - first, 1 << 16):
                self.blocks.append((first + a, first + b))
                self.polynomials[first + a] = polynomial
        values, vectors = np.linalg.eigh(sum(run_blocks(self._gram, self.blocks)))
        kept = values > 1e-12 * values[-1]
        self.root = vectors[:, kept].T * values[kept, None] ** 0.5
        self.inverse_root = vectors[:, kept].T * values[kept, None] ** -0.5

    def _moments(self, values: Array, a: int, b: int, count: int) -> Array:
        term = values.astype(np.float64) * (1 if self.weights is None else self.weights[a:b])
        sums = [term.sum()]
        for _ in range(count - 1):
            term *= self.position[a:b]
            sums.append(term.sum())
        return np.array(sums)

    def _gram(self, a: int, b: int) -> Array:
        powers = np.arange(self.degree + 1)
        hankel = self._moments(np.ones(b - a), a, b, 2 * self.degree + 1)[powers + powers[:, None]]
        return self.polynomials[a].T @ hankel @ self.polynomials[a]

    def _regress(self) -> float:
        def project(a: int, b: int) -> Array:
            return self._moments(self.lengths[a:b], a, b, self.degree + 1) @ self.polynomials[a]

        def fill(a: int, b: int) -> None:
            *lower, top = (self.polynomials[a] @ self.mix).tolist()
            out = self.disparities[a:b]
            out[:] = top
            for coefficient in reversed(lower):
                out *= self.position[a:b]
                out += coefficient

        self.mix = nnls(self.root, self.inverse_root @ sum(run_blocks(project, self.blocks)))[0]
        run_blocks(fill, self.blocks)
        return float(((self.root @ self.mix) ** 2).sum())

    def parameters(self, unit: float) -> dict[str, Any]:
        if self.model == "spline":
            return {"knots": self.knots * unit, "coefficients": np.cumsum(self.mix) * unit}
        low, high = self.knots
        slope = self.mix[1] / (high - low)
        if self.model == "log":
            return {"a": (self.mix[0] - slope * (low + np.log(unit))) * unit, "b": slope * unit}
        return {"a": (self.mix[0] - slope * low) * unit, "b": slope}


def rank_pairs(problem: Problem, model: str, ties: str, dtype: DTypeLike) -> RankedPairs:
    return Ordinal(problem, dtype, ties) if model == "ordinal" else Smooth(problem, dtype, model)
