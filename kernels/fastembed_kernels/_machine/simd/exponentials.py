"""exp, log and powers for vectors. The C library's versions would stop vectorisation."""

import math

import numpy as np

from ..jit import helper
from .lanewise import exponent, like, maximum, minimum, nearest_integer, power_of_two
from .vector import Vector
from .words import float_in, to_float, truncated, word_of

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(19, 0, -2))
_LN2 = math.log(2)
_SQRT2 = math.sqrt(2)
_OCTAVE = 2.0**23  # Doubling a float32 adds this to its bits.
# The offset halves the largest error of the linear interpolation.
_BITS_OF_ONE = (127 - 0.043) * _OCTAVE
_MOST_OCTAVES = 60.0


@helper
def exp(x: Vector) -> Vector:
    """Return exp(x) = 2**n exp(r) with |r| <= ln(2) / 2, for x that does not overflow."""
    x = maximum(x, -800.0)
    n = nearest_integer(x * (1 / _LN2))
    r = x - n * _LN2
    series = like(x, 0.0)
    for coefficient in _EXP_SERIES:
        series = series * r + coefficient
    return series * power_of_two(n)


@helper
def log(x: Vector) -> Vector:
    """Return log(x) = n ln(2) + 2 atanh((m - 1) / (m + 1)), for x = 2**n m > 0 with m near 1."""
    n = exponent(x * _SQRT2)
    m = x * power_of_two(0.0 - n)
    s = (m - 1.0) / (m + 1.0)
    series = like(x, 0.0)
    for coefficient in _ATANH_SERIES:
        series = series * (s * s) + coefficient
    return series * s + n * _LN2


@helper
def rough_power(x: Vector, power: float) -> Vector:
    """Return x**power for positive float32, to 3% + 3% * |power|, clipped to 2**-60 and 2**60.

    Read as an integer, a float's bits are its logarithm, interpolated linearly between powers of
    two.
    """
    octaves = (to_float(word_of(x), np.float32(0)) - _BITS_OF_ONE) * power
    octaves = minimum(maximum(octaves, -_MOST_OCTAVES * _OCTAVE), _MOST_OCTAVES * _OCTAVE)
    return float_in(truncated(octaves + _BITS_OF_ONE))
