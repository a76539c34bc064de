"""Shortest paths from one source at a time (Dijkstra, 1959)."""

import numpy as np

from ._jit import Array, helper, worker


@helper
def _sift_up(keys: Array, nodes: Array, at: int, key: float, node: int) -> None:
    while at > 1 and keys[np.uint64(at >> 1)] > key:
        keys[np.uint64(at)], nodes[np.uint64(at)] = keys[np.uint64(at >> 1)], nodes[np.uint64(at >> 1)]
        at >>= 1
    keys[np.uint64(at)], nodes[np.uint64(at)] = key, node


@helper
def _remove_least(keys: Array, nodes: Array, size: int) -> None:
    """Sink the hole at the root to the bottom, with no branch on the keys, then fill it."""
    at = 1
    while 2 * at < size:
        child = np.uint64(2 * at + (keys[np.uint64(2 * at + 1)] < keys[np.uint64(2 * at)]))
        keys[np.uint64(at)], nodes[np.uint64(at)] = keys[child], nodes[child]
        at = np.int64(child)
    if at != size:
        _sift_up(keys, nodes, at, keys[size], nodes[size])


@worker
def dijkstra_rows(
    indptr: Array, indices: Array, weights: Array, sources: Array, start: int, stop: int, out: Array
) -> None:
    """Worker: out[r] = the path lengths from node sources[r], for start <= r < stop.

    The graph is CSR with non-negative weights, and out is float64 of shape (len(sources), n).
    Shapes and indices are not checked.
    """
    # A binary heap from index 1. Outdated entries stay in it, so each edge may add one.
    keys, nodes = np.empty(len(indices) + 2), np.empty(len(indices) + 2, np.uint32)
    for r in range(start, stop):
        row = out[r]
        for node in range(len(row)):
            row[node] = np.inf
        row[sources[r]], keys[1], nodes[1], size = 0.0, 0.0, sources[r], 1
        while size:
            length, u = keys[1], nodes[1]
            _remove_least(keys, nodes, size)
            size -= 1
            if length > row[u]:
                continue
            for e in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
                v, reach = np.uint64(indices[e]), length + weights[e]
                if reach < row[v]:
                    row[v] = reach
                    size += 1
                    _sift_up(keys, nodes, size, reach, v)
