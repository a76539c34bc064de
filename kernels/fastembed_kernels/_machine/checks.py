"""Checks that a public driver applies before an array reaches compiled code."""

from typing import Any, NamedTuple

import numpy as np

from .jit import Array

# On arrays this small, finding the position of an extreme is quicker than setting up a reduction.
_SMALL = 20_000


def extremes(array: Array) -> tuple[Any, Any]:
    """Return the least and the greatest value, which are NaN if any is, and 0 if there is none."""
    if array.size == 0:
        return 0, 0
    if array.size < _SMALL:
        return array.item(array.argmin()), array.item(array.argmax())
    return array.min().item(), array.max().item()


def all_finite(array: Array) -> bool:
    least, greatest = extremes(array)
    return bool(-np.inf < least and greatest < np.inf)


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
    if array.dtype.kind != "f" or (not allow_nan and all_finite(array)):
        return array
    bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise ValueError(
            f"{name}[{row}, {column}] is {array[row, column]}; remove or fill NaN and inf first."
        )
    return array


def _integers(value: Any, name: str) -> Array:
    array = np.asarray(value)
    if array.size == 0 and array.ndim == 1:
        return array.astype(np.int64)
    if array.ndim != 1 or array.dtype.kind not in "iu":
        real_array(array, name, 1)
        raise TypeError(f"{name} must hold integers, not dtype {array.dtype}.")
    return array


def _refuse_outside(array: Array, name: str, limit: int) -> None:
    at = np.argmax((array < 0) | (array >= limit))
    raise ValueError(f"{name}[{at}] is {array[at]}, outside the range 0 to {limit - 1}.")


def index_array(value: Any, name: str, limit: int) -> Array:
    """Return a checked one-dimensional array of integers in [0, limit)."""
    array = _integers(value, name)
    least, greatest = extremes(array)
    if array.size and (least < 0 or greatest >= limit):
        _refuse_outside(array, name, limit)
    return array


class CheckedCsr(NamedTuple):
    """The arrays of a sound CSR matrix. How many columns it may have depends on its use."""

    indptr: Array
    indices: Array
    values: Array
    columns: int  # the greatest index + 1
    greatest: float  # of the values

    def require_shape(self, rows: int, columns: int) -> None:
        """Raise unless the matrix leads from the `rows` points of a map Y to `columns` points."""
        if len(self.indptr) != rows + 1:
            raise ValueError(f"Y has {rows} rows but indptr describes {len(self.indptr) - 1}.")
        if self.columns > columns:
            _refuse_outside(self.indices, "indices", columns)


def checked_csr(indptr: Any, indices: Any, values: Any, name: str) -> CheckedCsr:
    """Check a CSR matrix, whose values must be neither negative nor NaN. Nothing is copied."""
    values = real_array(values, name, 1)
    indptr = _integers(indptr, "indptr")
    spans_values = len(indptr) > 0 and indptr[0] == 0 and indptr[-1] == len(values)
    if not spans_values or np.count_nonzero(indptr[1:] < indptr[:-1]):
        index_array(indptr, "indptr", len(values) + 1)
        raise ValueError(f"indptr must rise from 0 to len({name}) = {len(values)}, as in CSR.")
    indices = _integers(indices, "indices")
    first, last = extremes(indices)
    if first < 0 or last >= 2**32:
        _refuse_outside(indices, "indices", min(max(last + 1, len(indptr) - 1), 2**32))
    if len(indices) != len(values):
        raise ValueError(f"indices has {len(indices)} entries but {name} has {len(values)}.")
    least, greatest = extremes(values)
    if not least >= 0:
        at = np.argmin(values >= 0)
        raise ValueError(f"{name}[{at}] is {values[at]}; {name} must be non-negative numbers.")
    return CheckedCsr(indptr, indices, values, last + 1 if len(indices) else 0, greatest)


def check_out(out: Any, shape: tuple[int, ...], dtype: Any) -> None:
    """Raise unless `out` is None, or can take a result of this shape and dtype."""
    if out is None:
        return
    wanted = f"out must be a writable {np.dtype(dtype).name} array of shape {shape}"
    if not isinstance(out, np.ndarray):
        raise TypeError(f"{wanted}, not a {type(out).__name__}.")
    if out.shape != shape or out.dtype != dtype:
        raise ValueError(f"{wanted}; got {out.dtype} of shape {out.shape}.")
    if not out.flags.writeable:
        raise ValueError(f"{wanted}; this one is read-only.")


def delivered(result: Array, out: Array | None, dtype: Any) -> Array:
    """Return the result in this dtype, and in `out` if there is one."""
    if out is None:
        return result.astype(dtype, "C", copy=False)
    out[...] = result  # NumPy skips this if the result was computed in place.
    return out
