"""The graph of affinities in the layout that the kernels read, and ways to rearrange it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._machine.arrays import frozen
from .._machine.jit import Array, worker
from .._machine.pool import Block, blocks_for, run_blocks
from .._machine.simd import LANES

_NANOSECONDS_PER_EDGE = 0.7


class Edges(NamedTuple):
    """A CSR matrix whose indices and weights end in LANES zeros, so a load may pass the end."""

    indptr: Array
    indices: Array
    weights: Array


def make_edges(indptr: Array, indices: Array, weights: Array, dtype: DTypeLike) -> Edges:
    columns = np.zeros(len(indices) + LANES, np.uint32)
    values = np.zeros(len(indices) + LANES, dtype)
    columns[:-LANES], values[:-LANES] = indices, weights
    return Edges(frozen(indptr, np.int64), frozen(columns), frozen(values))


def edge_blocks(edges: Edges, other_cost: float = 0.0) -> list[Block]:
    """Cut the rows into blocks. `other_cost` is a row's time without its edges, in ns."""
    n = len(edges.indptr) - 1
    row_cost = other_cost + _NANOSECONDS_PER_EDGE * len(edges.indices) / max(n, 1)
    # On a small graph, many short blocks cost more in scheduling than they gain in balance.
    return blocks_for(n, row_cost, most=16 if n < 200_000 else 64)


@worker
def _renumber(
    edges: Edges, order: Array, rank: Array, indptr: Array, indices: Array, weights: Array
) -> None:
    for i in range(len(order)):
        source = edges.indptr[order[i]]
        for at in range(indptr[i], indptr[i + 1]):
            indices[at], weights[at] = rank[edges.indices[source]], edges.weights[source]
            source += 1


def renumbered(edges: Edges, order: Array) -> Edges:
    """Return the same graph, with the old node order[i] as node i."""
    rank = np.empty(len(order), np.uint32)
    rank[order] = np.arange(len(order))
    indptr = np.concatenate([[0], np.cumsum(np.diff(edges.indptr)[order])])
    indices, weights = np.empty_like(edges.indices), np.empty_like(edges.weights)
    indices[-LANES:] = weights[-LANES:] = 0
    run_blocks(
        lambda a, b: _renumber(edges, order[a:b], rank, indptr[a : b + 1], indices, weights),
        edge_blocks(edges),
    )
    return Edges(frozen(indptr), frozen(indices), frozen(weights))


@worker
def _keep_strongest(edges: Edges, first: int, indices: Array, weights: Array) -> None:
    """Fill row r of the outputs, which must start as zeros, for the node first + r."""
    last = weights.shape[1] - 1
    for r in range(len(weights)):
        mass, kept = 0.0, 0.0
        for at in range(edges.indptr[first + r], edges.indptr[first + r + 1]):
            weight, slot = edges.weights[at], last
            mass += weight
            if weight > weights[r, last]:
                while slot > 0 and weights[r, slot - 1] < weight:
                    indices[r, slot], weights[r, slot] = indices[r, slot - 1], weights[r, slot - 1]
                    slot -= 1
                indices[r, slot], weights[r, slot] = edges.indices[at], weight
        for c in range(weights.shape[1]):
            kept += weights[r, c]
        if kept > 0:
            for c in range(weights.shape[1]):
                weights[r, c] *= mass / kept


def strongest(edges: Edges, share: float) -> Edges:
    """Return about this share of the edges: each row's heaviest, rescaled to the row's total
    weight.
    """
    n = len(edges.indptr) - 1
    vectors_per_row = round(share * len(edges.indices) / n / LANES)
    count = LANES * max(vectors_per_row, 1)
    indices = np.zeros(n * count + LANES, np.uint32)
    weights = np.zeros(n * count + LANES, edges.weights.dtype)
    tables = [values[:-LANES].reshape(n, count) for values in (indices, weights)]
    run_blocks(
        lambda a, b: _keep_strongest(edges, a, tables[0][a:b], tables[1][a:b]), edge_blocks(edges)
    )
    return Edges(frozen(np.arange(n + 1) * count, np.int64), frozen(indices), frozen(weights))
