"""The symmetric graph of affinities whose edges attract in t-SNE and in UMAP."""

import operator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from fastembed_kernels._forces import Edges, locality_order, make_edges, renumber, symmetric_edges
from fastembed_kernels._machine import run_blocks

from .._neighbors.found import as_rows
from .._runtime.memory import release_freed_memory
from .._runtime.running import interruptibly
from .._solvers.row_blocks import edge_blocks, rows_of
from .._types import Array, Sparse
from .._validation.inputs import stream_blocks

# A graph of more rows outgrows the cache. It is renumbered for locality, and it is never copied.
LARGE_FROM = 100_000


def graph_bytes(n: int, k: int) -> float:
    """Return the peak memory for each row of symmetrising k neighbours, and of using the graph."""
    # The symmetric graph has about 1.6 k edges of 8 bytes for a row, and the lists have k.
    return 23 * k + 30 if n >= LARGE_FROM else 64 * k + 100


def symmetrized(directed: Sparse, sum_weight: float = 1.0, product_weight: float = 0.0) -> Sparse:
    """Return sum_weight (p + q) + product_weight p q, where p and q are an edge's two directions.

    t-SNE takes the plain sum, and UMAP a mix of the fuzzy union and intersection. To save memory,
    the values of `directed` may be overwritten.
    """
    if (sum_weight, product_weight) == (1, 0):
        return interruptibly(partial(operator.add, directed, interruptibly(directed.T.tocsr)))

    def combine() -> Sparse:
        directed.eliminate_zeros()
        directed.sort_indices()  # SciPy merges sorted rows many times faster.
        reverse = directed.T.tocsr()
        products = directed.multiply(reverse)
        products.data *= product_weight
        directed.data *= sum_weight
        reverse.data *= sum_weight
        # Adding the products last keeps the two halves of the matrix equal to the last bit.
        return sparse.csr_matrix(directed + reverse + products)

    return interruptibly(combine)


def _as_matrix(edges: Edges) -> Sparse:
    """Return a CSR matrix that shares the indices and weights of `edges`."""
    n, count = len(edges.indptr) - 1, edges.indptr[-1]
    indptr = edges.indptr.astype(np.int32) if count < 2**31 else edges.indptr.copy()
    indices = edges.indices.view(np.int32)[:count]
    # The constructor would copy arrays that are views of much larger ones.
    matrix = sparse.csr_matrix((n, n), dtype=np.float32)
    matrix.data, matrix.indptr = edges.weights[:count], indptr
    matrix.indices = indices.astype(indptr.dtype, copy=False)
    return matrix


def _inverse(order: Array) -> Array:
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order), dtype=order.dtype)
    return rank


class AffinityGraph:
    """A symmetric graph in CSR format. Its node i stands for the row order[i] of the data.

    A large graph is stored only once: `matrix` and `edges` then share their arrays, so an
    optimiser that renumbers the edges invalidates the matrix.
    """

    def __init__(self, storage: Sparse | Edges, order: Array | None = None) -> None:
        self._shared = storage if isinstance(storage, Edges) else None
        self.matrix: Sparse = _as_matrix(storage) if isinstance(storage, Edges) else storage
        self.n = self.matrix.shape[0]
        self.order = np.arange(self.n, dtype=np.int32) if order is None else order

    def edges(self) -> Edges:
        """Return the graph in the layout that the attraction kernels read."""
        matrix = self.matrix
        return self._shared or make_edges(matrix.indptr, matrix.indices, matrix.data, np.float32)

    def copy(self) -> "AffinityGraph":
        """Return a graph that an optimiser may use without spoiling this one."""
        if self._shared is None:
            return self
        return AffinityGraph(Edges._make(map(np.copy, self._shared)), self.order)

    def degrees(self) -> Array:
        return self.matrix @ np.ones(self.n, np.float32)

    def strongest_neighbors(self, rows: Array, allowed: Array) -> Array:
        """Return the row in the mask `allowed` to which each of these is tied most strongly, or -1.

        Rows and mask are in the order of the data.
        """
        edges = self.matrix[_inverse(self.order)[rows]]
        weights = edges.data * allowed[self.order[edges.indices]]
        owners = np.repeat(np.arange(len(rows)), np.diff(edges.indptr))
        heaviest = np.zeros(len(rows), weights.dtype)
        np.maximum.at(heaviest, owners, weights)
        best = (weights == heaviest[owners]) & (weights > 0)
        found = np.full(len(rows), -1)
        found[owners[best]] = self.order[edges.indices[best]]
        return found

    def eliminate_zeros(self) -> None:
        self.matrix.eliminate_zeros()
        if self._shared is not None:
            indptr, indices, weights = self._shared
            end = self.matrix.nnz + len(indices) - indptr[-1]
            indptr[:] = self.matrix.indptr
            weights[self.matrix.nnz :] = 0
            self._shared = Edges(indptr, indices[:end], weights[:end])
            self.matrix = _as_matrix(self._shared)

    def restored(self) -> Sparse:
        """Return the matrix in the order of the data. A large graph is renumbered in place."""
        if self._shared is None:
            return self.matrix
        del self.matrix
        renumber(self._shared, _inverse(self.order))
        self.matrix = matrix = _as_matrix(self._shared)
        run_blocks(lambda a, b: rows_of(matrix, a, b).sort_indices(), edge_blocks(matrix))
        matrix.has_sorted_indices = True
        return matrix


def _gathered(table: Array, order: Array, width: int, names: Array | None = None) -> Array:
    """Return table[order, :width], with its values looked up in any `names`."""
    out = np.empty((len(order), width), table.dtype)

    def work(a: int, b: int) -> None:
        rows = table.take(order[a:b], axis=0)[:, :width]
        out[a:b] = rows if names is None else names.take(rows)

    run_blocks(work, stream_blocks(len(order), 4 * table.shape[1]))
    return out


@dataclass(eq=False)
class DirectedGraph:
    """Each row's neighbours and their weights. Only the neighbours that have a weight count."""

    indices: Array  # (n, k), in which an absent neighbour has the weight 0
    weights: Array  # (n, at most k), in float32

    def matrix(self) -> Sparse:
        return as_rows(self.indices, self.weights, len(self.weights))

    def symmetrized(self, sum_weight: float = 1.0, product_weight: float = 0.0) -> AffinityGraph:
        """Return the graph that the function `symmetrized` defines, and free large lists."""
        n, k = self.weights.shape
        if n < LARGE_FROM:
            return AffinityGraph(symmetrized(self.matrix(), sum_weight, product_weight))
        order = locality_order(self.indices)
        self.indices = _gathered(self.indices, order, k, _inverse(order))
        self.weights = _gathered(self.weights, order, k)
        release_freed_memory()
        edges = symmetric_edges(self.indices, self.weights, sum_weight, product_weight)
        del self.indices, self.weights
        graph = AffinityGraph(edges, order)
        if sum_weight == 0:  # The edges that only one end lists have the weight 0.
            graph.eliminate_zeros()
        return graph
