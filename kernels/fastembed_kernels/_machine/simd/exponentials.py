"""exp and log for vectors or scalars. The C library's versions would stop vectorisation."""

import math

from ..jit import helper
from .lanewise import exponent, like, maximum, nearest_integer, power_of_two
from .vector import Vector

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / k for k in range(19, 0, -2))
_LN2 = math.log(2)
_SQRT2 = math.sqrt(2)


@helper
def exp(x: Vector) -> Vector:
    """exp(x) = 2**n exp(r) with |r| <= ln(2) / 2, for x that does not overflow."""
    x = maximum(x, -800.0)
    n = nearest_integer(x * (1 / _LN2))
    r = x - n * _LN2
    series = like(x, 0.0)
    for coefficient in _EXP_SERIES:
        series = series * r + coefficient
    return series * power_of_two(n)


@helper
def log(x: Vector) -> Vector:
    """log(x) = n ln(2) + 2 atanh((m - 1) / (m + 1)) for positive x = 2**n m with m near 1."""
    n = exponent(x * _SQRT2)
    m = x * power_of_two(0.0 - n)
    s = (m - 1.0) / (m + 1.0)
    series = like(x, 0.0)
    for coefficient in _ATANH_SERIES:
        series = series * (s * s) + coefficient
    return series * s + n * _LN2
