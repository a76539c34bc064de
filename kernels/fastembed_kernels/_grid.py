"""Cubic B-spline transfers between 2-D points and a regular grid, for repulsion by FFT."""

from typing import Any, NamedTuple

import numpy as np

from ._jit import Array, helper, signed, unsigned, worker
from ._simd import as_vector, like, load_four, store, total

Four = tuple[Any, Any, Any, Any]
_ONE, _HALF, _SIXTH = np.float32(1), np.float32(1 / 2), np.float32(1 / 6)


class Frame(NamedTuple):
    """A point at (x, y) has the grid coordinates ((x - left) * density, (y - bottom) * density)."""

    left: np.float32
    bottom: np.float32
    density: np.float32


@worker
def extent(Y: Array) -> Four:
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


@helper
def _spline(t: float) -> Four:
    s = _ONE - t
    low, high = s * s * s * _SIXTH, t * t * t * _SIXTH
    middle = np.float32(2 / 3) - t * t * (_ONE - _HALF * t)
    return low, middle, _ONE - low - middle - high, high


@helper
def _spline_slope(t: float) -> Four:
    low, high = -_HALF * (_ONE - t) * (_ONE - t), _HALF * t * t
    middle = t * (np.float32(1.5) * t - np.float32(2))
    return low, middle, -low - middle - high, high


@worker
def spread(Y: Array, frame: Frame, charges: Array) -> None:
    """Add a unit charge to the grid for each point."""
    for i in range(len(Y)):
        row, s = _cell((Y[i, 0] - frame.left) * frame.density, charges.shape[0])
        column, t = _cell((Y[i, 1] - frame.bottom) * frame.density, charges.shape[1])
        across, along = _spline(s), as_vector(_spline(t))
        for a in range(4):
            at = row + unsigned(a), column
            store(charges, at, load_four(charges, at) + along * across[a])


@worker
def read_forces(Y: Array, frame: Frame, potential: Array, out: Array) -> None:
    """out[i] = minus half the gradient, at Y[i], of the spline with coefficients `potential`."""
    factor = -_HALF * frame.density
    for i in range(len(Y)):
        row, s = _cell((Y[i, 0] - frame.left) * frame.density, potential.shape[0])
        column, t = _cell((Y[i, 1] - frame.bottom) * frame.density, potential.shape[1])
        across, slopes = _spline(s), _spline_slope(s)
        level = rise = like(load_four(potential, (row, column)), 0.0)
        for a in range(4):
            values = load_four(potential, (row + unsigned(a), column))
            level, rise = level + values * across[a], rise + values * slopes[a]
        out[i, 0] = factor * total(rise * as_vector(_spline(t)))
        if out.shape[1] > 1:
            out[i, 1] = factor * total(level * as_vector(_spline_slope(t)))
