"""The public worker for shortest paths, which runs the driver's steps on one thread."""

from .._machine.jit import Array, signed, worker
from .bellman_ford import (
    are_scattered,
    copy_repeated,
    empty_table,
    plan_for,
    repays_sweeps,
    solve_groups,
)
from .heap import heap_rows
from .layout import Csr, lay_out


@worker
def dijkstra_rows(
    indptr: Array, indices: Array, weights: Array, sources: Array, start: int, stop: int, out: Array
) -> None:
    """Fill some rows of a table of shortest paths along the directed edges of a CSR graph.

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing. From 32 rows a call, nearby sources share their searches, which is several times
    faster.

    Parameters
    ----------
    indptr : ndarray of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : ndarray of shape (edges,)
        Each entry's column.
    weights : ndarray of shape (edges,)
        The edges' lengths, which are not negative.
    sources : ndarray of int, of shape (s,)
        The node from which each row starts.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : float64 ndarray of shape (s, n)
        Receives the lengths, with inf where there is no path.

    References
    ----------
    Dijkstra, E. W. (1959). A note on two problems in connexion with graphs. Numerische
    Mathematik 1, 269-271.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> graph = np.array([0, 1, 2, 2]), np.array([1, 2]), np.array([1.5, 2.0])  # 0 -> 1 -> 2
    >>> out = np.empty((1, 3))
    >>> kernels.dijkstra_rows(*graph, np.array([0]), 0, 1, out)
    >>> out
    array([[0. , 1.5, 3.5]])
    """
    graph, first, end = Csr(indptr, indices, weights), signed(start), signed(stop)
    if not repays_sweeps(graph, end - first):
        heap_rows(graph, sources, first, end, out)
        return
    layout, own, rows = lay_out(graph), sources[first:end], out[first:end]
    plan = plan_for(layout, own)
    sweeping = not are_scattered(len(layout.rank), len(plan.rows))
    solve_groups(layout, plan, (signed(0), len(plan.rows)), sweeping, empty_table(layout), rows)
    copy_repeated(layout, plan, own, rows)
