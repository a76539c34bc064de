"""Rough Laplacian eigenvectors, found on a coarsened graph and smoothed back up.

That costs a few products with the graph, where an eigensolver needs hundreds or, on a long thin
graph, many thousands. It serves where only the rough shape matters, as in an initialisation.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from fastembed_kernels._machine import run_blocks

from .._types import Array, Sparse
from .eigen import orient
from .row_blocks import edge_blocks, rows_of, stacked

_DENSE_UP_TO = 300  # nodes
_CHAIN_DOUBLINGS = 3  # A chain of more than 2**3 partners counts as long.
_CUT_SHARE = 0.25  # of the links in long chains
SMOOTHINGS = 4
# A node moves this share of the way to its neighbours' mean. Going all the way would oscillate.
_SMOOTHING_SHARE = 0.7


def _with_short_chains(partners: Array) -> Array:
    """Cut long chains of partners at random, by making some of their nodes their own partners.

    Following partners leads to a mutual pair within a few steps, unless the weights are tied or
    grow steadily in one direction. Then one chain can run through the graph, and merge all of it.
    """
    reached = partners
    for _ in range(_CHAIN_DOUBLINGS):
        reached = reached.take(reached)
    deep = np.flatnonzero(partners.take(partners.take(reached)) != reached)
    cut = deep[np.random.default_rng(0).random(len(deep)) < _CUT_SHARE]
    partners[cut] = cut
    return partners


class Level(NamedTuple):
    """A graph whose nodes are groups of rows. A node's mass is the sum of its rows' degrees."""

    graph: Sparse
    masses: Array
    weakest: float = 0.0  # Lighter edges are ignored.

    @property
    def n(self) -> int:
        return len(self.masses)

    def _strong(self, rows: Sparse) -> Sparse:
        if rows.data.min(initial=np.inf) >= self.weakest:
            return rows
        rows = rows.copy()
        rows.data[rows.data < self.weakest] = 0
        rows.eliminate_zeros()
        return rows

    def rows(self, start: int, stop: int) -> Sparse:
        return self._strong(rows_of(self.graph, start, stop))

    def degrees(self) -> Array:
        ones = np.ones(self.graph.shape[0], np.float32)
        blocks = edge_blocks(self.graph)
        return np.concatenate(run_blocks(lambda a, b: self.rows(a, b) @ ones, blocks))

    def _partners(self, start: int, stop: int) -> Array:
        """For each node i, return the neighbour j that maximises weight[i, j] / mass[j], or i if it
        has none.
        """
        rows = self.rows(start, stop)
        counts = np.diff(rows.indptr)
        firsts = rows.indptr[:-1][counts > 0]
        shares = rows.data / self.masses.take(rows.indices)
        best = np.repeat(np.maximum.reduceat(shares, firsts), counts[counts > 0])
        winners = np.flatnonzero(shares == best)
        partners = np.arange(start, stop, dtype=np.int32)
        partners[counts > 0] = rows.indices[winners[winners.searchsorted(firsts)]]
        return partners

    def coarsened(self) -> tuple["Level", Array]:
        """Merge each node with its partner. Return the coarser graph, and each node's group."""
        graph, n = self.graph, self.n
        one_each = np.arange(n + 1, dtype=np.int32)
        partners = _with_short_chains(
            np.concatenate(run_blocks(self._partners, edge_blocks(graph)))
        )
        links = sparse.csr_array((np.ones(n), partners, one_each), (n, n))
        count, groups = connected_components(links, directed=False)
        members = sparse.csc_array((np.ones(n, np.float32), groups, one_each), (count, n)).tocsr()
        del links, partners

        def merge(a: int, b: int) -> Sparse:
            own = rows_of(members, a, b)
            rows = self._strong(graph[own.indices])
            columns = groups.take(rows.indices)
            rows.data *= columns != np.repeat(groups.take(own.indices), np.diff(rows.indptr))
            to_groups = sparse.csr_array((rows.data, columns, rows.indptr), (own.nnz, count))
            sums = own.data, np.arange(own.nnz, dtype=np.int32), own.indptr
            return sparse.csr_array(sums, (b - a, own.nnz)) @ to_groups

        merged = stacked(run_blocks(merge, edge_blocks(graph, count)))
        return Level(merged, members @ self.masses), groups

    def smoothed(self, V: Array, times: int) -> Array:
        V = V.astype(np.float32)
        degrees = self.degrees()[:, None]
        shares = _SMOOTHING_SHARE / np.where(degrees > 0, degrees, 1)

        def work(a: int, b: int) -> Array:
            # SciPy multiplies by one vector at a time faster than by a narrow matrix.
            rows = self.rows(a, b)
            sums = np.column_stack([rows @ axis for axis in axes])
            return V[a:b] + shares[a:b] * (sums - degrees[a:b] * V[a:b])

        for _ in range(times):
            axes = np.ascontiguousarray(V.T)
            V = np.vstack(run_blocks(work, edge_blocks(self.graph)))
        return V


def lowest_axes(level: Level, d: int, rng: np.random.Generator) -> Array:
    """Approximate the lowest d solutions of L v = lambda diag(masses) v, after the constant one.

    The graph must be connected. Each coarsening then at least roughly halves it.
    """
    if level.n > max(_DENSE_UP_TO, 4 * d):
        coarse, groups = level.coarsened()
        return level.smoothed(lowest_axes(coarse, d, rng)[groups], SMOOTHINGS)
    if level.n <= d:
        return rng.standard_normal((level.n, d))
    weights = level.graph.toarray().astype(np.float64)
    roots = np.sqrt(level.masses, dtype=np.float64)
    laplacian = (np.diag(weights.sum(axis=1)) - weights) / roots / roots[:, None]
    V = linalg.eigh(laplacian, subset_by_index=(1, d))[1] / roots[:, None]
    return V * orient(V)
