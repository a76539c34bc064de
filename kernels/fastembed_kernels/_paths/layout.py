"""Graphs in the forms that searches for shortest paths read."""

from typing import NamedTuple

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, shared, signed, subroutine, unsigned, worker


class Csr(NamedTuple):
    indptr: Array
    indices: Array
    weights: Array


@subroutine
def breadth_first(graph: Csr, first: int, seen: Array, mark: int, order: Array, count: int) -> int:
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
def _local_order(graph: Csr, seen: Array, order: Array, rank: Array) -> None:
    count = signed(0)
    for node in range(len(seen)):
        if not seen[node]:
            seen[node], order[count] = 1, node
            count = breadth_first(graph, count, seen, signed(1), order, count + 1)
    for place in range(len(rank)):
        rank[order[place]] = place


@worker
def _copy_graph(graph: Csr, order: Array, rank: Array, reverse: bool, copy: Csr) -> None:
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


@shared
def _empty_graph(nodes: int, edges: int) -> Csr:
    return Csr(np.zeros(nodes + 1, np.int64), np.empty(edges, np.uint32), np.empty(edges))


@shared
def _renumbered(graph: Csr, order: Array, rank: Array, reverse: bool) -> Csr:
    copy = _empty_graph(len(order), len(graph.indices))
    _copy_graph(graph, order, rank, reverse, copy)
    return Csr(frozen(copy.indptr), frozen(copy.indices), frozen(copy.weights))


class Layout(NamedTuple):
    """A graph whose nodes are renumbered, so that neighbours lie close together in memory."""

    outgoing: Csr
    incoming: Csr
    rank: Array  # each node's new number


@shared
def lay_out(graph: Csr) -> Layout:
    n = len(graph.indptr) - 1
    order, rank = np.empty(n + 1, np.uint32), np.empty(n, np.uint32)
    _local_order(graph, np.zeros(n, np.int32), order, rank)
    outgoing = _renumbered(graph, order[:n], rank, reverse=False)
    return Layout(outgoing, _renumbered(graph, order[:n], rank, reverse=True), rank)


@worker
def _unite(graphs: tuple[Csr, Csr], slots: Array, union: Csr) -> int:
    """Join two graphs' edges, keep the shortest of each pair of nodes, and return their number."""
    count = 0
    for u in range(len(slots)):
        for graph in graphs:
            for e in range(graph.indptr[u], graph.indptr[u + 1]):
                v = graph.indices[e]
                if slots[v] < union.indptr[u]:
                    slots[v], union.indices[count], union.weights[count] = count, v, np.inf
                    count += 1
                union.weights[slots[v]] = min(union.weights[slots[v]], graph.weights[e])
        union.indptr[u + 1] = count
    return count


def undirected(graph: Csr) -> Csr:
    """Return a frozen graph with the reverse of each edge added."""
    n, edges = len(graph.indptr) - 1, len(graph.indices)
    unchanged = np.arange(n, dtype=np.uint32)
    backward = _renumbered(graph, unchanged, unchanged, reverse=True)
    union = _empty_graph(n, 2 * edges)
    count = _unite((graph, backward), np.full(n, -1), union)
    return frozen_graph(union.indptr, union.indices[:count], union.weights[:count])


def frozen_graph(indptr: Array, indices: Array, weights: Array) -> Csr:
    return Csr(frozen(indptr, np.int64), frozen(indices, np.uint32), frozen(weights, np.float64))
