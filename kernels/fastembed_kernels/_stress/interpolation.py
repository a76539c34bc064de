"""Linear interpolation in an evenly spaced table, which needs no search among its knots."""

import numpy as np

from .._machine.arrays import float_type, frozen
from .._machine.jit import Array, unsigned, worker
from .._machine.simd import maximum, minimum


@worker
def _interpolate(table: Array, scales: Array, arguments: Array, out: Array) -> None:
    density, first, last = scales[0], scales[1], scales[2]
    for e in range(unsigned(len(arguments))):
        position = arguments[e] * density
        cell = unsigned(np.int32(maximum(minimum(position, last), first)))  # NaN gives the last.
        out[e] = table[cell, 0] + table[cell, 1] * position


def even_table(values: Array, trusted: Array) -> Array:
    """Return the intercept and slope of the line through each two adjacent values.

    A cell between two values that is not `trusted` gives NaN.
    """
    slopes = np.where(trusted, np.diff(values), np.nan)
    return np.column_stack([values[:-1] - slopes * np.arange(len(slopes)), slopes])


def interpolate(table: Array, step: float, arguments: Array) -> Array:
    """Evaluate an `even_table` of a function at 0, step, 2 step and so on.

    The end cells go on for ever. The result has the shape and float type of the arguments.
    """
    dtype = float_type(arguments)
    arguments = frozen(arguments, dtype)
    out = np.empty_like(arguments)
    scales = frozen(np.array([1 / step, 0, len(table) - 1]), dtype)
    _interpolate(frozen(table, dtype), scales, arguments.reshape(-1), out.reshape(-1))
    return out
