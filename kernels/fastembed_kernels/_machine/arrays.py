"""The layouts, dtypes and units in which compiled code takes its arrays."""

import math
from typing import Any

import numpy as np

from .jit import Array
from .simd import LANES

# Callers work in units near the largest distance. Closer points than this count as coincident.
COINCIDENT = 1e-30
_CACHE_LINE = 64  # bytes
_MOST_EXPONENT = 1000  # of a unit, so that it and its reciprocal are both normal numbers


def ceil_div(count: Any, size: int) -> Any:
    """How many groups of `size` hold `count` things."""
    return (count + size - 1) // size


def padded_to_lanes(count: int) -> int:
    return ceil_div(count, LANES) * LANES


def frozen(array: Any, dtype: Any = None) -> Array:
    """A read-only C-contiguous view or copy: all inputs then share one compilation."""
    view = np.require(array, dtype, ["C", "A", "E"]).view()
    view.flags.writeable = False
    return view


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % _CACHE_LINE)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    array = aligned_empty(shape, dtype)
    array.fill(0)
    return array


def by_axis(points: Array, dtype: Any) -> Array:
    """(n, d) points as (d, n) rows, zero-padded to whole vectors."""
    n, d = points.shape
    rows = aligned_zeros((d, padded_to_lanes(n)), dtype)
    rows[:, :n] = points.T
    return frozen(rows)


def float_type(*arrays: Any) -> Any:
    """float32 if all are; float64 otherwise."""
    return np.float32 if all(array.dtype == np.float32 for array in arrays) else np.float64


def binary_unit(size: float) -> float:
    """A power of two near `size`, or 1 for size 0. Dividing by it changes no digits."""
    if not 0 < size < math.inf:
        return 1.0
    _, exponent = math.frexp(size)
    return 2.0 ** min(max(exponent, -_MOST_EXPONENT), _MOST_EXPONENT)


def in_runs(same: Array) -> Array:
    """The positions that equal a neighbour, given whether each equals the next."""
    return np.flatnonzero(np.append(same, False) | np.append(False, same))
