"""Penalised cubic splines (Eilers and Marx, 1996) over one or two parameters."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline
from scipy.optimize import brentq

from fastembed_kernels._machine import run_blocks

from .._types import Array, Sparse
from .._validation.inputs import stream_blocks

_DEGREE = 3
# A value is far if it lies beyond these quantiles by more than so many times their distance.
_TAIL = 0.1
_FENCE = 2.0
# The logarithm of the penalty's weight runs between these, from no smoothing to a straight line.
_SLACKEST = -12.0
_STIFFEST = 16.0


class Ball(NamedTuple):
    centre: Array
    radius: float

    def holds(self, points: Array) -> bool:
        return bool(np.linalg.norm(points - self.centre, axis=1).max() <= self.radius)


class _Splines:
    """Cubic B-splines in one parameter, which runs from 0 to 1.

    The knots are evenly spaced over the bulk of the values `u`, which far values would otherwise
    squeeze into a single piece. A straight line leads from the bulk to any far values on either
    side, and the line's end is one more coefficient. A smooth join would swing wide on the way.
    """

    def __init__(self, u: Array, size: int, periodic: bool) -> None:
        self._periodic = periodic
        self._inner = size
        low, high = np.quantile(u, [_TAIL, 1 - _TAIL])
        reach = np.inf if periodic or high == low else _FENCE * (high - low)
        self._lines = int(u.min() < low - reach), int(u.max() > high + reach)
        inside = u[(low - reach <= u) & (u <= high + reach)]
        first, last = self._bulk = np.where(self._lines, (inside.min(), inside.max()), (0, 1))
        self.size = size + sum(self._lines)
        pieces = size if periodic else size - _DEGREE
        self._knots = first + (last - first) * np.arange(-_DEGREE, pieces + _DEGREE + 1) / pieces

    def differences(self, order: int) -> Array:
        """Return the matrix that takes differences of the coefficients."""
        rows = np.eye(self.size)
        if self._periodic:
            rows = np.vstack([rows, rows[:order]])
        elif order == 2:  # The corner at the start of a line is not penalised.
            rows = rows[self._lines[0] :][: self._inner]
        return np.diff(rows, order, axis=0)

    def at(self, u: Array) -> tuple[Array, Array]:
        """Return the four basis functions that reach each value, and their values there."""
        first, last = self._bulk
        B = BSpline.design_matrix(np.clip(u, first, last), self._knots, _DEGREE, extrapolate=True)
        # On a closed curve, the last splines are the first ones again.
        columns = B.indices.reshape(len(u), -1) % self._inner + self._lines[0]
        values = B.data.reshape(len(u), -1)
        # At either end of the bulk one of the four is 0, and gives its place to the line's end.
        for end, slot, column in ((0, -1, 0), (1, 0, self.size - 1)):
            if self._lines[end]:
                along = np.maximum((u - self._bulk[end]) / (end - self._bulk[end]), 0)
                beyond = along > 0
                values *= 1 - along[:, None]
                values[beyond, slot], columns[beyond, slot] = along[beyond], column
        return columns, values

    def nodes(self, count: int) -> Array:
        """Return `count` values from 0 to 1: even in the bulk, and ever wider apart beyond it."""
        first, last = self._bulk
        outer = [count // 4 if gap > 0 else 0 for gap in (first, 1 - last)]
        even = np.linspace(first, last, count - sum(outer))

        def steps(gap: float, count: int) -> Array:
            return np.geomspace(min(even[1] - even[0], gap / 2), gap, count) if count else even[:0]

        before, after = steps(first, outer[0]), steps(1 - last, outer[1])
        return np.concatenate([first - before[::-1], even, last + after])


class Smoother:
    """Splines for the parameters U, about `size` of them for each column of U."""

    def __init__(self, U: Array, size: int, periodic: bool) -> None:
        self._U = U
        self._splines = [_Splines(u, size, periodic) for u in U.T]
        self.size = math.prod(each.size for each in self._splines)
        # The penalty is the bending energy: f_uu^2, or f_uu^2 + 2 f_uv^2 + f_vv^2.
        orders = [(1, [2])] if len(U.T) == 1 else [(1, [2, 0]), (2, [1, 1]), (1, [0, 2])]
        terms = (
            weight**0.5 * reduce(np.kron, map(_Splines.differences, self._splines, each))
            for weight, each in orders
        )
        self.penalty = sum(term.T @ term for term in terms)

    def on_grid(self, count: int) -> Sparse:
        """Return the design matrix at a grid with `count` nodes on each axis."""
        axes = np.meshgrid(*(each.nodes(count) for each in self._splines), indexing="ij")
        return self.design(np.column_stack([axis.ravel() for axis in axes]))

    def design(self, U: Array) -> Sparse:
        """Return the splines' values at the parameters U, as a sparse matrix."""

        def cross(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
            columns = a[0][:, :, None] * self._splines[-1].size + b[0][:, None, :]
            return columns, a[1][:, :, None] * b[1][:, None, :]

        columns, values = reduce(cross, map(_Splines.at, self._splines, U.T))
        starts = np.arange(len(U) + 1) * (_DEGREE + 1) ** U.shape[1]
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(U), self.size))

    def fit(self, X: Array, df: float, bounds: Ball) -> Array:
        """Return the coefficients of the smooth of X whose hat matrix has the trace `df`.

        Rows in a few tight groups cannot use that many degrees of freedom, and the smooth would
        swing wildly between them. It is stiffened until its coefficients lie within `bounds`.
        """

        def normal_equations(a: int, b: int) -> Array:
            B = self.design(self._U[a:b])
            return np.hstack([(B.T @ B).toarray(), B.T @ X[a:b]])

        sums = np.asarray(sum(run_blocks(normal_equations, stream_blocks(len(X), 32))))
        gram, moments = np.hsplit(sums, [self.size])
        penalty = self.penalty * (np.trace(gram) / np.trace(self.penalty))
        # One basis makes both matrices diagonal, so each trial of the weight is a short sum.
        whole = gram + penalty
        shares, basis = linalg.eigh(gram, whole + np.diag(1e-12 * np.diag(whole)))
        shares = np.clip(shares, 0, 1)

        def inverse(level: float) -> Array:
            return 1 / (shares + np.exp(level) * (1 - shares))

        def surplus(level: float) -> float:
            return float(shares @ inverse(level)) - df

        if surplus(_SLACKEST) <= 0:
            level = _SLACKEST
        elif surplus(_STIFFEST) >= 0:
            level = _STIFFEST
        else:
            level = brentq(surplus, _SLACKEST, _STIFFEST)
        projected = basis.T @ moments
        while True:
            coefficients = basis @ (inverse(level)[:, None] * projected)
            if level >= _STIFFEST or bounds.holds(coefficients):
                return coefficients
            level += 1
