"""UMAP's public kernel (McInnes, Healy and Melville, 2018)."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._machine.checks import csr_arrays, finite_matrix, real_array
from .._machine.jit import Array
from .._machine.pool import threads
from .edges import make_edges
from .epoch import Epoch, negative_pool, run_epoch
from .pair_kernels import UmapKernel


def _check_numbers(kind: type, **values: Any) -> None:
    for name, value in values.items():
        if not isinstance(value, kind) or not 0 <= value < math.inf:  # type: ignore[operator]
            noun = "an integer" if kind is numbers.Integral else "a number"
            raise ValueError(f"{name} must be {noun} from 0 up, not {value!r}.")


def _copied_moments(moments: Any, shape: tuple[int, ...]) -> Array:
    if moments is None:
        return np.zeros((2, *shape), np.float32)
    copy = np.array(real_array(moments, "moments", 3), np.float32, order="C")
    if copy.shape != (2, *shape) or not np.isfinite(copy).all() or (copy[1] < 0).any():
        raise ValueError(
            f"moments must be None or what the last epoch returned, of shape {(2, *shape)}."
        )
    return copy


def umap_epoch(
    indptr: ArrayLike,
    indices: ArrayLike,
    weights: ArrayLike,
    Y: ArrayLike,
    moments: ArrayLike | None = None,
    *,
    epoch: int = 0,
    step: float = 1.0,
    a: float = 1.577,
    b: float = 0.895,
    repulsion_strength: float = 1.0,
    negative_sample_rate: float = 5.0,
    seed: int = 0,
    n_jobs: int | None = None,
) -> tuple[Array, Array]:
    """Move all points of a map at once, by Adam's step along UMAP's expected forces.

    With s = |y_i - y_j|^2, each edge attracts point i by 2 w_ij 2ab s^(b-1) / (1 + a s^b) (y_j -
    y_i). A negative sample repels it by 2b repulsion_strength / ((0.001 + s) (1 + a s^b)) (y_i -
    y_j), and the mean over 32 samples is multiplied by negative_sample_rate sum_j w_ij. Before it
    is weighted, each force is clipped to a length of 4. Powers are accurate to a few per cent.

    Parameters
    ----------
    indptr : array-like of shape (n + 1,)
        Where each row's entries start, as in a CSR matrix.
    indices : array-like of shape (edges,)
        Each entry's column.
    weights : array-like of shape (edges,)
        The symmetric memberships w, from 0 to 1.
    Y : array-like of shape (n, d)
        The map.
    moments : array-like of shape (2, n, d), default=None
        What the last epoch returned, or None in the first.
    epoch : int, default=0
        The number of earlier epochs. It corrects the moments, and varies the random points.
    step : float, default=1.0
        About as far as a coordinate can move. Let it fall to 0 over the epochs.
    a : float, default=1.577
        With `b`, sets the similarity 1 / (1 + a s^b). The defaults are for a min_dist of 0.1.
    b : float, default=0.895
        The power in that similarity.
    repulsion_strength : float, default=1.0
        The weight of each repulsive force, applied before it is clipped.
    negative_sample_rate : float, default=5.0
        The number of negative samples for each unit of edge weight.
    seed : int, default=0
        With `epoch`, chooses the random points.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    Y : float32 ndarray of shape (n, d)
        The next map.
    moments : float32 ndarray of shape (2, n, d)
        Running means of the forces and of their squares, which decay by 0.5 and 0.9.

    References
    ----------
    McInnes, L., Healy, J. and Melville, J. (2018). UMAP: uniform manifold approximation and
    projection for dimension reduction. arXiv:1802.03426.

    Damrich, S. and Hamprecht, F. A. (2021). On UMAP's true loss function. Advances in Neural
    Information Processing Systems 34.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> Y, moments = kernels.umap_epoch([0, 1, 2], [1, 0], [1.0, 1.0], [[0.0], [10.0]])
    >>> Y.round(3).tolist()  # the two ends of the edge come a step closer
    [[1.0], [9.0]]
    """
    _check_numbers(numbers.Integral, epoch=epoch, seed=seed)
    _check_numbers(numbers.Real, step=step, a=a, b=b, repulsion_strength=repulsion_strength)
    _check_numbers(numbers.Real, negative_sample_rate=negative_sample_rate)
    Y = finite_matrix(Y, "Y")
    indptr, indices, weights = csr_arrays(indptr, indices, weights, "weights")
    if len(indptr) != len(Y) + 1:
        raise ValueError(f"Y has {len(Y)} rows but indptr describes {len(indptr) - 1}.")
    out = np.empty(Y.shape, np.float32)
    # An overflow shows in the result, which is checked below.
    with threads(n_jobs), np.errstate(over="ignore"):
        moments = _copied_moments(moments, Y.shape)
        if len(Y) == 0:
            return out, moments
        Y = np.ascontiguousarray(Y, np.float32)
        edges = make_edges(indptr, indices, weights, np.float32)
        degrees = np.add.reduceat(edges.weights, indptr[:-1])
        degrees[np.diff(indptr) == 0] = 0
        kernel = UmapKernel(a, b, repulsion_strength)
        pool = negative_pool(Y, np.random.default_rng([seed, epoch]))
        run_epoch(
            kernel, edges, degrees, Y, pool, moments, Epoch(epoch, step, negative_sample_rate), out
        )
    if not (np.isfinite(out).all() and np.isfinite(moments).all()):
        raise ValueError(
            "The forces overflow float32. Scale Y to a width near 10, keep the weights from 0 to "
            "1, and bring the other numbers nearer to their defaults."
        )
    return out, moments
