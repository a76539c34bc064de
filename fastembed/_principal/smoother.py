"""Penalised cubic splines (Eilers and Marx, 1996) over one or two parameters."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline
from scipy.optimize import brentq

from fastembed_kernels._machine import run_blocks

from .._core.inputs import stream_blocks
from .._core.types import Array

_DEGREE = 3
# The range of the log of the penalty's weight: from no smoothing to a straight line.
_SLACKEST = -12.0
_STIFFEST = 16.0


class Ball(NamedTuple):
    centre: Array
    radius: float

    def holds(self, points: Array) -> bool:
        return bool(np.linalg.norm(points - self.centre, axis=1).max() <= self.radius)


class Smoother:
    """`size` B-splines for each of `rank` parameters, which run from 0 to 1."""

    def __init__(self, rank: int, size: int, periodic: bool) -> None:
        self.rank = rank
        self.size = size
        self.periodic = periodic
        pieces = size if periodic else size - _DEGREE
        self._knots = np.arange(-_DEGREE, pieces + _DEGREE + 1) / pieces
        first = self._differences(1)
        second = self._differences(2)
        # Bending energy: f_uu^2, or f_uu^2 + 2 f_uv^2 + f_vv^2.
        terms = [second]
        if rank == 2:
            eye = np.eye(size)
            terms = [np.kron(second, eye), 2**0.5 * np.kron(first, first), np.kron(eye, second)]
        self.penalty = sum(term.T @ term for term in terms)

    def _differences(self, order: int) -> Array:
        """The matrix that takes differences of the coefficients along one parameter."""
        rows = np.eye(self.size)
        if self.periodic:
            rows = np.vstack([rows, rows[:order]])
        return np.diff(rows, order, axis=0)

    def _along(self, u: Array) -> tuple[Array, Array]:
        """The four splines that reach each value of one parameter, and their values there."""
        B = BSpline.design_matrix(u, self._knots, _DEGREE, extrapolate=True)
        # On a closed curve, the last splines are the first ones again.
        columns = B.indices % self.size
        return columns.reshape(len(u), -1), B.data.reshape(len(u), -1)

    def design(self, U: Array) -> Any:
        """The splines' values at the parameters U, as a sparse matrix."""

        def cross(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
            columns = a[0][:, :, None] * self.size + b[0][:, None, :]
            return columns, a[1][:, :, None] * b[1][:, None, :]

        columns, values = reduce(cross, map(self._along, U.T))
        starts = np.arange(len(U) + 1) * (_DEGREE + 1) ** self.rank
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), starts), (len(U), self.size**self.rank)
        )

    def fit(self, U: Array, X: Array, df: float, bounds: Ball) -> Array:
        """The coefficients of the smooth of X over U whose hat matrix has the trace `df`.

        Rows in a few tight groups cannot use that many degrees of freedom, and the smooth would
        swing wildly between them. It is stiffened until its coefficients lie within `bounds`.
        """

        def normal_equations(a: int, b: int) -> Array:
            B = self.design(U[a:b])
            return np.hstack([(B.T @ B).toarray(), B.T @ X[a:b]])

        sums = np.asarray(sum(run_blocks(normal_equations, stream_blocks(len(U), 32))))
        gram, moments = np.hsplit(sums, [self.size**self.rank])
        penalty = self.penalty * (np.trace(gram) / np.trace(self.penalty))
        # One basis makes both matrices diagonal, so each trial of the weight is a short sum.
        shares, basis = linalg.eigh(
            gram, gram + penalty + 1e-13 * np.trace(gram) * np.eye(len(gram))
        )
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
