"""The public steps on stress: SMACOF's Guttman transform and Sammon's pseudo-Newton step."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import float_type, frozen
from .._machine.checks import check_out, delivered, extremes, finite_matrix, real_array
from .._machine.jit import Array
from .._machine.pool import on_threads
from .laplacian import solve_laplacian
from .passes import StressPass, summed_pass
from .standardised import standardised
from .workers import guttman_rows as guttman_rows  # Released pickles name it here.


def _checked_inputs(delta: Any, Y: Any, out: Any) -> tuple[Array, Array, Any]:
    """Return delta and Y as compiled code takes them, and the dtype of the result."""
    delta = real_array(delta, "delta", 1)
    Y = finite_matrix(Y, "Y")
    n = len(Y)
    if n == 0 or len(delta) != n * (n - 1) // 2:
        raise ValueError(
            f"Y has {n} rows, so delta must be condensed, with {n * (n - 1) // 2} distances; "
            f"it has {len(delta)}."
        )
    dtype = float_type(delta, Y)
    check_out(out, Y.shape, dtype)
    return frozen(delta, float_type(delta)), frozen(Y, np.float64), dtype


def _checked_pass(
    delta: Array, Y: Array, sammon: bool, weights: Array | None = None
) -> tuple[Array, float, StressPass]:
    """Return the centred map and the pass over it, both in a unit that is returned too."""
    columns, unit = standardised(delta, Y)
    result = summed_pass((delta, 1 / unit, sammon, 1.0), weights, frozen(columns), len(Y), sammon)
    if not result.valid:
        at = np.argmin(np.isfinite(delta) & (delta >= 0))
        raise ValueError(f"delta[{at}] is {delta[at]}; distances must be finite and non-negative.")
    return columns[:, : len(Y)].T, unit, result


def _checked_weights(weights: ArrayLike, pairs: int) -> tuple[Array, float]:
    """Return the weights divided by the largest of them, and that largest weight."""
    values = real_array(weights, "weights", 1)
    if len(values) != pairs:
        raise ValueError(f"weights must be condensed, with {pairs} values; it has {len(values)}.")
    lightest, heaviest = map(float, extremes(values))
    if not (lightest >= 0 and heaviest < math.inf):
        at = np.argmin(np.isfinite(values) & (values >= 0))
        raise ValueError(f"weights[{at}] is {values[at]}; weights must be finite and non-negative.")
    return np.divide(values, heaviest or 1.0, dtype=np.float64), heaviest


def guttman_transform(
    delta: ArrayLike,
    Y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    out: Array | None = None,
    n_jobs: int | None = None,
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
    out : ndarray of shape (n, d), default=None
        Receives the next map, and must have its dtype. It may be Y itself.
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
    delta, Y, dtype = _checked_inputs(delta, Y, out)
    shares, heaviest = (None, 1.0) if weights is None else _checked_weights(weights, len(delta))
    with on_threads(n_jobs):
        centred, unit, result = _checked_pass(delta, Y, sammon=False, weights=shares)
        # The gradient is 2 (V Y - B(Y) Y).
        if shares is None:
            step = result.gradient / (2 * len(Y))
        else:
            step = solve_laplacian(shares, result.gradient / 2)
    return delivered((centred - step) * unit, out, dtype), result.stress * heaviest * unit * unit


def newton_direction(gradient: Array, curvature: Array) -> Array:
    """Return -first derivative / |second derivative|, or 0 where the second derivative is 0."""
    return np.divide(
        -gradient, np.abs(curvature), np.zeros(gradient.shape, gradient.dtype), where=curvature != 0
    )


def sammon_step(
    delta: ArrayLike,
    Y: ArrayLike,
    step: float = 0.35,
    *,
    out: Array | None = None,
    n_jobs: int | None = None,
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
    out : ndarray of shape (n, d), default=None
        Receives the next map, and must have its dtype. It may be Y itself.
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
    delta, Y, dtype = _checked_inputs(delta, Y, out)
    with on_threads(n_jobs):
        _, unit, result = _checked_pass(delta, Y, sammon=True)
    moved = Y + step * unit * newton_direction(result.gradient, result.curvature)
    return delivered(moved, out, dtype), result.stress / result.mass if result.mass else 0.0
