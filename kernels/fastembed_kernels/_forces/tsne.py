"""t-SNE's public kernels (van der Maaten and Hinton, 2008)."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import float_type
from .._machine.checks import csr_arrays, finite_matrix
from .._machine.jit import Array, worker
from .._machine.pool import threads
from .attraction import attraction
from .edges import make_edges
from .pair_kernels import CAUCHY
from .repulsion import all_pairs_field


@worker
def tsne_repulsion_rows(Y: Array, start: int, stop: int, out: Array) -> float:
    """Fill some rows of t-SNE's repulsion, exactly, with w_ij = 1 / (1 + |y_i - y_j|^2).

    This is a worker: it is serial, releases the GIL, can be called from Numba code, and checks
    nothing.

    Parameters
    ----------
    Y : ndarray of shape (n, d)
        The map.
    start : int
        The first row to fill.
    stop : int
        The row after the last.
    out : ndarray of shape (n, d)
        Receives sum_j w_ij^2 (y_i - y_j) in row i.

    Returns
    -------
    share : float
        Those rows' share of Z, the sum of w_ij over all i != j.

    References
    ----------
    van der Maaten, L. and Hinton, G. (2008). Visualizing data using t-SNE. Journal of Machine
    Learning Research 9, 2579-2605.

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed_kernels as kernels
    >>> out = np.empty((2, 1))
    >>> kernels.tsne_repulsion_rows(np.array([[0.0], [1.0]]), 0, 2, out)
    1.0
    """
    n, d = Y.shape
    share = 0.0
    for i in range(start, stop):
        for axis in range(d):
            out[i, axis] = 0
        for j in range(n):
            squared = 0.0
            for axis in range(d):
                squared += (Y[i, axis] - Y[j, axis]) ** 2
            w = 1 / (1 + squared) if j != i else 0.0
            share += w
            for axis in range(d):
                out[i, axis] += w * w * (Y[i, axis] - Y[j, axis])
    return share


def _checked_map(Y: Any, theta: float) -> Array:
    if not isinstance(theta, numbers.Real) or not 0 <= float(theta) < math.inf:
        raise ValueError(f"theta must be 0 (exact) or more (0.5 is usual), not {theta!r}.")
    Y = finite_matrix(Y, "Y")
    return np.ascontiguousarray(Y, float_type(Y))


def tsne_repulsion(
    Y: ArrayLike, theta: float = 0.5, *, n_jobs: int | None = None
) -> tuple[Array, float]:
    """Sum t-SNE's repulsion over all pairs, with w_ij = 1 / (1 + |y_i - y_j|^2).

    Parameters
    ----------
    Y : array-like of shape (n, d)
        The map.
    theta : float, default=0.5
        Barnes-Hut's angle: larger is faster and coarser. The sums are exact for 0, and for d > 3.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    F : ndarray of shape (n, d)
        F[i] = sum_j w_ij^2 (y_i - y_j), in float32 if Y is.
    Z : float
        The sum of w_ij over all i != j.

    References
    ----------
    van der Maaten, L. (2014). Accelerating t-SNE using tree-based algorithms. Journal of Machine
    Learning Research 15, 3221-3245.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> F, Z = kernels.tsne_repulsion([[0.0, 0.0], [1.0, 0.0]])
    >>> F[:, 0].tolist(), Z
    ([-0.25, 0.25], 1.0)
    """
    Y = _checked_map(Y, theta)
    with threads(n_jobs):
        forces, energies = all_pairs_field(CAUCHY, Y, theta)
    return forces, float(energies.sum())


def tsne_gradient(
    indptr: ArrayLike,
    indices: ArrayLike,
    p: ArrayLike,
    Y: ArrayLike,
    theta: float = 0.5,
    *,
    n_jobs: int | None = None,
) -> Array:
    """Compute the gradient of t-SNE's loss, KL(P, Q).

    Row i is 4 sum_j (p_ij - w_ij / Z) w_ij (y_i - y_j), where w_ij = 1 / (1 + |y_i - y_j|^2) and
    Z is the sum of w_ij over all i != j.

    Parameters
    ----------
    indptr : array-like of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : array-like of shape (edges,)
        Each entry's column.
    p : array-like of shape (edges,)
        The entries of P, which is symmetric and sums to 1.
    Y : array-like of shape (n, d)
        The map.
    theta : float, default=0.5
        Barnes-Hut's angle: larger is faster and coarser. The sums are exact for 0, and for d > 3.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    gradient : ndarray of shape (n, d)
        In float32 if Y is.

    References
    ----------
    van der Maaten, L. (2014). Accelerating t-SNE using tree-based algorithms. Journal of Machine
    Learning Research 15, 3221-3245.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> Y = [[0.0], [1.0], [2.0]]  # P links only the two ends, which are drawn together
    >>> kernels.tsne_gradient([0, 1, 1, 2], [2, 0], [0.5, 0.5], Y)[[0, 2], 0].round(2)
    array([-0.25,  0.25])
    """
    Y = _checked_map(Y, theta)
    indptr, indices, p = csr_arrays(indptr, indices, p, "p")
    if len(indptr) != len(Y) + 1:
        raise ValueError(f"Y has {len(Y)} rows but indptr describes {len(indptr) - 1}.")
    if not np.isfinite(p.max(initial=0)):
        raise ValueError("p holds inf; give probabilities that sum to 1.")
    with threads(n_jobs):
        forces, Z = tsne_repulsion(Y, theta)
        return 4 * (attraction(make_edges(indptr, indices, p, Y.dtype), Y) - forces / (Z or 1))
