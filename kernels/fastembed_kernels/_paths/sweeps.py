"""Shortest paths from many sources, by a vectorised Bellman-Ford algorithm.

Nearby sources share one search, with a vector lane for each, so relaxing an edge takes one addition
and one minimum for all of them. The nodes whose predecessors changed are swept until nothing
changes. The result equals Dijkstra's to the last bit, and a group of sources that needs too many
sweeps is left to Dijkstra's algorithm.
"""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import aligned_empty, frozen
from .._machine.checks import csr_arrays, index_array
from .._machine.jit import Array, helper, signed, subroutine, unsigned, worker
from .._machine.pool import blocks_for, row_blocks, run_blocks, threads
from .._machine.simd import WIDE_BYTES, bits, like, load_wide, minimum, store
from .dijkstra import dijkstra_rows

_HALF = WIDE_BYTES // 8
# A search has this many sources. 16 are slower, and 64 help only where sources are dense.
_GROUP = 2 * _HALF
# Visiting every node once costs less than half of one search by Dijkstra's algorithm.
_VISITS_PER_SOURCE = 2
# Most paths lead away from the sources. Every sixth sweep runs inward, for those that do not.
_INWARD_EVERY = 6
_TILE = 64  # nodes whose lanes stay in the L1 cache


class _Graph(NamedTuple):
    indptr: Array
    indices: Array
    weights: Array


@subroutine
def _breadth_first(
    graph: _Graph, first: int, seen: Array, mark: int, order: Array, count: int
) -> int:
    """Extend order[:count] by breadth-first search from order[first:], and return the new count."""
    while first < count:
        u = order[first]
        first += 1
        for e in range(unsigned(graph.indptr[u]), unsigned(graph.indptr[u + 1])):
            v = graph.indices[e]
            # Always writing, and counting only new nodes, avoids a mispredicted branch.
            order[unsigned(count)] = v
            count += seen[v] != mark
            seen[v] = mark
    return count


@worker
def _local_order(graph: _Graph, seen: Array, order: Array) -> None:
    count = signed(0)
    for node in range(len(seen)):
        if not seen[node]:
            seen[node], order[count] = 1, node
            count = _breadth_first(graph, count, seen, signed(1), order, count + 1)


@worker
def _copy_graph(graph: _Graph, order: Array, rank: Array, reverse: bool, copy: _Graph) -> None:
    """Copy a graph with renumbered nodes, perhaps reversed. copy.indptr starts as zeros."""
    for u in range(len(order)):
        for e in range(graph.indptr[order[u]], graph.indptr[order[u] + 1]):
            row = signed(rank[graph.indices[e]]) if reverse else u
            copy.indptr[row + 1] += 1
    for row in range(len(order)):
        copy.indptr[row + 1] += copy.indptr[row]

    next_slot = copy.indptr.copy()
    for u in range(len(order)):
        for e in range(graph.indptr[order[u]], graph.indptr[order[u] + 1]):
            v = signed(rank[graph.indices[e]])
            row, column = (v, u) if reverse else (u, v)
            copy.indices[next_slot[row]] = column
            copy.weights[next_slot[row]] = graph.weights[e]
            next_slot[row] += 1


def _renumbered(graph: _Graph, order: Array, rank: Array, reverse: bool) -> _Graph:
    copy = _Graph(np.zeros(len(order) + 1, np.int64), *map(np.empty_like, graph[1:]))
    _copy_graph(graph, order, rank, reverse, copy)
    return _Graph(frozen(copy.indptr), frozen(copy.indices), frozen(copy.weights))


@worker
def _group_sources(graph: _Graph, waiting: Array, seen: Array, queue: Array, out: Array) -> None:
    """Order the waiting nodes so that each run of _GROUP nodes lies close together in the graph."""
    count = 0
    for seed in range(len(waiting)):
        if not waiting[seed]:
            continue
        queue[0] = seed
        seen[seed] = seed + 1
        head = 0
        tail = 1
        while head < tail:
            u = queue[head]
            head += 1
            if waiting[u]:
                waiting[u], out[count] = False, u
                count += 1
                if count % _GROUP == 0:
                    break
            for e in range(graph.indptr[u], graph.indptr[u + 1]):
                v = graph.indices[e]
                if seen[v] != seed + 1:
                    seen[v], queue[tail] = seed + 1, v
                    tail += 1


@helper
def _relax(incoming: _Graph, v: int, table: Array) -> bool:
    low = old_low = load_wide(table, (v, 0))
    high = old_high = load_wide(table, (v, _HALF))
    for e in range(unsigned(incoming.indptr[v]), unsigned(incoming.indptr[v + 1])):
        u, weight = incoming.indices[e], incoming.weights[e]
        low = minimum(load_wide(table, (u, 0)) + weight, low)
        high = minimum(load_wide(table, (u, _HALF)) + weight, high)
    store(table, (v, 0), low)
    store(table, (v, _HALF), high)
    return bits((low < old_low) | (high < old_high)) != 0


@helper
def _wake_successors(graph: _Graph, u: int, awake: Array) -> None:
    for e in range(unsigned(graph.indptr[u]), unsigned(graph.indptr[u + 1])):
        awake[graph.indices[e]] = True


@worker
def _sweep(
    graph: _Graph,
    incoming: _Graph,
    sources: Array,
    scratch: tuple[Array, Array, Array],
    table: Array,
) -> bool:
    """Fill table[node, lane] with the paths from distinct sources.

    Return False if that is too slow.
    """
    seen, order, awake = scratch
    unreached = like(load_wide(table, (0, 0)), np.inf)
    for v in range(len(table)):
        store(table, (v, 0), unreached)
        store(table, (v, _HALF), unreached)
        seen[v], awake[v] = 0, False
    for lane in range(len(sources)):
        table[sources[lane], lane] = 0.0
        seen[sources[lane]] = 1
        order[lane] = sources[lane]
        _wake_successors(graph, sources[lane], awake)
    reached = _breadth_first(graph, signed(0), seen, signed(1), order, len(sources))
    budget = _VISITS_PER_SOURCE * len(sources) * (len(graph.indices) + len(table))
    # An improvement near the sources propagates to all nodes behind it, so near nodes should settle
    # first. The first sweeps are therefore short, and each goes somewhat further than the last.
    unsettled = True
    sweeps = 0
    reach = _GROUP
    while unsettled and budget > 0:
        reach = min(reach + reach // 4, reached)
        unsettled = reach < reached
        sweeps += not unsettled
        budget -= reach // 8
        inward = sweeps % _INWARD_EVERY == _INWARD_EVERY - 1
        for step in range(reach):
            v = order[unsigned(reach - 1 - step if inward else step)]
            if awake[v]:
                awake[v] = False
                budget -= 1 + incoming.indptr[v + 1] - incoming.indptr[v]
                if _relax(incoming, v, table):
                    _wake_successors(graph, v, awake)
                    unsettled = True
    return not unsettled


@worker
def _write_rows(table: Array, rank: Array, rows: Array, out: Array) -> None:
    for first in range(0, len(rank), _TILE):
        for lane in range(len(rows)):
            row = unsigned(rows[lane])
            for node in range(unsigned(first), unsigned(min(first + _TILE, len(rank)))):
                out[row, node] = table[rank[node], lane]


def _by_heap(graph: _Graph, sources: Array, out: Array) -> None:
    sources = frozen(sources, np.int64)
    cost = 50 * len(graph.indptr) + 5 * len(graph.indices)
    run_blocks(
        lambda a, b: dijkstra_rows(*graph, sources, a, b, out), blocks_for(len(sources), cost)
    )


def _from_distinct(graph: _Graph, sources: Array) -> Array:
    n = len(graph.indptr) - 1
    out = np.empty((len(sources), n))
    # On chains and trees Dijkstra's heap stays tiny, so sweeps are faster only where sources are
    # dense.
    thin = len(graph.indices) < 3 * n and 4 * len(sources) < n
    if thin or len(sources) < _GROUP:
        _by_heap(graph, sources, out)
        return out
    order, rank = np.empty(n + 1, np.uint32), np.empty(n, np.uint32)
    _local_order(graph, np.zeros(n, np.int32), order)
    rank[order[:n]] = np.arange(n)
    incoming = _renumbered(graph, order[:n], rank, reverse=True)
    graph = _renumbered(graph, order[:n], rank, reverse=False)
    row_of = np.full(n, -1)
    row_of[rank[sources]] = np.arange(len(sources))
    grouped = np.empty(len(sources), np.int64)
    _group_sources(graph, row_of >= 0, np.zeros(n, np.int64), np.empty(n, np.int64), grouped)
    # A few sources in a large graph lie so far apart that their searches share no work.
    scattered = n > 50_000 and n > 100 * len(sources)
    local = threading.local()
    gave_up = threading.Event()

    def work(a: int, b: int) -> None:
        group = grouped[a:b]
        if not scattered and not gave_up.is_set():
            if not hasattr(local, "table"):
                local.table = aligned_empty((n, _GROUP), np.float64)
            scratch = np.empty(n, np.int32), np.empty(n + 1, np.uint32), np.empty(n, np.bool_)
            if _sweep(graph, incoming, group, scratch, local.table):
                _write_rows(local.table, rank, row_of[group], out)
                return
            # Both algorithms give the same bits, so it does not matter which threads see this.
            gave_up.set()
        lengths = np.empty((len(group), n))
        _by_heap(graph, group, lengths)
        out[row_of[group]] = lengths.take(rank, axis=1)

    run_blocks(work, row_blocks(len(sources), 1 if scattered else _GROUP))
    return out


def geodesics(
    indptr: ArrayLike,
    indices: ArrayLike,
    weights: ArrayLike,
    sources: ArrayLike | None = None,
    *,
    n_jobs: int | None = None,
) -> Array:
    """Find the lengths of the shortest paths along the directed edges of a CSR graph.

    Parameters
    ----------
    indptr : array-like of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : array-like of shape (edges,)
        Each entry's column.
    weights : array-like of shape (edges,)
        The edges' lengths, which are not negative. A stored 0 is an edge. Store both directions
        of an undirected edge.
    sources : array-like of int, of shape (s,), default=None
        The nodes to start from. By default, all.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    lengths : float64 ndarray of shape (s, n)
        From each source to each node, with inf where there is no path.

    References
    ----------
    Dijkstra, E. W. (1959). A note on two problems in connexion with graphs. Numerische
    Mathematik 1, 269-271.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> kernels.geodesics([0, 1, 2, 2], [1, 2], [1.5, 2.0], sources=[0, 1])  # 0 -> 1 -> 2
    array([[0. , 1.5, 3.5],
           [inf, 0. , 2. ]])
    """
    indptr, indices, weights = csr_arrays(indptr, indices, weights, "weights")
    graph = _Graph(indptr, indices, frozen(weights, np.float64))
    n = len(indptr) - 1
    sources = np.arange(n) if sources is None else index_array(sources, "sources", n)
    distinct, inverse = np.unique(sources, return_inverse=True)
    with threads(n_jobs):
        if len(distinct) == len(sources):
            return _from_distinct(graph, sources)
        return _from_distinct(graph, distinct)[inverse]
