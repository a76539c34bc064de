"""Checks and layouts that drivers apply before an array reaches compiled code."""

import math
from typing import Any

import numpy as np

from ._jit import Array
from ._simd import LANES


def frozen(array: Any, dtype: Any = None) -> Array:
    """A read-only C-contiguous view or copy: all inputs then share one compilation."""
    view = np.require(array, dtype, ["C", "A", "E"]).view()
    view.flags.writeable = False
    return view


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.ctypes.data % 64)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    array = aligned_empty(shape, dtype)
    array.fill(0)
    return array


def by_axis(points: Array, dtype: Any) -> Array:
    """(n, d) points as (d, n) rows, zero-padded to whole vectors."""
    n, d = points.shape
    rows = aligned_zeros((d, -(-n // LANES) * LANES), dtype)
    rows[:, :n] = points.T
    return frozen(rows)


def float_type(*arrays: Any) -> Any:
    """float32 if all are; float64 otherwise."""
    return np.float32 if all(array.dtype == np.float32 for array in arrays) else np.float64


def binary_unit(size: float) -> float:
    """A power of two near `size`, or 1 for size 0. Dividing by it changes no digits."""
    return 2.0 ** min(max(math.frexp(size)[1], -1000), 1000) if 0 < size < math.inf else 1.0


def real_array(value: Any, name: str, ndim: int) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a dense array of real numbers, not dtype {array.dtype}.")
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}.")
    return array


def finite_matrix(value: Any, name: str) -> Array:
    array = real_array(value, name, 2)
    if array.shape[1] == 0:
        raise ValueError(f"{name} has no columns; give at least one.")
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(
            f"{name}[{row}, {column}] is {array[row, column]}; remove or fill NaN and inf first."
        )
    return array


def index_array(value: Any, name: str, limit: int) -> Array:
    """One-dimensional integers in [0, limit)."""
    array = np.asarray(value)
    if array.size == 0 and array.ndim == 1:
        return array.astype(np.int64)
    if real_array(array, name, 1).dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not dtype {array.dtype}.")
    if array.min() < 0 or array.max() >= limit:
        at = np.argmax((array < 0) | (array >= limit))
        raise ValueError(f"{name}[{at}] is {array[at]}, outside the range 0 to {limit - 1}.")
    return array


def csr_arrays(indptr: Any, indices: Any, values: Any, name: str) -> tuple[Array, Array, Array]:
    """A square CSR matrix with no negative or NaN values, as (int64, uint32, values as given)."""
    values = real_array(values, name, 1)
    indptr = index_array(indptr, "indptr", len(values) + 1).astype(np.int64, copy=False)
    if (
        len(indptr) == 0
        or indptr[0] != 0
        or indptr[-1] != len(values)
        or (np.diff(indptr) < 0).any()
    ):
        raise ValueError(f"indptr must rise from 0 to len({name}) = {len(values)}, as in CSR.")
    indices = index_array(indices, "indices", len(indptr) - 1)
    if len(indices) != len(values):
        raise ValueError(f"indices has {len(indices)} entries but {name} has {len(values)}.")
    if len(values) and not values.min() >= 0:
        at = np.argmin(values >= 0)
        raise ValueError(f"{name}[{at}] is {values[at]}; {name} must be non-negative numbers.")
    return frozen(indptr), frozen(indices, np.uint32), values


def triangle_offsets(n: int) -> Array:
    """Pair (i, j) with i < j stands at `offsets[i] + j` in a condensed matrix."""
    i = np.arange(n, dtype=np.int64)
    return i * (2 * n - i - 3) // 2 - 1


def points_in_triangle(pairs: int) -> int:
    n = (1 + math.isqrt(1 + 8 * pairs)) // 2
    if n * (n - 1) // 2 != pairs:
        raise ValueError(
            f"A condensed matrix holds n (n - 1) / 2 distances, but this one holds {pairs}."
        )
    return n


def in_runs(same: Array) -> Array:
    """The positions that equal a neighbour, given whether each equals the next."""
    return np.flatnonzero(np.append(same, False) | np.append(False, same))
