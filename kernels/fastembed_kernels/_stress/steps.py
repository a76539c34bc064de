"""The public steps on stress: SMACOF's Guttman transform and Sammon's pseudo-Newton step."""

import math
import numbers
from typing import Any

import numpy as np

from .._machine.arrays import binary_unit, float_type, frozen
from .._machine.checks import finite_matrix, real_array
from .._machine.jit import Array, worker
from .._machine.pool import threads
from .passes import StressPass, stress_pass


@worker
def guttman_rows(delta: Array, Y: Array, start: int, stop: int, out: Array) -> float:
    """Worker: rows start to stop of the Guttman transform, written to out, shape (n, d).

    Returns half the raw stress of those rows' pairs, so the ranges' results add up to the stress.
    Each pair is visited from both ends, which gives every row one writer. Shapes are not checked.
    """
    n, d = Y.shape
    stress = 0.0
    for i in range(start, stop):
        for axis in range(d):
            out[i, axis] = 0
        for j in range(n):
            if j == i:
                continue
            low, high = min(i, j), max(i, j)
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


def _checked_pass(delta: Any, Y: Any, sammon: bool) -> tuple[Array, Array, float, StressPass]:
    delta, Y = real_array(delta, "delta", 1), finite_matrix(Y, "Y")
    n = len(Y)
    if n == 0 or len(delta) != n * (n - 1) // 2:
        raise ValueError(
            f"Y has {n} rows, so delta must be condensed, with {n * (n - 1) // 2} distances; "
            f"it has {len(delta)}."
        )
    delta = frozen(delta, float_type(delta))
    centred = Y - Y.mean(axis=0, dtype=np.float64)
    unit = binary_unit(max(np.abs(centred).max(), delta[:n].max(initial=0)))
    result = stress_pass(delta, centred / unit, scale=1 / unit, sammon=sammon, curvature=sammon)
    if not result.valid:
        at = np.argmin(np.isfinite(delta) & (delta >= 0))
        raise ValueError(f"delta[{at}] is {delta[at]}; distances must be finite and non-negative.")
    return delta, centred, unit, result


def guttman_transform(delta: Any, Y: Any, *, n_jobs: int | None = None) -> tuple[Array, float]:
    """One SMACOF step (de Leeuw, 1977): Y_next[i] = sum_j (delta_ij / d_ij) (y_i - y_j) / n.

    Parameters
    ----------
    delta : array of shape (n (n - 1) / 2,)
        Condensed distances. The pass runs in float32 if they are float32.
    Y : array of shape (n, d)

    Returns
    -------
    Y_next : array of shape (n, d), float32 if both inputs are.
    stress : the raw stress of Y, sum over i < j of (delta_ij - d_ij)^2.
    """
    with threads(n_jobs):
        delta, centred, unit, result = _checked_pass(delta, Y, sammon=False)
    moved = centred - result.gradient * (unit / (2 * len(centred)))
    return moved.astype(float_type(delta, np.asarray(Y))), result.stress * unit * unit


def newton_direction(gradient: Array, curvature: Array) -> Array:
    """-first derivative / |second derivative|, and 0 where the second is 0."""
    return np.divide(-gradient, np.abs(curvature), np.zeros_like(gradient), where=curvature != 0)


def sammon_step(
    delta: Any, Y: Any, step: float = 0.35, *, n_jobs: int | None = None
) -> tuple[Array, float]:
    """One pseudo-Newton step (Sammon, 1969): y -= step * E' / |E''| for every coordinate.

    E = sum (delta - d)^2 / delta / sum delta, over the pairs with delta > 0. Shapes and dtypes are
    those of `guttman_transform`. The step has no safeguard and can raise E.

    Returns
    -------
    Y_next : array of shape (n, d)
    stress : E at Y.
    """
    if not isinstance(step, numbers.Real) or not 0 < float(step) < math.inf:
        raise ValueError(f"step must be a number above 0 (0.3 to 0.4 is usual), not {step!r}.")
    with threads(n_jobs):
        delta, _, unit, result = _checked_pass(delta, Y, sammon=True)
    Y = np.asarray(Y)
    moved = Y + step * unit * newton_direction(result.gradient, result.curvature)
    mass = float(delta.sum(dtype=np.float64))
    return moved.astype(float_type(delta, Y)), result.stress * unit / mass if mass else 0.0
