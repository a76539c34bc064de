"""Sums and ranks behind the quality scores, over a block of rows of two distance matrices."""

import numpy as np

from ._arrays import frozen
from ._jit import Array, worker
from ._simd import LANES, bit_count, bits, lanes_between, load_between

SQUARED_ERROR, TARGET_SQUARES, MAP_SQUARES, PRODUCTS, SAMMON_ERROR, TARGETS, PAIRS = range(7)
_TILE = 2048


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
    """For each row, the seven sums named above, over the targets that are not NaN."""
    out = np.empty((len(targets), 7))
    _stress_sums(frozen(targets, np.float64), frozen(lengths, np.float64), out)
    return out


@worker
def _ranks(D: Array, own: Array, columns: Array, out: Array) -> None:
    n = D.shape[1]
    for i in range(len(D)):
        for first in range(0, n, _TILE):
            for c in range(columns.shape[1]):
                column, value, before = columns[i, c], D[i, columns[i, c]], 0
                for j in range(first, min(first + _TILE, n), LANES):
                    others = load_between(D, (i, j), 0, n - j)
                    tied = (others == value) & lanes_between(0, column - j)
                    before += bit_count(bits(((others < value) | tied) & lanes_between(0, n - j)))
                out[i, c] += before
        for c in range(columns.shape[1]):
            out[i, c] += 1 - ((D[i, own[i]], own[i]) < (D[i, columns[i, c]], columns[i, c]))


def ranks(D: Array, own: Array, columns: Array) -> Array:
    """The rank, from 1, of D[i, columns[i, c]] in row i without column own[i]. Ties go by index."""
    out = np.zeros(columns.shape, np.int64)
    _ranks(frozen(D, np.float64), frozen(own, np.int64), frozen(columns, np.int64), out)
    return out
