"""Shortest paths from one source at a time (Dijkstra, 1959)."""

import numpy as np

from .._machine.jit import Array, helper, signed, unsigned, worker
from .layout import Csr


@helper
def _sift_up(keys: Array, nodes: Array, at: int, key: float, node: int) -> None:
    while at > 1 and keys[unsigned(at >> 1)] > key:
        keys[unsigned(at)] = keys[unsigned(at >> 1)]
        nodes[unsigned(at)] = nodes[unsigned(at >> 1)]
        at >>= 1
    keys[unsigned(at)], nodes[unsigned(at)] = key, node


@helper
def _remove_least(keys: Array, nodes: Array, size: int) -> None:
    """Remove the heap's root.

    The hole sinks to the bottom, with no branch on the keys, and is filled.
    """
    at = 1
    while 2 * at < size:
        child = unsigned(2 * at + (keys[unsigned(2 * at + 1)] < keys[unsigned(2 * at)]))
        keys[unsigned(at)], nodes[unsigned(at)] = keys[child], nodes[child]
        at = signed(child)
    if at != size:
        _sift_up(keys, nodes, at, keys[size], nodes[size])


@worker
def heap_rows(graph: Csr, sources: Array, start: int, stop: int, out: Array) -> None:
    """Fill out[r] with the paths from sources[r], for start <= r < stop."""
    indptr, indices, weights = graph
    # This is a binary heap that starts at index 1. Outdated entries stay in it, so each edge may
    # add one entry.
    keys, nodes = np.empty(len(indices) + 2), np.empty(len(indices) + 2, np.uint32)
    for r in range(start, stop):
        row = out[r]
        for node in range(len(row)):
            row[node] = np.inf
        row[sources[r]] = 0.0
        keys[1] = 0.0
        nodes[1] = sources[r]
        size = 1
        while size:
            length, u = keys[1], nodes[1]
            _remove_least(keys, nodes, size)
            size -= 1
            if length > row[u]:
                continue
            for e in range(unsigned(indptr[u]), unsigned(indptr[u + 1])):
                v = unsigned(indices[e])
                reach = length + weights[e]
                if reach < row[v]:
                    row[v] = reach
                    size += 1
                    _sift_up(keys, nodes, size, reach, v)
