"""The intersection, union and difference of two graphs of fuzzy memberships on the same rows.

The conventions are umap-learn's. An edge that one graph lacks counts there as very weak, and not as
absent, or an intersection would leave most rows without any edge.
"""

import numpy as np
from scipy import sparse

from fastembed_kernels._machine import run_blocks

from .._neighbor_embedding.graph import symmetrized
from .._solvers.row_blocks import edge_blocks, rows_of
from .._types import Array, Sparse

_LEAST_ABSENT = 1e-8
_MOST_ABSENT = 1e-4  # in the second graph of an intersection, all of whose edges may be strong
_FULL = 1 - 1e-6  # A membership above this differs from 1 only by rounding.
_ROW_SUM = np.log2(15)
_BISECTIONS = 20
_EXPONENTS = (-32.0, 32.0)  # A row's memberships are raised to 2 to a power in this range.


def _aligned(left: Sparse, right: Sparse) -> tuple[Sparse, Array, Array]:
    """Return the edges of either graph, and their weights in each, with 0 where one lacks them."""
    both = sparse.csr_matrix(left.astype(np.complex64) + 1j * right.astype(np.complex64))
    return both, both.data.real, both.data.imag


def _absent(weights: Array, most: float = 1.0) -> float:
    return min(max(float(weights.min(initial=1)) / 2, _LEAST_ABSENT), most)


def _with_weights(edges: Sparse, weights: Array) -> Sparse:
    graph = sparse.csr_matrix((weights, edges.indices, edges.indptr), edges.shape, np.float64)
    graph.eliminate_zeros()
    return graph


def intersection(left: Sparse, right: Sparse, right_weight: float = 0.5) -> Sparse:
    """Return the product of the memberships, of which the less weighty has a power below 1."""
    edges, p, q = _aligned(left, right)
    p = np.where(p > 0, p, _absent(left.data)).astype(np.float64)
    q = np.where(q > 0, q, _absent(right.data, _MOST_ABSENT)).astype(np.float64)
    larger = max(right_weight, 1 - right_weight)
    return _with_weights(edges, p ** ((1 - right_weight) / larger) * q ** (right_weight / larger))


def union(left: Sparse, right: Sparse) -> Sparse:
    edges, p, q = _aligned(left, right)
    p, q = np.where(p > 0, p, _absent(left.data)), np.where(q > 0, q, _absent(right.data))
    return _with_weights(edges, p + q - p * q)


def difference(left: Sparse, right: Sparse) -> Sparse:
    """Return the intersection of the first graph with the complement of the second."""
    edges, p, q = _aligned(left, right)
    complement = np.where(q < _FULL, 1 - q, 0)
    absent = _absent(1 - right.data, _MOST_ABSENT)
    return _with_weights(edges, p * np.where(q > 0, complement, absent))


def _rescale(rows: Sparse, recalibrate: bool) -> None:
    counts = np.diff(rows.indptr)
    starts, counts = rows.indptr[:-1][counts > 0], counts[counts > 0]
    rows.data /= np.repeat(np.maximum.reduceat(rows.data, starts), counts)
    if not recalibrate:
        return
    # A row with four full memberships gets the highest power, which would magnify their rounding.
    logarithms = np.log(np.where(rows.data < _FULL, rows.data, 1)).astype(np.float32)
    low, high = (np.full(len(starts), end, np.float32) for end in _EXPONENTS)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        powers = np.exp(logarithms * np.repeat(2**middle, counts))
        is_short = np.add.reduceat(powers, starts) < _ROW_SUM
        low, high = np.where(is_short, low, middle), np.where(is_short, middle, high)
    rows.data[:] = powers


def renormalized(graph: Sparse, recalibrate: bool = False) -> Sparse:
    """Give each row a strongest edge of 1 again, and take the fuzzy union of the two directions.

    With `recalibrate`, each row is also raised to the power at which it sums to log2(15).
    """
    run_blocks(lambda a, b: _rescale(rows_of(graph, a, b), recalibrate), edge_blocks(graph))
    united = symmetrized(graph.astype(np.float32), 1.0, -1.0)
    np.minimum(united.data, 1, out=united.data)
    return united
