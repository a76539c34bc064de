"""The affinities of t-SNE, SNE and UMAP as a list of edges, and ways to rearrange it."""

from typing import Any, NamedTuple

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, worker
from .._machine.pool import Block, blocks_for, run_blocks
from .._machine.simd import LANES

_NANOSECONDS_PER_EDGE = 0.7


class Edges(NamedTuple):
    """A CSR matrix whose last two arrays end in LANES zeros, so a row may read past its end."""

    indptr: Array
    indices: Array
    weights: Array


def make_edges(indptr: Array, indices: Array, weights: Array, dtype: Any) -> Edges:
    columns = np.zeros(len(indices) + LANES, np.uint32)
    values = np.zeros(len(indices) + LANES, dtype)
    columns[:-LANES], values[:-LANES] = indices, weights
    return Edges(frozen(indptr, np.int64), frozen(columns), frozen(values))


def edge_blocks(edges: Edges, other_cost: float = 0.0) -> list[Block]:
    """`other_cost` is that of a row besides its edges, in nanoseconds."""
    n = len(edges.indptr) - 1
    row_cost = other_cost + _NANOSECONDS_PER_EDGE * len(edges.indices) / max(n, 1)
    # Many short blocks would cost a small graph more in hand-offs than they gain in balance.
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
    """The same graph with old node order[i] as node i."""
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
    """Row r of the outputs, which start as zeros, is for node first + r."""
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
    """About this share of the edges: each row's heaviest, scaled up to the whole row's weight."""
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
