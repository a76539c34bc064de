"""Checks that a public driver applies before an array reaches compiled code."""

from typing import Any

import numpy as np

from .arrays import frozen
from .jit import Array


def real_array(value: Any, name: str, ndim: int) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a dense array of real numbers, not dtype {array.dtype}.")
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}.")
    return array


def finite_matrix(value: Any, name: str, allow_nan: bool = False) -> Array:
    array = real_array(value, name, 2)
    if array.shape[1] == 0:
        raise ValueError(f"{name} has no columns; give at least one.")
    if array.dtype.kind != "f":
        return array
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"{name}[{row}, {column}] is {array[row, column]}; remove or fill NaN and inf first."
        )
    return array


def index_array(value: Any, name: str, limit: int) -> Array:
    """Return a checked one-dimensional array of integers in [0, limit)."""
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
    """Check a square CSR matrix for negative and NaN values.

    Return it as (int64, uint32, as given).
    """
    values = real_array(values, name, 1)
    indptr = index_array(indptr, "indptr", len(values) + 1).astype(np.int64, copy=False)
    spans_values = len(indptr) > 0 and indptr[0] == 0 and indptr[-1] == len(values)
    if not spans_values or (np.diff(indptr) < 0).any():
        raise ValueError(f"indptr must rise from 0 to len({name}) = {len(values)}, as in CSR.")
    indices = index_array(indices, "indices", len(indptr) - 1)
    if len(indices) != len(values):
        raise ValueError(f"indices has {len(indices)} entries but {name} has {len(values)}.")
    if len(values) and not values.min() >= 0:
        at = np.argmin(values >= 0)
        raise ValueError(f"{name}[{at}] is {values[at]}; {name} must be non-negative numbers.")
    return frozen(indptr), frozen(indices, np.uint32), values
