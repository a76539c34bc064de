"""Shortest paths from one source at a time (Dijkstra, 1959)."""

import numpy as np

from .._machine.jit import Array, helper, signed, unsigned, worker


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
def dijkstra_rows(
    indptr: Array, indices: Array, weights: Array, sources: Array, start: int, stop: int, out: Array
) -> None:
    """Fill some rows of a table of shortest paths along the directed edges of a CSR graph.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing.

    Parameters
    ----------
    indptr : ndarray of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : ndarray of shape (edges,)
        Each entry's column.
    weights : ndarray of shape (edges,)
        The edges' lengths, which are not negative.
    sources : ndarray of int, of shape (s,)
        The node from which each row starts.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : float64 ndarray of shape (s, n)
        Receives the lengths, with inf where there is no path.

    References
    ----------
    Dijkstra, E. W. (1959). A note on two problems in connexion with graphs. Numerische
    Mathematik 1, 269-271.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> graph = np.array([0, 1, 2, 2]), np.array([1, 2]), np.array([1.5, 2.0])  # 0 -> 1 -> 2
    >>> out = np.empty((1, 3))
    >>> kernels.dijkstra_rows(*graph, np.array([0]), 0, 1, out)
    >>> out
    array([[0. , 1.5, 3.5]])
    """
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
