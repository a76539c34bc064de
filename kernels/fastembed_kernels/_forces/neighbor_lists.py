"""From lists of neighbours to a symmetric graph, in an order that keeps its edges in cache.

A list is a row of `indices` and the same row of `weights`, both of shape (n, k). An entry of weight
0 is absent, whatever its index.
"""

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import MOST_LANES, prefetch_row
from .edges import Edges

# The coordinates of so many points fit in the L2 cache, with room for those of their neighbours.
_CLUSTER = 1 << 16
_AHEAD = 8  # The lists of so many coming nodes are prefetched.
_MOST_POSITION = 255
_SERIAL_ROW_COST = 100  # nanoseconds, roughly


@worker
def _visit(indices: Array, size: int, start: int, stop: int, visits: Array, queue: Array) -> None:
    """Give a number in `visits` to each node from start to stop that has none, and to its cluster.

    queue[-1] counts the numbers that were given out.
    """
    for seed in range(start, stop):
        if visits[seed] >= 0:
            continue
        # No list may hold this node, so that no search would reach it. It joins a neighbour.
        for c in range(indices.shape[1]):
            if indices[seed, c] >= 0 and visits[indices[seed, c]] >= 0:
                visits[seed] = visits[indices[seed, c]]
                break
        if visits[seed] >= 0:
            continue
        first = queue[-1]
        queue[0], visits[seed] = seed, first
        head, tail = 0, 1
        while head < tail < size:
            prefetch_row(indices, queue[min(head + _AHEAD, tail - 1)])
            for c in range(indices.shape[1]):
                node = indices[queue[head], c]
                if node >= 0 and visits[node] < 0:
                    queue[tail], visits[node] = node, first + tail
                    tail += 1
            head += 1
        queue[-1] += tail


def locality_order(indices: Array, size: int = _CLUSTER) -> Array:
    """Return an order of the nodes in which most neighbours are near each other.

    Clusters of about `size` nodes are grown by breadth-first search. An index of -1 is absent.
    """
    n, k = indices.shape
    visits = np.full(n, -1, np.int32)
    queue = np.zeros(size + k + 1, np.int32)
    for a, b in blocks_for(n, _SERIAL_ROW_COST):
        _visit(frozen(indices), size, a, b, visits, queue)
    keys = visits.astype(np.int64) << 32
    keys |= np.arange(n, dtype=np.int32)
    keys.sort()
    return keys.astype(np.int32)


@worker
def _find_reverse(indices: Array, weights: Array, start: int, stop: int, reverse: Array) -> None:
    """Set reverse[i, c] to 1 + the place of i in its neighbour's list, or to 0 if it is absent."""
    k = indices.shape[1]
    for i in range(start, stop):
        for c in range(k):
            prefetch_row(indices, max(indices[min(i + 1, stop - 1), c], 0))
        for c in range(k):
            place = k
            if weights[i, c] > 0:
                j = indices[i, c]
                for other in range(k):
                    place = min(place, other if indices[j, other] == i else k)
                if place < k and not weights[j, place] > 0:
                    place = k
            reverse[i, c] = 0 if place == k else min(place + 1, _MOST_POSITION)


@worker
def _count(
    indices: Array, weights: Array, reverse: Array, start: int, stop: int, counts: Array
) -> None:
    for i in range(start, stop):
        for c in range(indices.shape[1]):
            if weights[i, c] > 0:
                counts[i] += 1
                counts[indices[i, c]] += reverse[i, c] == 0


@worker
def _fill_own(
    indices: Array,
    weights: Array,
    reverse: Array,
    factors: tuple[float, float],
    rows: tuple[int, int],
    ends: Array,
    out: tuple[Array, Array],
) -> None:
    """Write the edges of each node's own list. ends[i] is the next free place in the row i."""
    for i in range(rows[0], rows[1]):
        at = ends[i]
        for c in range(indices.shape[1]):
            p, q, j = float(weights[i, c]), 0.0, indices[i, c]
            if p > 0:
                if reverse[i, c]:
                    place = reverse[i, c] - 1
                    while indices[j, place] != i:
                        place += 1
                    q = weights[j, place]
                # Sorting the two makes both directions of an edge round alike.
                low, high = min(p, q), max(p, q)
                out[0][at], out[1][at] = j, factors[0] * (low + high) + factors[1] * low * high
                at += 1
        ends[i] = at


@worker
def _fill_reverse(
    indices: Array,
    weights: Array,
    reverse: Array,
    factor: float,
    rows: tuple[int, int],
    ends: Array,
    out: tuple[Array, Array],
) -> None:
    """Write each edge that only one of its ends lists into the row of the other end."""
    for i in range(rows[0], rows[1]):
        for c in range(indices.shape[1]):
            if weights[i, c] > 0 and reverse[i, c] == 0:
                j = indices[i, c]
                out[0][ends[j]], out[1][ends[j]] = i, factor * float(weights[i, c])
                ends[j] += 1


def symmetric_edges(
    indices: Array, weights: Array, sum_weight: float, product_weight: float
) -> Edges:
    """Return sum_weight (p + q) + product_weight p q, where p and q are an edge's two directions.

    No transposed copy is made. A list must not hold a node twice, or its own node. The rows of
    the result are not sorted.
    """
    indices, weights = frozen(indices, np.int32), frozen(weights, np.float32)
    n, k = indices.shape
    blocks = blocks_for(n, 10 * k)
    reverse = np.empty((n, k), np.uint8)
    run_blocks(lambda a, b: _find_reverse(indices, weights, a, b, reverse), blocks)
    indptr = np.zeros(n + 1, np.int64)
    for a, b in blocks:
        _count(indices, weights, reverse, a, b, indptr[1:])
    np.cumsum(indptr, out=indptr)
    out = (
        np.zeros(indptr[-1] + MOST_LANES, np.uint32),
        np.zeros(indptr[-1] + MOST_LANES, np.float32),
    )
    ends, factors = indptr[:-1].copy(), (float(sum_weight), float(product_weight))
    run_blocks(
        lambda a, b: _fill_own(indices, weights, reverse, factors, (a, b), ends, out), blocks
    )
    for rows in blocks:
        _fill_reverse(indices, weights, reverse, factors[0], rows, ends, out)
    return Edges(indptr, *out)
