"""Cubic B-spline transfers between 2-D points and a regular grid, for repulsion by FFT."""

from typing import Any, NamedTuple

import numpy as np

from ._jit import Array, helper, signed, unsigned, worker
from ._simd import Vector, lane, like, load_four, store, total


class Frame(NamedTuple):
    """A point at (x, y) has the grid coordinates ((x - left) * density, (y - bottom) * density)."""

    left: np.float32
    bottom: np.float32
    density: np.float32


@worker
def extent(Y: Array) -> tuple[float, float, float, float]:
    """The least x and y, then the greatest."""
    x0, y0, x1, y1 = Y[0, 0], Y[0, 1], Y[0, 0], Y[0, 1]
    for i in range(len(Y)):
        x0, y0, x1, y1 = min(x0, Y[i, 0]), min(y0, Y[i, 1]), max(x1, Y[i, 0]), max(y1, Y[i, 1])
    return x0, y0, x1, y1


@helper
def _cell(position: Any, size: int) -> tuple[int, Any]:
    """The first of the four nodes that a point touches, and its place between the middle two."""
    first = min(max(signed(position), 0), size - 4)
    return unsigned(first), position - np.float32(first)


# The four B-splines that reach a point, and their slopes, as polynomials in its place t.
_SPLINES = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]], np.float32) / 6
_SLOPES = _SPLINES[:3] * np.array([[3], [2], [1]], np.float32)


@helper
def _evaluate(polynomials: Array, t: float) -> Vector:
    values = load_four(polynomials, (0, 0))
    for power in range(1, len(polynomials)):
        values = values * t + load_four(polynomials, (power, 0))
    return values


@worker
def spread(Y: Array, frame: Frame, charges: Array) -> None:
    """Add a unit charge to the grid for each point."""
    for i in range(len(Y)):
        row, s = _cell((Y[i, 0] - frame.left) * frame.density, charges.shape[0])
        column, t = _cell((Y[i, 1] - frame.bottom) * frame.density, charges.shape[1])
        across, along = _evaluate(_SPLINES, s), _evaluate(_SPLINES, t)
        for a in range(4):
            at = row + unsigned(a), column
            store(charges, at, load_four(charges, at) + along * lane(across, a))


@worker
def read_forces(Y: Array, frame: Frame, potential: Array, out: Array) -> None:
    """out[i] = minus half the gradient, at Y[i], of the spline with coefficients `potential`."""
    factor = np.float32(-0.5) * frame.density
    for i in range(len(Y)):
        row, s = _cell((Y[i, 0] - frame.left) * frame.density, potential.shape[0])
        column, t = _cell((Y[i, 1] - frame.bottom) * frame.density, potential.shape[1])
        across, slopes = _evaluate(_SPLINES, s), _evaluate(_SLOPES, s)
        level = rise = like(load_four(potential, (row, column)), 0.0)
        for a in range(4):
            values = load_four(potential, (row + unsigned(a), column))
            level, rise = level + values * lane(across, a), rise + values * lane(slopes, a)
        out[i, 0] = factor * total(rise * _evaluate(_SPLINES, t))
        if out.shape[1] > 1:
            out[i, 1] = factor * total(level * _evaluate(_SLOPES, t))
