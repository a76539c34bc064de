"""Approximate nearest neighbours among sparse rows, from the heads of impact-ordered posting lists.

An entry's impact is its size over the norm of its row. A query reads a fixed number of postings,
those of the highest impact in each of its columns, and their products add up to a lower estimate of
each row's cosine. The rows with the best estimates are then measured.
"""

from typing import NamedTuple

import numpy as np

from .._distances.sparse import Csr
from .._distances.tiles import Formula
from .._machine.arrays import frozen
from .._machine.jit import Array, helper, signed, unsigned, worker
from .._machine.simd import prefetch
from .inverted import InvertedIndex, by_value, measured
from .selection import Buffers, collect, make_buffers, offer

_BINS = 1024  # of the histogram of the estimates
_SHARING_ROUNDS = 4
_AHEAD = 8  # The entries of so many coming candidates are prefetched.
_SORTED_FROM = 16  # A shorter list is nearly always read whole, so its order does not matter.
_LOW_WORD = (1 << 32) - 1


class _Postings(NamedTuple):
    """Each column has two lists, for its positive and its negative entries."""

    starts: Array
    rows: Array
    impacts: Array  # descending within a list
    # These two are in the order of the rows' own entries.
    entry_lists: Array
    entry_impacts: Array


class _Scratch(NamedTuple):
    sums: Array  # one for each row, and 0 between queries
    touched: Array  # the row of each posting that was read
    bins: Array  # the bin of that row's estimate
    histogram: Array
    query: Array  # the query as a dense row


@helper
def _depth_per_weight(postings: _Postings, entries: tuple[int, int], budget: int) -> float:
    """Share the budget among a query's lists, in proportion to its squared impacts.

    What a short list cannot use goes to the others, in further rounds.
    """
    depth = 0.0
    for _ in range(_SHARING_ROUNDS):
        used, open_weight = 0.0, 0.0
        for p in range(entries[0], entries[1]):
            at, weight = postings.entry_lists[p], postings.entry_impacts[p] ** 2
            length = postings.starts[at + 1] - postings.starts[at]
            used += min(length, depth * weight)
            open_weight += weight if depth * weight < length else 0.0
        if open_weight > 0:
            depth += (budget - used) / open_weight
    return depth


@helper
def _accumulate(
    postings: _Postings, entries: tuple[int, int], budget: int, scratch: _Scratch
) -> int:
    """Add the products with at most `budget` postings to the sums, and return their number."""
    depth = _depth_per_weight(postings, entries, budget)
    count = 0
    for p in range(entries[0], entries[1]):
        at, impact = postings.entry_lists[p], postings.entry_impacts[p]
        first = postings.starts[at]
        length = min(postings.starts[at + 1] - first, budget - count)
        length = signed(min(length, depth * impact**2 + 0.5))
        for step in range(length):
            row = postings.rows[unsigned(first + step)]
            scratch.sums[row] += impact * postings.impacts[unsigned(first + step)]
            scratch.touched[unsigned(count + step)] = row
        count += length
    return count


@helper
def _best_estimates(count: int, wanted: int, scratch: _Scratch) -> int:
    """Move the rows with the best estimates to the front of `touched`, and clear the sums."""
    for at in range(_BINS + 1):
        scratch.histogram[at] = 0
    # Always writing, and counting conditionally, avoids mispredicted branches.
    distinct = 0
    for at in range(unsigned(count)):
        row = scratch.touched[at]
        estimate, scratch.sums[row] = scratch.sums[row], 0
        level = np.uint16(min(estimate, np.float32(1)) * np.float32(_BINS))
        scratch.touched[unsigned(distinct)], scratch.bins[unsigned(distinct)] = row, level
        scratch.histogram[level] += estimate > 0
        distinct += estimate > 0
    least, spare = _BINS, wanted
    while least > 0 and scratch.histogram[least] < spare:
        spare -= scratch.histogram[least]
        least -= 1
    kept = 0
    for at in range(unsigned(distinct)):
        scratch.touched[unsigned(kept)] = scratch.touched[at]
        is_spared = (scratch.bins[at] == least) & (spare > 0)
        spare -= is_spared
        kept += (scratch.bins[at] > least) | is_spared
    return kept


@worker
def _search(
    formula: Formula,
    B: Csr,
    norms: Array,
    postings: _Postings,
    own: Array,
    wanted: int,
    scratch: _Scratch,
    buffers: Buffers,
    indices: Array,
    distances: Array,
) -> None:
    for q in range(len(own)):
        point = own[q]
        entries = B.indptr[point], B.indptr[point + 1]
        read = _accumulate(postings, entries, len(scratch.touched), scratch)
        scratch.sums[point] = 0
        count = _best_estimates(read, wanted, scratch)
        for c in range(count):
            prefetch(B.indptr, scratch.touched[c])
            prefetch(norms, scratch.touched[c])
        for p in range(entries[0], entries[1]):
            scratch.query[B.indices[p]] = B.values[p]
        for c in range(count):
            coming = signed(scratch.touched[min(c + _AHEAD, count - 1)])
            for p in (B.indptr[coming], B.indptr[coming + 1] - 1):
                prefetch(B.indices, p)
                prefetch(B.values, p)
            row = signed(scratch.touched[c])
            both = norms[point], norms[row]
            offer(buffers, q, measured(formula, scratch.query, both, B, point, B, row), row)
        for p in range(entries[0], entries[1]):
            scratch.query[B.indices[p]] = 0.0
        collect(buffers, q, indices, distances, q)


def _by_impact(B: Csr, norms: Array, width: int) -> _Postings:
    rows = np.repeat(np.arange(len(norms), dtype=np.uint32), np.diff(B.indptr))
    with np.errstate(all="ignore"):  # A norm may have overflowed or underflowed.
        impacts = np.fmin(np.abs(B.values) / np.sqrt(norms).take(rows), 1).astype(np.float32)
    lists = frozen(2 * B.indices + (B.values < 0))
    # Positive floats sort as their bits do, so one integer sorts by impact and then by row.
    keys = ((~impacts.view(np.uint32)).astype(np.uint64) << 32 | rows)[by_value(lists, 2 * width)]
    starts = np.append(0, np.bincount(lists, minlength=2 * width).cumsum())
    for at in np.flatnonzero(np.diff(starts) >= _SORTED_FROM):
        keys[starts[at] : starts[at + 1]].sort()
    ordered = (~(keys >> 32).astype(np.uint32)).view(np.float32)
    return _Postings(starts, keys.astype(np.uint32), ordered, lists, impacts)


class PrunedIndex:
    """An index for the approximate neighbours of the rows that an exact index holds."""

    def __init__(self, exact: InvertedIndex) -> None:
        self._exact = exact
        self._postings = _by_impact(exact.rows, exact.norms, exact.width)

    def order(self) -> Array:
        """Return the rows in an order in which consecutive ones read much the same postings."""
        postings, indptr = self._postings, self._exact.rows.indptr
        # The bits of the impact lead, so the largest key of a row names its heaviest list.
        keys = postings.entry_impacts.view(np.uint32).astype(np.int64) << 32
        keys |= postings.entry_lists
        heaviest = np.maximum.reduceat(np.append(keys, 0), indptr[:-1]) & _LOW_WORD
        return np.argsort(heaviest, kind="stable")

    def search(self, own: Array, k: int, postings: int, candidates: int) -> tuple[Array, Array]:
        """Return about the k nearest other rows to the rows `own`, padded with -1 and inf."""
        exact = self._exact
        scratch = _Scratch(
            sums=np.zeros(len(exact.norms), np.float32),
            touched=np.empty(postings, np.uint32),
            bins=np.empty(postings, np.uint16),
            histogram=np.empty(_BINS + 1, np.int32),
            query=np.zeros(exact.width),
        )
        buffers = make_buffers(len(own), k, np.dtype(np.float64))
        indices, distances = np.empty((len(own), k), np.int32), np.empty((len(own), k))
        index = exact.formula, exact.rows, exact.norms, self._postings
        _search(*index, frozen(own, np.int64), candidates, scratch, buffers, indices, distances)
        return indices, distances
