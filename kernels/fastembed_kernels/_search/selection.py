"""Selection of the k least of a stream of (distance, index) pairs, with ties by index.

Candidates below a row's threshold are appended to its buffer. A full buffer is cut back by counting
with vector instructions which, unlike a heap, has no branches to mispredict.
"""

from typing import NamedTuple

import numpy as np

from .._machine.arrays import aligned_zeros, frozen
from .._machine.jit import Array, helper, subroutine, unsigned, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import (
    LANES,
    MOST_LANES,
    bit_count,
    bits,
    first_bit,
    load,
    load_between,
    splat,
    store,
)

NO_INDEX = np.iinfo(np.int32).max
LARGEST_K = 1024  # The final sort takes time quadratic in k.


class Buffers(NamedTuple):
    """The candidates, with one row for each query and a last row as scratch space."""

    values: Array
    indices: Array
    counts: Array
    thresholds: Array
    tie_indices: Array  # A candidate at exactly the threshold needs an index below this.
    k: int


def make_buffers(rows: int, k: int, dtype: np.dtype) -> Buffers:
    shape = rows + 1, (2 * k // MOST_LANES + 3) * MOST_LANES
    values, indices = aligned_zeros(shape, dtype), aligned_zeros(shape, np.int32)
    ties = np.full(rows, NO_INDEX, np.int32)
    return Buffers(values, indices, np.zeros(rows, np.int64), np.full(rows, np.inf, dtype), ties, k)


@helper
def _pad(buffers: Buffers, row: int) -> None:
    store(buffers.values, (row, buffers.counts[row]), splat(buffers.values, np.inf))
    store(buffers.indices, (row, buffers.counts[row]), splat(buffers.indices, NO_INDEX))


@subroutine
def _sort(buffers: Buffers, row: int) -> None:
    """Sort a row's candidates by counting their ranks, and keep the k least."""
    values = buffers.values
    indices = buffers.indices
    count = buffers.counts[row]
    scratch = len(values) - 1
    _pad(buffers, row)
    for c in range(count):
        value = values[row, c]
        index = indices[row, c]
        rank = 0
        for j in range(0, count, LANES):
            others = load(values, (row, j))
            tied = (others == value) & (load(indices, (row, j)) < index)
            rank += bit_count(bits((others < value) | tied))
        values[scratch, rank], indices[scratch, rank] = value, index
    buffers.counts[row] = count = min(count, buffers.k)
    for c in range(count):
        values[row, c], indices[row, c] = values[scratch, c], indices[scratch, c]
    if count == buffers.k:
        buffers.thresholds[row] = values[row, count - 1]
        buffers.tie_indices[row] = indices[row, count - 1]


@subroutine
def _cut_back(buffers: Buffers, row: int) -> None:
    """Bisect for a threshold that keeps slightly more than k candidates.

    If ties prevent that, sort.
    """
    values = buffers.values
    indices = buffers.indices
    count = buffers.counts[row]
    k = buffers.k
    _pad(buffers, row)
    low, high = 0.0, buffers.thresholds[row] + 0.0
    if high == np.inf:
        high = 0.0
        for c in range(count):
            high = max(high, values[row, c])
    for _ in range(16):
        limit = values.dtype.type((low + high) / 2)
        kept = 0
        for j in range(0, count, LANES):
            kept += bit_count(bits(load(values, (row, j)) <= limit))
        if kept < k:
            low = limit
        elif kept > k + k // 8 + 1:
            high = limit
        else:
            kept = 0
            for c in range(count):
                value = values[row, c]
                values[row, unsigned(kept)], indices[row, unsigned(kept)] = value, indices[row, c]
                kept += value <= limit
            buffers.counts[row], buffers.thresholds[row] = kept, limit
            buffers.tie_indices[row] = NO_INDEX
            return
    _sort(buffers, row)


@helper
def offer(buffers: Buffers, row: int, value: float, index: int) -> None:
    threshold = buffers.thresholds[row]
    if value < threshold or (value == threshold and index < buffers.tie_indices[row]):
        count = unsigned(buffers.counts[row])
        buffers.values[row, count], buffers.indices[row, count] = value, index
        buffers.counts[row] += 1
        if buffers.counts[row] == buffers.values.shape[1] - MOST_LANES:
            _cut_back(buffers, row)


@helper
def tighten(buffers: Buffers, row: int) -> None:
    """Lower the threshold before the buffer is full. That pays off where candidates are costly."""
    if buffers.counts[row] > buffers.k + buffers.k // 2:
        _cut_back(buffers, row)


@subroutine
def collect(buffers: Buffers, row: int, indices: Array, distances: Array, at: int) -> None:
    """Write a row's result, padded with index -1 where it has fewer than k candidates."""
    if buffers.counts[row] > buffers.k + 2 * MOST_LANES:
        _cut_back(buffers, row)
    _sort(buffers, row)
    for c in range(buffers.k):
        found = c < buffers.counts[row]
        indices[at, c] = buffers.indices[row, c] if found else -1
        distances[at, c] = buffers.values[row, c] if found else np.inf


@worker
def _least_in_rows(
    D: Array, own: Array, buffers: Buffers, indices: Array, distances: Array
) -> None:
    n = D.shape[1]
    for i in range(len(D)):
        for j in range(0, n, LANES):
            hits = bits(load_between(D, (i, j), 0, n - j) <= buffers.thresholds[i])
            while hits:
                column = j + first_bit(hits)
                hits &= hits - 1
                if column < n and column != own[i]:
                    offer(buffers, i, D[i, column], column)
        collect(buffers, i, indices, distances, i)


def least_in_rows(D: Array, k: int, own: Array) -> tuple[Array, Array]:
    """Return the columns and values of each row's k least entries, skipping NaN and own[i]."""
    if k > LARGEST_K:
        D = np.array(D)
        D[np.flatnonzero(own >= 0), own[own >= 0]] = np.nan
        order = np.argsort(D, axis=1, kind="stable")[:, :k]
        values = np.take_along_axis(D, order, axis=1)
        absent = np.isnan(values)
        return np.where(absent, -1, order).astype(np.int32), np.where(absent, np.inf, values)
    D, own = frozen(D), frozen(own, np.int64)
    indices, distances = np.empty((len(D), k), np.int32), np.empty((len(D), k), D.dtype)

    def work(a: int, b: int) -> None:
        buffers = make_buffers(b - a, k, D.dtype)
        _least_in_rows(D[a:b], own[a:b], buffers, indices[a:b], distances[a:b])

    run_blocks(work, blocks_for(len(D), D.shape[1] + 50 * k))
    return indices, distances


@helper
def insert_sorted(
    indices: Array, distances: Array, q: int, filled: int, index: int, distance: float
) -> None:
    """Insert into the sorted row q, and drop its last entry. This suits nearly sorted input.

    The entries from `filled` on must be padding, through which there is then no need to search.
    """
    row, end = unsigned(q), indices.shape[1]
    at = min(filled, end) if distance < np.inf else end
    while at > 0:
        before = unsigned(at - 1)
        other, other_index = distances[row, before], indices[row, before]
        if not (distance < other or (distance == other and index < other_index)):
            break
        if at < end:
            distances[row, unsigned(at)], indices[row, unsigned(at)] = other, other_index
        at -= 1
    if at < end:
        distances[row, unsigned(at)], indices[row, unsigned(at)] = distance, index
