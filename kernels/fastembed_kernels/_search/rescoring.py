"""Searches that measure one pair at a time, in rows that are not packed into panels."""

import numpy as np

from .._distances.tiles import Formula, one_pair
from .._machine.arrays import frozen
from .._machine.jit import Array, signed, unsigned, worker
from .._machine.simd import prefetch_row
from .selection import insert_sorted

_AHEAD = 8  # The rows of so many coming candidates are prefetched.


@worker
def _rescore(
    formula: Formula,
    Q: Array,
    rows: Array,
    count: int,
    flat: Array,
    indices: Array,
    distances: Array,
) -> None:
    for q in range(len(Q)):
        filled = 0
        for c in range(count):
            coming = flat[min(q * count + c + _AHEAD, len(flat) - 1)]
            prefetch_row(rows, max(signed(coming), 0))
            index = signed(flat[unsigned(q * count + c)])
            if index >= 0:
                distance = one_pair(formula, Q, q, rows, index)
                insert_sorted(indices, distances, q, filled, index, distance)
                filled += distance < np.inf


def rescore(
    formula: Formula, Q: Array, rows: Array, candidates: Array, k: int
) -> tuple[Array, Array]:
    """Return the k nearest of each query's candidates among `rows`. A candidate of -1 is absent."""
    indices = np.full((len(Q), k), -1, np.int32)
    distances = np.full((len(Q), k), np.inf)
    flat = frozen(candidates, np.int32).reshape(-1)
    _rescore(formula, frozen(Q), frozen(rows), candidates.shape[1], flat, indices, distances)
    return indices, distances


@worker
def _scan_rows(
    formula: Formula, Q: Array, own: Array, rows: Array, indices: Array, distances: Array
) -> None:
    for index in range(len(rows)):
        for q in range(len(Q)):
            distance = one_pair(formula, Q, q, rows, index)
            if distance <= distances[q, -1] and index != own[q]:
                insert_sorted(indices, distances, q, indices.shape[1], index, distance)


def scan_rows(formula: Formula, Q: Array, own: Array, rows: Array, k: int) -> tuple[Array, Array]:
    """Return the k nearest of all `rows` to each Q[i], without the row own[i].

    For a few queries this is as fast as a search in panels, and it needs no copy of the rows.
    """
    indices = np.full((len(Q), k), -1, np.int32)
    distances = np.full((len(Q), k), np.inf)
    _scan_rows(formula, frozen(Q), frozen(own, np.int64), frozen(rows), indices, distances)
    return indices, distances
