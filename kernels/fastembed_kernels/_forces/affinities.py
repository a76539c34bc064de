"""Gaussian neighbour probabilities with a given perplexity (Hinton and Roweis, 2002)."""

import math

import numpy as np

from .._machine.arrays import aligned_zeros, frozen, padded_to_lanes
from .._machine.jit import Array, helper, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import LANES, exp, load, splat, store, total

_FAR = 1e100  # stands for inf and for padding: its probability is 0, and 0 * _FAR is no NaN
# The search for log(beta), where the mean squared distance is 1.
_FIRST_LEVEL = 1.5
_LOWEST_LEVEL = -40.0  # every probability is then equal, to the last digit
_HIGHEST_LEVEL = 150.0  # only exact ties then share any probability
_LONGEST_STEP = 3.0  # where the entropy is flat, Newton's step would overshoot
_ENTROPY_TOLERANCE = 1e-6


@helper
def _moments(work: Array, beta: float) -> tuple[float, float, float]:
    """Put exp(-beta x) in work[1], for x = work[0]. Returns its sum and x's mean and variance."""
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
        # Newton's method on log(beta), inside a bracket. The entropy falls as beta rises.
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


def neighbour_probabilities(distances: Array, perplexity: float, keep: int | None = None) -> Array:
    """p[i, j] proportional to exp(-beta_i distances[i, j]^2), each row with that perplexity.

    An infinite distance gets 0. Returns the first `keep` columns, as float32.
    """
    distances = frozen(distances)
    k = distances.shape[1]
    out = np.empty((len(distances), min(k, keep or k)), np.float32)

    def work(a: int, b: int) -> None:
        scratch = aligned_zeros((2, padded_to_lanes(k)), np.float64)
        _calibrate(distances[a:b], float(perplexity), scratch, out[a:b])

    run_blocks(work, blocks_for(len(out), 20 * k))
    return out
