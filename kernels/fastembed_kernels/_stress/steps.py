"""The public steps on stress: SMACOF's Guttman transform and Sammon's pseudo-Newton step."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import binary_unit, float_type, frozen
from .._machine.checks import finite_matrix, real_array
from .._machine.jit import Array, worker
from .._machine.pool import threads
from .laplacian import solve_laplacian
from .passes import StressPass, stress_pass


@worker
def guttman_rows(delta: Array, Y: Array, start: int, stop: int, out: Array) -> float:
    """Fill some rows of the Guttman transform, sum_j (delta_ij / d_ij) (y_i - y_j) / n.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing. Each pair is visited from both ends, so that no two calls write to the same row.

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
    >>> kernels.guttman_rows(np.array([4.0]), np.array([[0.0], [1.0]]), 0, 2, out)
    9.0
    >>> out.ravel().tolist()
    [-2.0, 2.0]
    """
    n, d = Y.shape
    stress = 0.0
    for i in range(start, stop):
        for axis in range(d):
            out[i, axis] = 0
        for j in range(n):
            if j == i:
                continue
            low = min(i, j)
            high = max(i, j)
            target = delta[low * (2 * n - low - 3) // 2 - 1 + high]
            squared = 0.0
            for axis in range(d):
                squared += (Y[i, axis] - Y[j, axis]) ** 2
            distance = math.sqrt(squared)
            stress += (target - distance) ** 2 / 2
            if distance > 0:
                for axis in range(d):
                    out[i, axis] += target / distance / n * (Y[i, axis] - Y[j, axis])
    return stress


def _checked_pass(
    delta: Any, Y: Any, sammon: bool, weights: Array | None = None
) -> tuple[Array, Array, float, StressPass]:
    delta = real_array(delta, "delta", 1)
    Y = finite_matrix(Y, "Y")
    n = len(Y)
    if n == 0 or len(delta) != n * (n - 1) // 2:
        raise ValueError(
            f"Y has {n} rows, so delta must be condensed, with {n * (n - 1) // 2} distances; "
            f"it has {len(delta)}."
        )
    delta = frozen(delta, float_type(delta))
    centred = Y - Y.mean(axis=0, dtype=np.float64)
    unit = binary_unit(max(np.abs(centred).max(), delta[:n].max(initial=0)))
    result = stress_pass(
        delta, centred / unit, weights, scale=1 / unit, sammon=sammon, curvature=sammon
    )
    if not result.valid:
        at = np.argmin(np.isfinite(delta) & (delta >= 0))
        raise ValueError(f"delta[{at}] is {delta[at]}; distances must be finite and non-negative.")
    return delta, centred, unit, result


def _checked_weights(weights: ArrayLike, pairs: int) -> tuple[Array, float]:
    """Return the weights divided by the largest of them, and that largest weight."""
    values = real_array(weights, "weights", 1)
    if len(values) != pairs:
        raise ValueError(f"weights must be condensed, with {pairs} values; it has {len(values)}.")
    heaviest = float(values.max(initial=0))
    if not (values.min(initial=0) >= 0 and heaviest < math.inf):
        at = np.argmin(np.isfinite(values) & (values >= 0))
        raise ValueError(f"weights[{at}] is {values[at]}; weights must be finite and non-negative.")
    return np.divide(values, heaviest or 1.0, dtype=np.float64), heaviest


def guttman_transform(
    delta: ArrayLike, Y: ArrayLike, *, weights: ArrayLike | None = None, n_jobs: int | None = None
) -> tuple[Array, float]:
    """Take one SMACOF step, which never raises the stress.

    Y_next[i] = sum_j (delta_ij / d_ij) (y_i - y_j) / n. With weights it is the centred solution of
    V Y_next = B(Y) Y, where V is the weights' Laplacian. Conjugate gradients find that, in a few
    more passes over the weights.

    Parameters
    ----------
    delta : array-like of shape (n (n - 1) / 2,)
        The condensed distances to fit. The pass runs in float32 if they are float32.
    Y : array-like of shape (n, d)
        The map, whose distances are d_ij.
    weights : array-like of shape (n (n - 1) / 2,), default=None
        A non-negative weight for each pair, and 1 by default. 0 leaves a pair out.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    Y_next : ndarray of shape (n, d)
        The map after the step, in float32 if both inputs are.
    stress : float
        The raw stress of Y: the sum over i < j of w_ij (delta_ij - d_ij)^2.

    References
    ----------
    de Leeuw, J. (1977). Applications of convex analysis to multidimensional scaling. In
    Recent Developments in Statistics, 133-145. North-Holland.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> Y, stress = kernels.guttman_transform([4.0], [[0.0], [1.0]])
    >>> Y.ravel().round(6).tolist(), round(stress, 6)
    ([-2.0, 2.0], 9.0)
    """
    shares, heaviest = None, 1.0
    if weights is not None:
        shares, heaviest = _checked_weights(weights, len(real_array(delta, "delta", 1)))
    with threads(n_jobs):
        delta, centred, unit, result = _checked_pass(delta, Y, sammon=False, weights=shares)
        if shares is None:
            moved = centred - result.gradient * (unit / (2 * len(centred)))
        else:  # The gradient is 2 (V Y - B(Y) Y).
            moved = centred - solve_laplacian(shares, result.gradient / 2) * unit
    return moved.astype(float_type(delta, np.asarray(Y))), result.stress * heaviest * unit * unit


def newton_direction(gradient: Array, curvature: Array) -> Array:
    """Return -first derivative / |second derivative|, or 0 where the second derivative is 0."""
    return np.divide(-gradient, np.abs(curvature), np.zeros_like(gradient), where=curvature != 0)


def sammon_step(
    delta: ArrayLike, Y: ArrayLike, step: float = 0.35, *, n_jobs: int | None = None
) -> tuple[Array, float]:
    """Take one pseudo-Newton step on Sammon's stress: y -= step * E' / |E''| for each coordinate.

    E is the sum of (delta - d)^2 / delta over the sum of delta, for the pairs with delta > 0.
    The step has no safeguard, and can raise E.

    Parameters
    ----------
    delta : array-like of shape (n (n - 1) / 2,)
        The condensed distances to fit. The pass runs in float32 if they are float32.
    Y : array-like of shape (n, d)
        The map, whose distances are d_ij.
    step : float, default=0.35
        Sammon's factor; 0.3 to 0.4 is usual.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    Y_next : ndarray of shape (n, d)
        The map after the step, in float32 if both inputs are.
    stress : float
        E at Y.

    References
    ----------
    Sammon, J. W. (1969). A nonlinear mapping for data structure analysis. IEEE Transactions
    on Computers C-18, 401-409.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> Y, stress = kernels.sammon_step([2.0], [[0.0], [1.0]])
    >>> Y.ravel().round(6).tolist(), round(stress, 6)
    ([-0.35, 1.35], 0.25)
    """
    if not isinstance(step, numbers.Real) or not 0 < float(step) < math.inf:
        raise ValueError(f"step must be a number above 0 (0.3 to 0.4 is usual), not {step!r}.")
    with threads(n_jobs):
        delta, _, unit, result = _checked_pass(delta, Y, sammon=True)
    Y = np.asarray(Y)
    moved = Y + step * unit * newton_direction(result.gradient, result.curvature)
    return moved.astype(float_type(delta, Y)), result.stress / result.mass if result.mass else 0.0
