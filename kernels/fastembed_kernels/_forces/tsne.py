"""t-SNE's public kernels (van der Maaten and Hinton, 2008)."""

import math
import numbers
from typing import Any

import numpy as np

from .._machine.arrays import float_type
from .._machine.checks import csr_arrays, finite_matrix
from .._machine.jit import Array, worker
from .._machine.pool import threads
from .attraction import attraction
from .edges import make_edges
from .laws import CAUCHY
from .repulsion import all_pairs_field


@worker
def tsne_repulsion_rows(Y: Array, start: int, stop: int, out: Array) -> float:
    """Worker: rows start to stop of `tsne_repulsion`'s F, exactly, written to out, shape (n, d).

    Returns those rows' share of Z. Shapes are not checked.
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


def tsne_repulsion(Y: Any, theta: float = 0.5, *, n_jobs: int | None = None) -> tuple[Array, float]:
    """t-SNE's repulsion by Barnes-Hut (van der Maaten, 2014), with w_ij = 1 / (1 + d_ij^2).

    Parameters
    ----------
    Y : array of shape (n, d)
    theta : float
        Larger is faster and coarser. The sums are exact for theta = 0 and for d > 3.

    Returns
    -------
    F : array of shape (n, d), float32 if Y is. F[i] = sum_j w_ij^2 (y_i - y_j).
    Z : the sum of w_ij over all i != j.
    """
    Y = _checked_map(Y, theta)
    with threads(n_jobs):
        forces, energies = all_pairs_field(CAUCHY, Y, theta)
    return forces, float(energies.sum())


def tsne_gradient(
    indptr: Any, indices: Any, p: Any, Y: Any, theta: float = 0.5, *, n_jobs: int | None = None
) -> Array:
    """The gradient of KL(P, Q): 4 (sum_j p_ij w_ij (y_i - y_j) - F[i] / Z). See `tsne_repulsion`.

    `indptr`, `indices` and `p` are the CSR arrays of a symmetric n x n matrix P that sums to 1.
    Returns an array like Y, of shape (n, d).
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
