"""The graph of affinities in the layout that the kernels read, and ways to rearrange it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._machine.arrays import frozen
from .._machine.jit import Array, worker
from .._machine.pool import Block, blocks_for, run_blocks
from .._machine.simd import MOST_LANES, prefetch

_NANOSECONDS_PER_EDGE = 0.7
_AHEAD = 8  # So many coming rows are prefetched.
_PADDING = np.zeros(MOST_LANES, np.uint32)


class Edges(NamedTuple):
    """A CSR matrix. Its indices and weights end in MOST_LANES zeros, which a load may reach."""

    indptr: Array
    indices: Array
    weights: Array


def make_edges(indptr: Array, indices: Array, weights: Array, dtype: DTypeLike) -> Edges:
    columns = np.concatenate((indices, _PADDING), dtype=np.uint32, casting="unsafe")
    values = np.concatenate((weights, _PADDING), dtype=dtype, casting="unsafe")
    return Edges(np.array(indptr, np.int64), columns, values)


def edge_blocks(edges: Edges, other_cost: float = 0.0) -> list[Block]:
    """Cut the rows into blocks. `other_cost` is a row's time without its edges, in ns."""
    n = len(edges.indptr) - 1
    row_cost = other_cost + _NANOSECONDS_PER_EDGE * len(edges.indices) / max(n, 1)
    # On a small graph, many short blocks cost more in scheduling than they gain in balance.
    return blocks_for(n, row_cost, most=16 if n < 200_000 else 64)


@worker
def _gather_rows(
    values: Array, old_indptr: Array, order: Array, indptr: Array, names: Array, out: Array
) -> None:
    """Copy the old row order[i] to the row i, and look its values up in `names`, if it has any."""
    last = len(order) - 1
    for i in range(len(order)):
        prefetch(old_indptr, order[min(i + 2 * _AHEAD, last)])
        coming = order[min(i + _AHEAD, last)]
        for at in range(old_indptr[coming], old_indptr[coming + 1] + MOST_LANES, MOST_LANES):
            prefetch(values, at)
        source = old_indptr[order[i]]
        for at in range(indptr[i], indptr[i + 1]):
            out[at] = names[values[source]] if len(names) else values[source]
            source += 1


def renumber(edges: Edges, order: Array) -> None:
    """Make the old node order[i] the node i, in place. Only one array is copied at a time."""
    order = frozen(order, np.int32)
    rank = np.empty(len(order), np.uint32)
    rank[order] = np.arange(len(order), dtype=np.uint32)
    indptr = np.zeros_like(edges.indptr)
    np.cumsum(np.diff(edges.indptr).take(order), out=indptr[1:])
    blocks = edge_blocks(edges)
    spare = np.empty(edges.weights.nbytes, np.uint8)

    def move(values: Array, names: Array) -> None:
        out = spare.view(values.dtype)

        def gather(a: int, b: int) -> None:
            _gather_rows(values, edges.indptr, order[a:b], indptr[a : b + 1], names, out)

        def copy_back(a: int, b: int) -> None:
            values[indptr[a] : indptr[b]] = out[indptr[a] : indptr[b]]

        run_blocks(gather, blocks)
        run_blocks(copy_back, blocks)

    move(edges.indices, rank)
    move(edges.weights.view(f"u{edges.weights.itemsize}"), rank[:0])  # The same kernel serves.
    edges.indptr[:] = indptr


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
    vectors_per_row = round(share * len(edges.indices) / n / MOST_LANES)
    count = MOST_LANES * max(vectors_per_row, 1)
    indices = np.zeros(n * count + MOST_LANES, np.uint32)
    weights = np.zeros(n * count + MOST_LANES, edges.weights.dtype)
    tables = [values[:-MOST_LANES].reshape(n, count) for values in (indices, weights)]
    run_blocks(
        lambda a, b: _keep_strongest(edges, a, tables[0][a:b], tables[1][a:b]), edge_blocks(edges)
    )
    return Edges(np.arange(n + 1, dtype=np.int64) * count, indices, weights)
