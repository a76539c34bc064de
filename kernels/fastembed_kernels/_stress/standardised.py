"""A map in the layout and the unit of a stress pass."""

import numpy as np

from .._machine.arrays import aligned_zeros, binary_unit, float_type, padded_to_lanes
from .._machine.jit import Array, shared, worker


@worker
def _centre_and_scale(delta: Array, Y: Array, columns: Array) -> float:
    n, d = Y.shape
    centre = np.empty(d)
    size = 0.0
    for j in range(min(n, len(delta))):  # By the triangle inequality, one row shows their size.
        size = max(size, delta[j])
    for axis in range(d):
        summed, least, greatest = 0.0, Y[0, axis], Y[0, axis]
        for i in range(n):
            summed += Y[i, axis]
            least, greatest = min(least, Y[i, axis]), max(greatest, Y[i, axis])
        centre[axis] = summed / n
        size = max(size, greatest - centre[axis], centre[axis] - least)
    unit = binary_unit(size)
    for axis in range(d):
        mean = centre[axis]
        for i in range(n):
            columns[axis, i] = (Y[i, axis] - mean) / unit
    return unit


@shared
def standardised(delta: Array, Y: Array) -> tuple[Array, float]:
    """Return the centred map with a padded row for each axis, and the unit that it is given in.

    The unit is near the largest distance, so that squares stay within the range of delta's dtype.
    """
    columns = aligned_zeros((Y.shape[1], padded_to_lanes(len(Y))), float_type(delta))
    return columns, _centre_and_scale(delta, Y, columns)
