"""The public workers on stress, which run the drivers' pass over the pairs of a range of rows.

A range's pairs fill three parts of the condensed triangle: its columns in all earlier rows, the
pairs within it, and its rows in all later columns. Each part is contiguous along its rows, so the
pass can read it in place.
"""

import numpy as np
from numba import types

from .._machine.arrays import aligned_zeros, copy_into, frozen, readable_as
from .._machine.jit import (
    Array,
    Implementation,
    by_dimension,
    compiled_form_of,
    helper,
    shared,
    signed,
    unsigned,
    worker,
)
from .._machine.pool import Block
from .._machine.simd import LANES
from .passes import stress_rows
from .standardised import standardised

_FEWEST_IN_PLACE = 8  # Fewer rows leave most of a vector empty in their columns.
_add_pairs = by_dimension(stress_rows)


@helper
def _copy_row(condensed: Array, n: int, i: int, row: Array) -> None:
    """Copy the values of point i's pairs, as the first row of a triangle in which the points 0 and
    i have changed places.
    """
    at = i - 1
    for j in range(i):
        row[unsigned((j or i) - 1)] = condensed[unsigned(at)]
        at += n - j - 2
    for j in range(i + 1, n):
        row[unsigned(j - 1)] = condensed[unsigned(at + j - i)]


@helper
def _swap_with_first(array: Array, i: int) -> None:
    for axis in range(len(array)):
        array[axis, 0], array[axis, i] = array[axis, i], array[axis, 0]


@helper
def _take_first(sums: Array, kept: Array, i: int) -> None:
    for axis in range(len(sums)):
        kept[axis, i], sums[axis, 0] = sums[axis, 0], 0


def _in_place_of(optional: Array | None, array: Array) -> Array | None:
    """Return the array, or None for None. A conditional expression would leave the type open."""
    raise NotImplementedError("only in compiled code")


@compiled_form_of(_in_place_of)
def _in_place_of_by_type(optional: types.Type, array: types.Type) -> Implementation:
    if optional is types.none:
        return lambda optional, array: None
    return lambda optional, array: array


@shared
def _sum_range(
    delta: Array,
    weights: Array | None,
    Y: Array,
    rows: Block,
    gradients: Array,
    curvatures: Array | None,
    columns: Array,
    unit: float,
) -> float:
    """Leave half the derivatives of the range's points in their columns of the two arrays, and
    return their share of the stress. Sammon's stress is meant if there are curvatures.
    """
    (n, d), (start, stop) = Y.shape, rows
    sammon, laplacian = curvatures is not None, 1.0 if weights is None else 0.0
    own = aligned_zeros((d, 2 * LANES), columns.dtype)
    points = frozen(columns)
    distances, factors = readable_as(delta, columns), readable_as(weights, columns)
    in_place = stop - start >= _FEWEST_IN_PLACE and len(distances) > 0
    if weights is not None:
        in_place &= len(factors) > 0
    stress = 0.0
    if in_place:
        pairs = distances, 1 / unit, sammon, laplacian
        # A pair that leaves the range is shared with another range.
        parts = ((0, start), rows, 0.5), (rows, rows, 1.0), (rows, (stop, n), 0.5)
        for a, b, share in parts:
            sums = _add_pairs(d, pairs, factors, points, n, a, b, own, gradients, curvatures)
            stress += share * sums[0]
        return stress
    row, weight_row = np.empty(n, columns.dtype), np.empty(n, columns.dtype)
    pairs = frozen(row), 1 / unit, sammon, laplacian
    factors = _in_place_of(weights, frozen(weight_row))
    kept = aligned_zeros((2, d, n), columns.dtype)
    for i in range(start, stop):
        _copy_row(delta, n, i, row)
        if weights is not None:
            _copy_row(weights, n, i, weight_row)
        _swap_with_first(columns, i)
        sums = _add_pairs(d, pairs, factors, points, n, (0, 1), (0, n), own, gradients, curvatures)
        stress += sums[0] / 2
        _swap_with_first(columns, i)
        _take_first(gradients, kept[0], i)
        if curvatures is not None:
            _take_first(curvatures, kept[1], i)
    copy_into(gradients, kept[0])
    if curvatures is not None:
        copy_into(curvatures, kept[1])
    return stress


@worker
def guttman_rows(delta: Array, Y: Array, start: int, stop: int, out: Array) -> float:
    """Fill some rows of the Guttman transform, sum_j (delta_ij / d_ij) (y_i - y_j) / n.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing. It computes in float32 if delta is float32.

    Parameters
    ----------
    delta : ndarray of shape (n (n - 1) / 2,)
        The condensed distances to fit.
    Y : ndarray of shape (n, d)
        The map, whose distances are d_ij.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (n, d)
        Receives the rows.

    Returns
    -------
    stress : float
        Half the raw stress of those rows' pairs, so that all ranges add up to the raw stress.

    References
    ----------
    de Leeuw, J. (1977). Applications of convex analysis to multidimensional scaling. In
    Recent Developments in Statistics, 133-145. North-Holland.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> out = np.empty((2, 1))
    >>> round(kernels.guttman_rows(np.array([4.0]), np.array([[0.0], [1.0]]), 0, 2, out), 6)
    9.0
    >>> out.ravel().round(6).tolist()
    [-2.0, 2.0]
    """
    if stop <= start:
        return 0.0
    columns, unit = standardised(delta, Y)
    gradients = aligned_zeros(columns.shape, columns.dtype)
    rows = signed(start), signed(stop)
    stress = _sum_range(delta, None, Y, rows, gradients, None, columns, unit)
    for i in range(rows[0], rows[1]):
        for axis in range(len(columns)):
            out[i, axis] = (columns[axis, i] - gradients[axis, i] / len(Y)) * unit
    return stress * unit * unit


@worker
def weighted_guttman_rows(
    delta: Array, weights: Array, Y: Array, start: int, stop: int, out: Array
) -> float:
    """Fill some rows of B(Y) Y, which are sum_j w_ij (delta_ij / d_ij) (y_i - y_j).

    SMACOF's next map solves V Y_next = B(Y) Y, where V is the Laplacian of the weights.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing. It computes in float32 if delta is float32.

    Parameters
    ----------
    delta : ndarray of shape (n (n - 1) / 2,)
        The condensed distances to fit.
    weights : ndarray of shape (n (n - 1) / 2,)
        A non-negative weight for each pair. 0 leaves a pair out, but its delta must be finite. The
        worker is fastest if the weights have delta's dtype.
    Y : ndarray of shape (n, d)
        The map, whose distances are d_ij.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (n, d)
        Receives the rows.

    Returns
    -------
    stress : float
        Half the sum of w_ij (delta_ij - d_ij)^2 over those rows' pairs, so that all ranges add up
        to the weighted stress.

    References
    ----------
    de Leeuw, J. (1977). Applications of convex analysis to multidimensional scaling. In
    Recent Developments in Statistics, 133-145. North-Holland.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> delta, weights, Y = np.array([4.0]), np.array([0.5]), np.array([[0.0], [1.0]])
    >>> out = np.empty((2, 1))
    >>> round(kernels.weighted_guttman_rows(delta, weights, Y, 0, 2, out), 6)
    4.5
    >>> out.ravel().round(6).tolist()
    [-2.0, 2.0]
    """
    if stop <= start:
        return 0.0
    columns, unit = standardised(delta, Y)
    gradients = aligned_zeros(columns.shape, columns.dtype)
    rows = signed(start), signed(stop)
    stress = _sum_range(delta, weights, Y, rows, gradients, None, columns, unit)
    for i in range(rows[0], rows[1]):
        for axis in range(len(columns)):
            out[i, axis] = -gradients[axis, i] * unit
    return stress * unit * unit


@worker
def sammon_rows(delta: Array, Y: Array, start: int, stop: int, out: Array) -> float:
    """Fill some rows of Sammon's pseudo-Newton direction, -E' / |E''| for each coordinate.

    E is the sum of (delta - d)^2 / delta over the pairs with delta > 0. The direction is 0 where
    E'' is 0. Sammon's step adds 0.3 to 0.4 times the direction to Y.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing. It computes in float32 if delta is float32.

    Parameters
    ----------
    delta : ndarray of shape (n (n - 1) / 2,)
        The condensed distances to fit.
    Y : ndarray of shape (n, d)
        The map, whose distances are d_ij.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (n, d)
        Receives the rows.

    Returns
    -------
    stress : float
        Half the sum of (delta_ij - d_ij)^2 / delta_ij over those rows' pairs, so that all ranges
        add up to E. Dividing E by the sum of delta gives Sammon's stress.

    References
    ----------
    Sammon, J. W. (1969). A nonlinear mapping for data structure analysis. IEEE Transactions
    on Computers C-18, 401-409.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> out = np.empty((2, 1))
    >>> round(kernels.sammon_rows(np.array([2.0]), np.array([[0.0], [1.0]]), 0, 2, out), 6)
    0.5
    >>> out.ravel().round(6).tolist()
    [-1.0, 1.0]
    """
    if stop <= start:
        return 0.0
    columns, unit = standardised(delta, Y)
    gradients = aligned_zeros(columns.shape, columns.dtype)
    curvatures = aligned_zeros(columns.shape, columns.dtype)
    rows = signed(start), signed(stop)
    stress = _sum_range(delta, None, Y, rows, gradients, curvatures, columns, unit)
    for i in range(rows[0], rows[1]):
        for axis in range(len(columns)):
            curvature = abs(curvatures[axis, i])
            out[i, axis] = -gradients[axis, i] / curvature * unit if curvature else 0.0
    return stress * unit
