"""Jitter for coincident points, between which no force has a direction."""

import numpy as np

from fastembed_kernels._machine import in_runs, row_blocks

from .._spaces.precomputed import DistanceSpace
from .._types import Array
from .problem import Problem

_SAME_SPOT = 10  # decimals of the map's size
_JITTER = 1e-4  # of the distances


def jittered(
    Y: Array,
    scale: float | Array,
    rng: np.random.Generator | None = None,
    single: bool = False,
) -> Array:
    """Return Y plus Gaussian noise of this scale, drawn in float32 if `single` is set.

    Without a generator, the noise is always the same.
    """
    rng = rng or np.random.default_rng(0)
    noise = rng.standard_normal(Y.shape, np.float32) if single else rng.standard_normal(Y.shape)
    return Y + scale * noise


def separate(initial: Array, problem: Problem) -> Array:
    """Separate points that coincide in an initial map, where stress has no gradient to do it.

    The jitter is a function of a point's distances, so it is repeatable and duplicates stay
    together.
    """
    size = float(np.abs(initial).max())
    rounded = np.round(initial / (size or 1.0), _SAME_SPOT)
    order = np.lexsort(rounded.T)
    crowded = order[in_runs((rounded[order[1:]] == rounded[order[:-1]]).all(axis=1))]
    if len(crowded) == 0:
        return initial
    mixing = np.random.default_rng(0).standard_normal((initial.shape[1], problem.n))
    mixing /= np.sqrt(problem.n)
    initial = initial.copy()
    distances = DistanceSpace(problem.delta)
    initial[crowded] = rounded[crowded] * size
    for a, b in row_blocks(len(crowded), 64):
        initial[crowded[a:b]] += _JITTER * np.einsum(
            "ij,kj->ik", distances.take(crowded[a:b]), mixing
        )
    return initial
