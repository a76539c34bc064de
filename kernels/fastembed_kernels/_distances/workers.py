"""The public worker for distances, which packs panels as it goes and runs the drivers' loop."""

import numpy as np

from .._machine.arrays import aligned_empty, ceil_div, contiguous_as, float_type, frozen
from .._machine.jit import Array, helper, shared, signed, unsigned, worker
from .._machine.simd import WIDE_BYTES
from .dense import PANEL_GROUP_BYTES, distance_rows, fill_panel
from .formulas import Euclidean, Fold
from .tiles import one_pair

_TILE_ROWS = 64
_TILE_COLUMNS = 512  # A tile of results stays in the L2 cache, beside its panels.
# If the largest value lies between these, squared differences are safe in float32.
_SAFE_IN_FLOAT32 = 2.0**-30, 2.0**54


@helper
def _pack_next(B: Array, first: int, stop: int, members: Array, panel: Array) -> None:
    """Pack the rows from `first` on. Spare lanes repeat the last row."""
    width = WIDE_BYTES // B.itemsize
    for lane in range(width):
        members[lane] = min(first + lane, stop - 1)
    fill_panel(B, members, 0, width, panel)


@helper
def _largest(values: Array) -> float:
    largest = 0.0
    for row in range(len(values)):
        for column in range(values.shape[1]):
            largest = max(largest, abs(values[row, column]))
    return largest


@shared
def _by_tiles(formula: Fold, A: Array, B: Array, tile: Array, out: Array, left: int) -> None:
    """Put the distances from the rows A to a few hundred rows B into the columns from `left` on."""
    (n, features), width = B.shape, WIDE_BYTES // tile.itemsize
    panels = aligned_empty((ceil_div(n, width), features, width), tile.dtype)
    members = np.empty(width, np.int64)
    for panel in range(len(panels)):
        _pack_next(B, panel * width, n, members, panels[panel : panel + 1])
    offsets, flat = np.empty(len(tile), np.int64), tile.reshape(-1)
    for i in range(len(tile)):
        offsets[i] = i * tile.shape[1]
    for first in range(0, len(A), len(tile)):
        rows = A[first : first + len(tile)]
        distance_rows(formula, rows, frozen(panels), n, False, offsets, signed(0), len(rows), flat)
        for i in range(len(rows)):
            for j in range(unsigned(n)):
                out[unsigned(first + i), unsigned(left) + j] = tile[unsigned(i), j]


@helper
def _by_pairs(formula: Fold, A: Array, B: Array, out: Array) -> None:
    for i in range(len(A)):
        for j in range(len(B)):
            out[i, j] = one_pair(formula, A, i, B, j)


@worker
def euclidean_rows(XA: Array, XB: Array, start: int, stop: int, out: Array) -> None:
    """Fill some rows of a matrix of Euclidean distances.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing. It computes in float32 if all three arrays are float32.

    Parameters
    ----------
    XA : ndarray of shape (m, d)
        The rows to measure from.
    XB : ndarray of shape (n, d)
        The rows to measure to.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (m, n)
        Receives |XA[i] - XB[j]| at [i, j].

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> X = np.array([[0.0, 0.0], [3.0, 4.0]])
    >>> out = np.zeros((2, 2))
    >>> kernels.euclidean_rows(X, X, 0, 1, out)
    >>> out[0]
    array([0., 5.])
    """
    formula, first, end = Euclidean(1.0, 2.0), signed(start), signed(stop)
    if end - first < 4 or XA.shape[1] == 0:  # Packing would take longer than measuring.
        _by_pairs(formula, XA[first:end], XB, out[first:end])
        return
    tile = aligned_empty((_TILE_ROWS, _TILE_COLUMNS), float_type(XA, XB, out))
    A = contiguous_as(XA[first:end], tile)
    size_of_a = _largest(A) if tile.itemsize == 4 else 0.0
    panels = max(1, PANEL_GROUP_BYTES // (XA.shape[1] * WIDE_BYTES))
    step = min(_TILE_COLUMNS, panels * WIDE_BYTES // tile.itemsize)
    for left in range(0, len(XB), step):
        B = contiguous_as(XB[left : left + step], tile)
        if tile.itemsize == 4 and not (
            _SAFE_IN_FLOAT32[0] < max(size_of_a, _largest(B)) < _SAFE_IN_FLOAT32[1]
        ):
            _by_pairs(formula, A, B, out[first:end, left:])
        else:
            _by_tiles(formula, A, B, tile, out[first:end], left)
