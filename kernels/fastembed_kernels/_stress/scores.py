"""The sums behind the stress scores, over a block of rows of two distance matrices."""

from typing import NamedTuple

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, worker


class StressSums(NamedTuple):
    """The columns of `stress_sums`. delta is a distance in the data, and d the one in the map."""

    squared_error: Array  # (delta - d)^2
    target_squares: Array  # delta^2
    map_squares: Array  # d^2
    products: Array  # delta d
    sammon_error: Array  # (delta - d)^2 / delta
    targets: Array  # delta
    pairs: Array  # 1


@worker
def _stress_sums(targets: Array, lengths: Array, out: Array) -> None:
    for i in range(len(targets)):
        error = target_squares = map_squares = products = sammon = mass = pairs = 0.0
        for j in range(targets.shape[1]):
            known = targets[i, j] >= 0
            delta, d = (targets[i, j], lengths[i, j]) if known else (0.0, 0.0)
            error += (delta - d) ** 2
            target_squares += delta * delta
            map_squares += d * d
            products += delta * d
            sammon += (delta - d) ** 2 / delta if delta > 0 else 0.0
            mass += delta
            pairs += 1.0 if known else 0.0
        sums = error, target_squares, map_squares, products, sammon, mass, pairs
        for column in range(len(sums)):
            out[i, column] = sums[column]


def stress_sums(targets: Array, lengths: Array) -> Array:
    """Return each row's `StressSums`, over the targets that are not NaN."""
    out = np.empty((len(targets), len(StressSums._fields)))
    _stress_sums(frozen(targets, np.float64), frozen(lengths, np.float64), out)
    return out
