"""The symmetric graph of affinities whose edges attract in t-SNE and in UMAP."""

import operator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from fastembed_kernels._forces import Edges, make_edges

from .._runtime.running import interruptibly
from .._types import Array, Sparse


def symmetrized(
    directed: Sparse, sum_weight: float = 1.0, product_weight: float | None = None
) -> Sparse:
    """Return sum_weight (p + q) + product_weight p q, where p and q are an edge's two directions.

    t-SNE takes the plain sum, and UMAP a mix of the fuzzy union and intersection. To save memory,
    the values of `directed` may be overwritten.
    """
    if product_weight is None:
        return interruptibly(partial(operator.add, directed, interruptibly(directed.T.tocsr)))

    def combine() -> Sparse:
        directed.eliminate_zeros()
        directed.sort_indices()  # SciPy merges sorted rows many times faster
        reverse = directed.T.tocsr()
        products = directed.multiply(reverse)
        products.data *= product_weight
        directed.data *= sum_weight
        reverse.data *= sum_weight
        # Adding the products last keeps the two halves of the matrix equal to the last bit.
        return sparse.csr_matrix(directed + reverse + products)

    return interruptibly(combine)


@dataclass(eq=False)
class AffinityGraph:
    matrix: Sparse  # symmetric, in CSR format

    def edges(self) -> Edges:
        """Return the graph in the layout that the attraction kernels read."""
        return make_edges(self.matrix.indptr, self.matrix.indices, self.matrix.data, np.float32)

    def degrees(self) -> Array:
        return self.matrix @ np.ones(self.matrix.shape[0], np.float32)

    def is_isolated(self) -> Array:
        """Return a mask of the rows that have no edge."""
        return np.diff(self.matrix.indptr) == 0
