"""The layouts, dtypes and units in which compiled code takes its arrays.

Public workers lay out their own arrays, so they can call most of these functions too.
"""

import ctypes
import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from .jit import Array, Implementation, Intrinsic, TypingContext, compiled_form_of, shared
from .simd import MOST_LANES

# Callers work in units near the largest distance. Closer points than this count as coincident.
COINCIDENT = 1e-30
_CACHE_LINE = 64  # bytes
# This bounds a unit's exponent, so that it and its reciprocal are both normal numbers.
_MOST_EXPONENT = 1000
_FLOAT32, _FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


@shared
def ceil_div(count: Any, size: int) -> Any:
    """Return the number of groups of `size` that hold `count` things."""
    return (count + size - 1) // size


@shared
def padded_to_lanes(count: int) -> int:
    return ceil_div(count, MOST_LANES) * MOST_LANES


def frozen(array: Any, dtype: DTypeLike | None = None) -> Array:
    """Return a read-only C-contiguous view or copy, so that all inputs share one compilation.

    A worker can only call this without `dtype`, on an array that is contiguous already.
    """
    array = np.asarray(array, dtype, "C")
    view = array.view() if array.flags.aligned else array.copy()
    view.setflags(False)
    return view


@intrinsic
def _read_only(typing: TypingContext, array: types.Type) -> Intrinsic:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if context.enable_nrt:
            context.nrt.incref(builder, array, values[0])
        return values[0]

    return array.copy(readonly=True)(array), emit


@compiled_form_of(frozen)
def _frozen(array: types.Type) -> Implementation | None:
    return (lambda array: _read_only(array)) if array.layout == "C" else None


def readable_as(array: Array | None, model: Array) -> Any:
    """Return a frozen view if vectors of the model's dtype can be loaded from the array.

    Otherwise return an empty array of the same type as that view, and for None return None.
    """
    raise NotImplementedError("only in compiled code")


@compiled_form_of(readable_as)
def _readable_as(array: types.Type, model: types.Type) -> Implementation:
    if array is types.none:
        return lambda array, model: None
    if array.layout == "C" and array.dtype == model.dtype:
        return lambda array, model: frozen(array)
    shape = (0,) * array.ndim
    return lambda array, model: frozen(np.empty(shape, model.dtype))


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return an array that starts on a cache line, so that no vector load straddles two."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # `raw.ctypes` is slower.
    return np.ndarray(shape, dtype, raw, -address % _CACHE_LINE)


@compiled_form_of(aligned_empty)
def _aligned_empty(shape: types.Type, dtype: types.Type) -> Implementation:
    def allocate(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        size = 1
        for extent in shape:
            size *= extent
        flat = np.empty(size + _CACHE_LINE, dtype)
        skipped = -np.int64(flat.ctypes.data) % _CACHE_LINE // flat.itemsize
        return flat[skipped : skipped + size].reshape(shape)

    return allocate


@shared
def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    array = aligned_empty(shape, dtype)
    array.fill(0)
    return array


def copy_into(target: Array, source: Array) -> None:
    """Copy a matrix into the top left corner of another, whatever their layouts and dtypes."""
    target[: len(source), : source.shape[1]] = source


@compiled_form_of(copy_into)
def _copy_into(target: types.Type, source: types.Type) -> Implementation:
    # Assigning to a slice takes Numba seconds to compile.
    def copy(target: Array, source: Array) -> None:
        for row in range(source.shape[0]):
            for column in range(source.shape[1]):
                target[row, column] = source[row, column]

    return copy


@shared
def frozen_copy(matrix: Array, dtype: DTypeLike) -> Array:
    copy = np.empty(matrix.shape, dtype)
    copy_into(copy, matrix)
    return frozen(copy)


@shared
def contiguous_as(matrix: Array, model: Array) -> Array:
    """Do in a worker what `frozen(matrix, model.dtype)` does in Python."""
    view = readable_as(matrix, model)
    return view if len(view) == len(matrix) else frozen_copy(matrix, model.dtype)


def by_axis(points: Array, dtype: DTypeLike) -> Array:
    """Return (n, d) points as (d, n) rows, padded with zeros to whole vectors."""
    n, d = points.shape
    rows = aligned_zeros((d, padded_to_lanes(n)), dtype)
    rows[:, :n] = points.T
    return frozen(rows)


def float_type(*arrays: Any) -> Any:
    """Return float32 if all the arrays have that type, and otherwise float64."""
    for array in arrays:
        if array.dtype != _FLOAT32:
            return np.float64
    return np.float32


@compiled_form_of(float_type)
def _float_type(*arrays: Any) -> Implementation:
    if len(arrays) == 1 and isinstance(arrays[0], types.BaseTuple):  # Numba passes both forms.
        arrays = tuple(arrays[0])
    dtype = _FLOAT32 if all(array.dtype == types.float32 for array in arrays) else _FLOAT64
    return lambda *arrays: dtype


@shared
def binary_unit(size: float) -> float:
    """Return a power of two near `size`, or 1 for size 0. Dividing by it changes no digits."""
    if not 0 < size < math.inf:
        return 1.0
    _, exponent = math.frexp(size)
    return math.ldexp(1.0, min(max(exponent, -_MOST_EXPONENT), _MOST_EXPONENT))


def in_runs(same: Array) -> Array:
    """Return the positions that equal an adjacent one, given whether each equals the next."""
    return np.flatnonzero(np.append(same, False) | np.append(False, same))
