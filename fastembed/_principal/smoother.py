"""Penalised cubic splines (Eilers and Marx, 1996) over one or two parameters."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import brentq

from fastembed_kernels._machine import run_blocks

from .._core.inputs import stream_blocks
from .._core.types import Array


class Ball(NamedTuple):
    centre: Array
    radius: float

    def holds(self, points: Array) -> bool:
        return bool(np.linalg.norm(points - self.centre, axis=1).max() <= self.radius)


class Smoother:
    """`size` B-splines for each of `rank` parameters, which run from 0 to 1."""

    def __init__(self, rank: int, size: int, periodic: bool) -> None:
        self.rank, self.size, self.periodic = rank, size, periodic
        eye = np.eye(size)
        first, second = (
            np.diff(np.vstack([eye, eye[:k]]) if periodic else eye, k, axis=0) for k in (1, 2)
        )
        # Bending energy: f_uu^2, or f_uu^2 + 2 f_uv^2 + f_vv^2.
        rows = (
            [second]
            if rank == 1
            else [np.kron(second, eye), 2**0.5 * np.kron(first, first), np.kron(eye, second)]
        )
        self.penalty = sum(row.T @ row for row in rows)

    def _along(self, u: Array) -> tuple[Array, Array]:
        pieces = self.size if self.periodic else self.size - 3
        piece = np.clip((u * pieces).astype(np.int32), 0, pieces - 1)
        t = u * pieces - piece
        s = 1 - t
        values = (
            np.column_stack(
                [s * s * s, 4 - 3 * t * t * (1 + s), 4 - 3 * s * s * (1 + t), t * t * t]
            )
            / 6
        )
        return (piece[:, None] + np.arange(4, dtype=np.int32)) % self.size, values

    def design(self, U: Array) -> Any:
        """The splines' values at the parameters U, as a sparse matrix."""

        def cross(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
            columns = a[0][:, :, None] * self.size + b[0][:, None, :]
            return columns, a[1][:, :, None] * b[1][:, None, :]

        columns, values = reduce(cross, map(self._along, U.T))
        starts = np.arange(len(U) + 1) * 4**self.rank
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

        low, high = -12.0, 16.0
        level = (
            low if surplus(low) <= 0 else high if surplus(high) >= 0 else brentq(surplus, low, high)
        )
        projected = basis.T @ moments
        while True:
            coefficients = basis @ (inverse(level)[:, None] * projected)
            if level >= high or bounds.holds(coefficients):
                return coefficients
            level += 1
