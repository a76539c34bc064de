"""The layouts, dtypes and units in which compiled code takes its arrays."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .jit import Array
from .simd import MOST_LANES

# Callers work in units near the largest distance. Closer points than this count as coincident.
COINCIDENT = 1e-30
_CACHE_LINE = 64  # bytes
# This bounds a unit's exponent, so that it and its reciprocal are both normal numbers.
_MOST_EXPONENT = 1000


def ceil_div(count: Any, size: int) -> Any:
    """Return the number of groups of `size` that hold `count` things."""
    return (count + size - 1) // size


def padded_to_lanes(count: int) -> int:
    return ceil_div(count, MOST_LANES) * MOST_LANES


def frozen(array: Any, dtype: DTypeLike | None = None) -> Array:
    """Return a read-only C-contiguous view or copy, so that all inputs share one compilation."""
    view = np.require(array, dtype, ["C", "A", "E"]).view()
    view.flags.writeable = False
    return view


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return an array that starts on a cache line, so that no vector load straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % _CACHE_LINE)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    array = aligned_empty(shape, dtype)
    array.fill(0)
    return array


def by_axis(points: Array, dtype: DTypeLike) -> Array:
    """Return (n, d) points as (d, n) rows, padded with zeros to whole vectors."""
    n, d = points.shape
    rows = aligned_zeros((d, padded_to_lanes(n)), dtype)
    rows[:, :n] = points.T
    return frozen(rows)


def float_type(*arrays: Any) -> Any:
    """Return float32 if all the arrays have that type, and otherwise float64."""
    return np.float32 if all(array.dtype == np.float32 for array in arrays) else np.float64


def binary_unit(size: float) -> float:
    """Return a power of two near `size`, or 1 for size 0. Dividing by it changes no digits."""
    if not 0 < size < math.inf:
        return 1.0
    _, exponent = math.frexp(size)
    return 2.0 ** min(max(exponent, -_MOST_EXPONENT), _MOST_EXPONENT)


def in_runs(same: Array) -> Array:
    """Return the positions that equal an adjacent one, given whether each equals the next."""
    return np.flatnonzero(np.append(same, False) | np.append(False, same))
