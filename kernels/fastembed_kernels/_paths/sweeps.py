"""The public driver for shortest paths, which hands sweeps, or Dijkstra's heap, to the threads."""

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import ceil_div, frozen
from .._machine.checks import CheckedCsr, checked_csr, index_array
from .._machine.jit import Array
from .._machine.pool import blocks_for, on_threads, run_blocks
from .bellman_ford import (
    GROUP,
    are_scattered,
    copy_repeated,
    empty_table,
    plan_for,
    repays_sweeps,
    solve_groups,
)
from .heap import heap_rows
from .layout import Layout, frozen_graph, lay_out, undirected


class PathFinder:
    """Finds paths in one graph, which it lays out once, when that first pays."""

    def __init__(self, csr: CheckedCsr, directed: bool) -> None:
        self.nodes = len(csr.indptr) - 1
        csr.require_shape(self.nodes, self.nodes)
        graph = frozen_graph(csr.indptr, csr.indices, csr.values)
        self.graph = graph if directed else undirected(graph)
        self._layout: Layout | None = None

    def lengths_from(self, sources: Any) -> Array:
        n, graph = self.nodes, self.graph
        sources = np.arange(n) if sources is None else index_array(sources, "sources", n)
        sources = frozen(sources, np.int64)
        out = np.empty((len(sources), n))
        if repays_sweeps(graph, len(sources)):
            self._by_groups(sources, out)
        else:
            blocks = blocks_for(len(sources), 50 * n + 5 * len(graph.indices))
            run_blocks(lambda a, b: heap_rows(graph, sources, a, b, out), blocks)
        return out

    def _by_groups(self, sources: Array, out: Array) -> None:
        layout = self._layout = self._layout or lay_out(self.graph)
        plan = plan_for(layout, sources)
        count = len(plan.rows)
        sweeping = not are_scattered(self.nodes, count)
        size = GROUP if sweeping else 1
        local = threading.local()

        def work(a: int, b: int) -> None:
            nonlocal sweeping
            if not hasattr(local, "table"):
                local.table = empty_table(layout)
            block = a * size, min(b * size, count)
            if not solve_groups(layout, plan, block, sweeping, local.table, out):
                sweeping = False

        groups = ceil_div(count, size)
        run_blocks(
            work, blocks_for(groups, 100 * self.nodes + 20 * len(self.graph.indices), groups)
        )
        copy_repeated(layout, plan, sources, out)


def geodesics(
    indptr: ArrayLike,
    indices: ArrayLike,
    weights: ArrayLike,
    sources: ArrayLike | None = None,
    *,
    directed: bool = True,
    n_jobs: int | None = None,
) -> Array:
    """Find the lengths of the shortest paths along the edges of a CSR graph.

    Parameters
    ----------
    indptr : array-like of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : array-like of shape (edges,)
        Each entry's column.
    weights : array-like of shape (edges,)
        The edges' lengths, which are not negative. A stored 0 is an edge.
    sources : array-like of int, of shape (s,), default=None
        The nodes to start from. By default, all.
    directed : bool, default=True
        If False, a path may follow an edge in either direction, as in SciPy.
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
    csr = checked_csr(indptr, indices, weights, "weights")
    with on_threads(n_jobs):
        return PathFinder(csr, bool(directed)).lengths_from(sources)
