"""Interpolation between points and a regular grid, for t-SNE's repulsion by FFT.

The scheme is that of Linderman et al. (2019), with cubic B-splines. Points are float32, in a plane
or on a line. A line is laid along the grid's first axis.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._machine.jit import Array, helper, signed, unsigned, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import Vector, lane, like, load_four, store, total
from .attraction import even_columns

_TWO_GRIDS_FROM = 30_000  # points


class Frame(NamedTuple):
    """A point at (x, y) has the grid coordinates ((x - left) * density, (y - bottom) * density)."""

    left: np.float32
    bottom: np.float32
    density: np.float32


@worker
def _extent(Y: Array) -> tuple[float, float, float, float]:
    x0, y0, x1, y1 = Y[0, 0], Y[0, 1], Y[0, 0], Y[0, 1]
    for i in range(len(Y)):
        x0 = min(x0, Y[i, 0])
        y0 = min(y0, Y[i, 1])
        x1 = max(x1, Y[i, 0])
        y1 = max(y1, Y[i, 1])
    return x0, y0, x1, y1


@helper
def _cell(position: Any, size: int) -> tuple[int, Any]:
    """Return the first of the four nodes that a point touches, and its offset between the middle
    two.
    """
    first = min(max(signed(position), 0), size - 4)
    return unsigned(first), position - np.float32(first)


# These are the four B-splines that reach a point, and their derivatives, as polynomials in its
# offset t.
_SPLINES = np.array([[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 0, 3, 0], [1, 4, 1, 0]], np.float32) / 6
_SLOPES = _SPLINES[:3] * np.array([[3], [2], [1]], np.float32)


@helper
def _evaluate(polynomials: Array, t: float) -> Vector:
    values = load_four(polynomials, (0, 0))
    for power in range(1, len(polynomials)):
        values = values * t + load_four(polynomials, (power, 0))
    return values


@worker
def _spread(Y: Array, frame: Frame, charges: Array) -> None:
    for i in range(len(Y)):
        row, s = _cell((Y[i, 0] - frame.left) * frame.density, charges.shape[0])
        column, t = _cell((Y[i, 1] - frame.bottom) * frame.density, charges.shape[1])
        across, along = _evaluate(_SPLINES, s), _evaluate(_SPLINES, t)
        for a in range(4):
            at = row + unsigned(a), column
            store(charges, at, load_four(charges, at) + along * lane(across, a))


@worker
def _read_forces(Y: Array, frame: Frame, potential: Array, out: Array) -> None:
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


def extent(Y: Array) -> tuple[float, float, float, float]:
    """Return the least x and y, and then the greatest x and y."""
    return _extent(even_columns(Y))


def spread_charges(Y: Array, frame: Frame, shape: tuple[int, int]) -> Array:
    """Return a grid over which each point has spread a unit charge."""
    points = even_columns(Y)

    def work(start: int, stop: int) -> Array:
        charges = np.zeros(shape, np.float32)
        _spread(points[start:stop], frame, charges)
        return charges

    # Each block fills a grid of its own, which pays off only with many points for each node.
    grids = 2 if len(Y) > _TWO_GRIDS_FROM else 1
    if len(Y) > math.prod(shape):
        grids = 4
    charges, *others = run_blocks(work, blocks_for(len(Y), 8, most=grids))
    for other in others:
        charges += other
    return charges


def read_forces(Y: Array, frame: Frame, potential: Array) -> Array:
    """Return minus half the gradient, at each Y[i], of the spline with the coefficients
    `potential`.
    """
    points = even_columns(Y)
    forces = np.empty_like(Y)

    def work(start: int, stop: int) -> None:
        _read_forces(points[start:stop], frame, potential, forces[start:stop])

    run_blocks(work, blocks_for(len(Y), 4, most=8))
    return forces
