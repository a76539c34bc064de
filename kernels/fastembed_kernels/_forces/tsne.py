"""t-SNE's public kernels (van der Maaten and Hinton, 2008)."""

import math
import numbers
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import float_type
from .._machine.checks import check_out, checked_csr, delivered, finite_matrix
from .._machine.jit import Array
from .._machine.pool import on_threads
from .attraction import attraction, unnormalised_divergence
from .given_graph import GivenGraph
from .pair_kernels import tsne_kernel
from .repulsion import all_pairs_field
from .tsne_workers import tsne_repulsion_rows as tsne_repulsion_rows  # Old pickles name it.

_LARGEST = {dtype: float(np.finfo(dtype).max) for dtype in (np.float32, np.float64)}


def _check_theta(theta: float) -> None:
    if not isinstance(theta, (float, numbers.Real)) or not 0 <= float(theta) < math.inf:
        raise ValueError(f"theta must be 0 (exact) or more (0.5 is usual), not {theta!r}.")


def _checked_maps(Y: Any, reference: Any = None) -> tuple[Array, Array | None]:
    """Return the map and any reference, contiguous and in one dtype."""
    Y = finite_matrix(Y, "Y")
    if reference is None:
        return np.ascontiguousarray(Y, float_type(Y)), None
    fixed = finite_matrix(reference, "reference")
    if len(fixed) == 0 or fixed.shape[1] != Y.shape[1]:
        raise ValueError(
            f"reference must have at least one row, and Y's {Y.shape[1]} columns; got shape "
            f"{fixed.shape}."
        )
    dtype = float_type(Y, fixed)
    return np.ascontiguousarray(Y, dtype), np.ascontiguousarray(fixed, dtype)


def tsne_repulsion(
    Y: ArrayLike, theta: float = 0.5, *, dof: float = 1.0, n_jobs: int | None = None
) -> tuple[Array, float]:
    """Sum t-SNE's repulsion over all pairs, with w_ij = 1 / (1 + |y_i - y_j|^2).

    Parameters
    ----------
    Y : array-like of shape (n, d)
        The map.
    theta : float, default=0.5
        Barnes-Hut's angle: larger is faster and coarser. The sums are exact for 0, and for d > 3.
    dof : float, default=1.0
        The degrees of freedom, from 0.01 to 1000. With them w_ij = (1 + |y_i - y_j|^2 / dof)^-dof,
        and w_ij^2 in F becomes w_ij^(1 + 1 / dof).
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
    _check_theta(theta)
    kernel = tsne_kernel(dof)
    Y, _ = _checked_maps(Y)
    with on_threads(n_jobs):
        forces, energies = all_pairs_field(kernel, Y, theta)
    return forces, float(np.add.reduce(energies))


def gradient_on(
    graph: GivenGraph,
    Y: Any,
    theta: float,
    reference: Any,
    return_loss: bool,
    dof: float,
    out: Array | None,
) -> Array | tuple[Array, float]:
    """Do the work of `tsne_gradient`, on a graph that is checked already."""
    _check_theta(theta)
    kernel = tsne_kernel(dof)
    Y, fixed = _checked_maps(Y, reference)
    graph.csr.require_shape(len(Y), len(Y if fixed is None else fixed))
    check_out(out, Y.shape, Y.dtype)
    if graph.csr.greatest > _LARGEST[Y.dtype.type]:
        raise ValueError(f"p holds {graph.csr.greatest}; give probabilities that sum to 1.")
    edges = graph.edges(Y.dtype)
    if fixed is None:
        forces, energies = all_pairs_field(kernel, Y, theta)
        Z: Any = float(np.add.reduce(energies)) or 1.0
        factor = 4  # A pair has two terms in the loss, and moving either point changes both.
    else:
        forces, energies = all_pairs_field(kernel, fixed, theta, Y)
        Z = np.where(energies > 0, energies, 1.0)[:, None]
        factor = 2
    gradient = attraction(edges, Y, kernel, fixed)
    forces /= Z
    gradient -= forces
    gradient *= factor
    if not return_loss:
        return delivered(gradient, out, Y.dtype)
    loss = unnormalised_divergence(edges, Y, kernel, fixed) + float(np.log(Z).sum())
    return delivered(gradient, out, Y.dtype), loss


@overload
def tsne_gradient(
    indptr: ArrayLike,
    indices: ArrayLike,
    p: ArrayLike,
    Y: ArrayLike,
    theta: float = ...,
    *,
    reference: ArrayLike | None = ...,
    return_loss: Literal[False] = ...,
    dof: float = ...,
    out: Array | None = ...,
    n_jobs: int | None = ...,
) -> Array: ...


@overload
def tsne_gradient(
    indptr: ArrayLike,
    indices: ArrayLike,
    p: ArrayLike,
    Y: ArrayLike,
    theta: float = ...,
    *,
    reference: ArrayLike | None = ...,
    return_loss: Literal[True],
    dof: float = ...,
    out: Array | None = ...,
    n_jobs: int | None = ...,
) -> tuple[Array, float]: ...


@overload
def tsne_gradient(
    indptr: ArrayLike,
    indices: ArrayLike,
    p: ArrayLike,
    Y: ArrayLike,
    theta: float = ...,
    *,
    reference: ArrayLike | None = ...,
    return_loss: bool,
    dof: float = ...,
    out: Array | None = ...,
    n_jobs: int | None = ...,
) -> Array | tuple[Array, float]: ...


def tsne_gradient(
    indptr: ArrayLike,
    indices: ArrayLike,
    p: ArrayLike,
    Y: ArrayLike,
    theta: float = 0.5,
    *,
    reference: ArrayLike | None = None,
    return_loss: bool = False,
    dof: float = 1.0,
    out: Array | None = None,
    n_jobs: int | None = None,
) -> Array | tuple[Array, float]:
    """Compute the gradient of t-SNE's loss, KL(P, Q).

    Row i is 4 sum_j (p_ij - w_ij / Z) w_ij (y_i - y_j), where w_ij = 1 / (1 + |y_i - y_j|^2) and
    Z is the sum of w_ij over all i != j. `Graph` spares repeated calls the checks of P.

    With a `reference`, Y holds new points, which do not act on each other. Each has a divergence of
    its own from the reference's points r_j, and the loss is the sum of those. Row i is then
    2 sum_j (p_ij - w_ij / Z_i) w_ij (y_i - r_j), where Z_i = sum_j w_ij.

    Parameters
    ----------
    indptr : array-like of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : array-like of shape (edges,)
        Each entry's column.
    p : array-like of shape (edges,)
        The entries of P, which is symmetric and sums to 1. With a `reference`, P has a column for
        each of its points, and each row sums to 1.
    Y : array-like of shape (n, d)
        The map.
    theta : float, default=0.5
        Barnes-Hut's angle: larger is faster and coarser. The sums are exact for 0, and for d > 3.
    reference : array-like of shape (m, d), default=None
        A fixed map, against which the points Y are placed.
    return_loss : bool, default=False
        Whether to return the loss too. It takes Z from the same tree as the gradient.
    dof : float, default=1.0
        The degrees of freedom, from 0.01 to 1000. With them w_ij = (1 + |y_i - y_j|^2 / dof)^-dof,
        and the factor w_ij before the difference of the points becomes w_ij^(1 / dof).
    out : ndarray of shape (n, d), default=None
        Receives the gradient, and must have its dtype.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    gradient : ndarray of shape (n, d)
        In float32 if Y and any reference are.
    loss : float
        Only with `return_loss`: sum p log(p / w) + log Z, or with a reference the sum of log Z_i
        in place of log Z. That is the divergence unless P is exaggerated.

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
    graph = GivenGraph(checked_csr(indptr, indices, p, "p"))
    with on_threads(n_jobs):
        return gradient_on(graph, Y, theta, reference, return_loss, dof, out)
