"""Gaussian neighbour probabilities with a given perplexity (Hinton and Roweis, 2002)."""

import math
import numbers
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import aligned_zeros, binary_unit, frozen, padded_to_lanes
from .._machine.checks import extremes, real_array
from .._machine.jit import Array, helper, worker
from .._machine.pool import blocks_for, on_threads, run_blocks
from .._machine.simd import LANES, exp, load, splat, store, total

Perplexity: TypeAlias = float | Sequence[float]

# This stands for inf and for padding. Its probability is 0, and unlike inf it gives no NaN when
# multiplied by 0.
_FAR = 1e100
# These bound the search for log(beta), with the squared distances scaled to a mean of 1.
_FIRST_LEVEL = 1.5
_LOWEST_LEVEL = -40.0  # Below this, all probabilities are equal to the last digit.
_HIGHEST_LEVEL = 150.0  # Above this, only exact ties share any probability.
_LONGEST_STEP = 3.0  # Where the entropy is flat, Newton's step would overshoot.
_ENTROPY_TOLERANCE = 1e-6


@helper
def _moments(work: Array, beta: float) -> tuple[float, float, float]:
    """Store exp(-beta x) in work[1], where x = work[0].

    Returns the sum of those weights, and the weighted mean and variance of x.
    """
    mass = first = second = splat(work, 0.0)
    for j in range(0, work.shape[1], LANES):
        x = load(work, (0, j))
        p = exp(x * -beta)
        store(work, (1, j), p)
        mass, first, second = mass + p, first + p * x, second + p * x * x
    mean = total(first) / total(mass)
    return total(mass), mean, total(second) / total(mass) - mean * mean


@worker
def _calibrate(distances: Array, perplexity: float, work: Array, out: Array) -> None:
    k = distances.shape[1]
    goal = math.log(perplexity)
    for i in range(len(distances)):
        least, typical, finite = np.inf, 0.0, 0
        for j in range(k):
            least = min(least, distances[i, j])
        # Only differences of squares matter. Taking them first keeps exp from underflowing.
        for j in range(k):
            work[0, j] = (distances[i, j] - least) * (distances[i, j] + least)
            if work[0, j] < np.inf:
                typical, finite = typical + work[0, j], finite + 1
        typical = typical / finite if typical > 0 else 1.0
        for j in range(work.shape[1]):
            work[0, j] = work[0, j] / typical if j < k and work[0, j] < np.inf else _FAR
        # Solve for log(beta) by Newton's method, kept inside a bracket. The entropy falls as beta
        # rises.
        level, low, high = _FIRST_LEVEL, _LOWEST_LEVEL, _HIGHEST_LEVEL
        mass = 1.0
        for _ in range(100):
            beta = math.exp(level)
            mass, mean, variance = _moments(work, beta)
            excess = math.log(mass) + beta * mean - goal
            if abs(excess) < _ENTROPY_TOLERANCE or mean == 0 or high - low < 1e-9:
                break
            low, high = (level, high) if excess > 0 else (low, level)
            newton_step = excess / max(beta * beta * variance, 1e-300)
            level += min(max(newton_step, -_LONGEST_STEP), _LONGEST_STEP)
            if not low < level < high:
                level = (low + high) / 2
        for j in range(out.shape[1]):
            out[i, j] = work[1, j] / mass


def neighbor_probabilities(
    distances: Array, perplexity: Perplexity, keep: int | None = None
) -> Array:
    """Return p[i, j], proportional to exp(-beta_i distances[i, j]^2), at the given perplexity.

    `distances` has shape (n, k), and an infinite one gets the probability 0. The result holds the
    first `keep` columns, as float32. Of several perplexities, it is the mean of their results (Lee,
    Peluffo-Ordonez and Verleysen, 2015).
    """
    distances = frozen(distances)
    k = distances.shape[1]
    first, *others = map(float, np.ravel(perplexity))
    out = np.empty((len(distances), min(k, keep or k)), np.float32)

    def work(a: int, b: int) -> None:
        scratch = aligned_zeros((2, padded_to_lanes(k)), np.float64)
        _calibrate(distances[a:b], first, scratch, out[a:b])
        if others:
            part = np.empty_like(out[a:b])
            for other in others:
                _calibrate(distances[a:b], other, scratch, part)
                out[a:b] += part
            out[a:b] /= 1 + len(others)

    run_blocks(work, blocks_for(len(out), 20 * k * (1 + len(others))))
    return out


@worker
def _scale_rows(distances: Array) -> int:
    """Scale each row's largest finite value to about 1, which keeps its squares in range.

    Return the first row that has no finite value, or -1.
    """
    for i in range(len(distances)):
        largest = -1.0
        for j in range(distances.shape[1]):
            largest = max(largest, distances[i, j] if distances[i, j] < np.inf else -1.0)
        if largest < 0:
            return i
        factor = 1 / binary_unit(largest)
        for j in range(distances.shape[1]):
            distances[i, j] *= factor
    return -1


def checked_distances(distances: ArrayLike) -> Array:
    """Check a table of each row's distances to its neighbours."""
    distances = real_array(distances, "distances", 2)
    if not extremes(distances)[0] >= 0:
        row, column = np.argwhere(~(distances >= 0))[0]
        raise ValueError(
            f"distances[{row}, {column}] is {distances[row, column]}; give a distance from 0 up, "
            "or inf for an absent neighbour."
        )
    return distances


def perplexity_affinities(
    distances: ArrayLike, perplexity: Perplexity = 30.0, *, n_jobs: int | None = None
) -> Array:
    """Turn each row's distances to its neighbours into Gaussian probabilities of one perplexity.

    p[i, j] is proportional to exp(-beta_i distances[i, j]^2), with beta_i such that the
    exponential of the row's entropy is `perplexity`. A row with more equally near neighbours than
    that shares its probability among those.

    Parameters
    ----------
    distances : array-like of shape (n, k)
        Plain distances, not their squares, in any order. inf marks an absent neighbour.
    perplexity : float or list of float, default=30.0
        The effective number of neighbours, from 1 to k. Several give the mean of their results.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    p : float32 ndarray of shape (n, k)
        The conditional probabilities. Each row sums to 1.

    References
    ----------
    Hinton, G. and Roweis, S. (2002). Stochastic neighbor embedding. Advances in Neural
    Information Processing Systems 15.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> p = kernels.perplexity_affinities([[1.0, 2.0, 3.0, 4.0]], perplexity=2)
    >>> round(float(np.exp(-(p * np.log(p)).sum())), 3)
    2.0
    """
    distances = checked_distances(distances).astype(np.float64, "C")
    k = distances.shape[1]
    scales = np.ravel(np.array(perplexity, object))
    if not len(scales) or not all(
        isinstance(s, numbers.Real) and 1 <= float(s) <= k for s in scales
    ):
        raise ValueError(
            f"perplexity must be from 1 to the {k} neighbours of a row; got {perplexity!r}."
        )
    if (row := _scale_rows(distances)) >= 0:
        raise ValueError(f"Row {row} has no finite distance; drop it.")
    with on_threads(n_jobs):
        return neighbor_probabilities(distances, perplexity)
