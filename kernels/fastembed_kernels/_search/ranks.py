"""The ranks of chosen entries in rows of distances, for trustworthiness and continuity."""

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, worker
from .._machine.simd import LANES, bit_count, bits, lanes_between, load_between

_TILE = 2048  # So many entries of a row stay in the L1 cache while each column is ranked.


@worker
def _ranks(D: Array, own: Array, columns: Array, out: Array) -> None:
    n = D.shape[1]
    for i in range(len(D)):
        for first in range(0, n, _TILE):
            for c in range(columns.shape[1]):
                column = columns[i, c]
                value = D[i, columns[i, c]]
                before = 0
                for j in range(first, min(first + _TILE, n), LANES):
                    others = load_between(D, (i, j), 0, n - j)
                    tied = (others == value) & lanes_between(0, column - j)
                    before += bit_count(bits(((others < value) | tied) & lanes_between(0, n - j)))
                out[i, c] += before
        for c in range(columns.shape[1]):
            column = columns[i, c]
            own_was_counted = (D[i, own[i]], own[i]) < (D[i, column], column)
            out[i, c] += 1 - own_was_counted


def ranks(D: Array, own: Array, columns: Array) -> Array:
    """Return the rank, from 1, of D[i, columns[i, c]] in row i without column own[i].

    Ties go by index.
    """
    out = np.zeros(columns.shape, np.int64)
    _ranks(frozen(D, np.float64), frozen(own, np.int64), frozen(columns, np.int64), out)
    return out
