"""True distances for the candidates that a screening has left."""

import numpy as np

from .._distances.tiles import Formula, one_pair
from .._machine.arrays import frozen
from .._machine.jit import Array, worker
from .._machine.simd import prefetch_row
from .selection import insert_sorted

_AHEAD = 4  # candidates whose rows are on their way from memory


@worker
def _rescore(
    formula: Formula, Q: Array, rows: Array, candidates: Array, indices: Array, distances: Array
) -> None:
    count = candidates.shape[1]
    flat = candidates.reshape(-1)
    for q in range(len(Q)):
        for c in range(count):
            coming = flat[min(q * count + c + _AHEAD, len(flat) - 1)]
            prefetch_row(rows, max(coming, 0))
            index = candidates[q, c]
            if index >= 0:
                insert_sorted(indices, distances, q, index, one_pair(formula, Q, q, rows, index))


def rescore(
    formula: Formula, Q: Array, rows: Array, candidates: Array, k: int
) -> tuple[Array, Array]:
    """For each row of Q, the k nearest of its candidates among `rows`. -1 is no candidate."""
    indices = np.full((len(Q), k), -1, np.int32)
    distances = np.full((len(Q), k), np.inf)
    _rescore(formula, frozen(Q), frozen(rows), frozen(candidates, np.int32), indices, distances)
    return indices, distances
