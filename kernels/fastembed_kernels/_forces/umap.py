"""UMAP's public kernel (McInnes, Healy and Melville, 2018)."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._machine.checks import all_finite, checked_csr, extremes, finite_matrix, real_array
from .._machine.jit import Array
from .._machine.pool import on_threads
from .epoch import Epoch, negative_pool, run_epoch
from .given_graph import GivenGraph
from .pair_kernels import UmapKernel

# The built-in types come first, because testing for an abstract one is slow.
_INTEGER = (int, numbers.Integral)
_NUMBER = (float, numbers.Real)


def _check_numbers(kind: Any, **values: Any) -> None:
    for name, value in values.items():
        if not isinstance(value, kind) or not 0 <= value < math.inf:
            noun = "an integer" if kind is _INTEGER else "a number"
            raise ValueError(f"{name} must be {noun} from 0 up, not {value!r}.")


def _copied_moments(moments: Any, shape: tuple[int, ...]) -> Array:
    if moments is None:
        return np.zeros((2, *shape), np.float32)
    copy = np.array(real_array(moments, "moments", 3), np.float32, order="C")
    if copy.shape != (2, *shape) or not all_finite(copy) or extremes(copy[1])[0] < 0:
        raise ValueError(
            f"moments must be None or what the last epoch returned, of shape {(2, *shape)}."
        )
    return copy


def epoch_on(
    graph: GivenGraph, Y: Any, moments: Any, kernel: UmapKernel, epoch: Epoch, seed: int
) -> tuple[Array, Array]:
    """Do the work of `umap_epoch`, on a graph that is checked already."""
    _check_numbers(_INTEGER, epoch=epoch.number, seed=seed)
    _check_numbers(
        _NUMBER,
        step=epoch.step,
        a=kernel.a,
        b=kernel.b,
        repulsion_strength=kernel.gamma,
        negative_sample_rate=epoch.negative_sample_rate,
    )
    Y = finite_matrix(Y, "Y")
    graph.csr.require_shape(len(Y), len(Y))
    out = np.empty(Y.shape, np.float32)
    with np.errstate(over="ignore"):  # An overflow shows in the result, which is checked below.
        moments = _copied_moments(moments, Y.shape)
        if len(Y) == 0:
            return out, moments
        Y = np.ascontiguousarray(Y, np.float32)
        pool = negative_pool(Y, np.random.default_rng([seed, epoch.number]))
        run_epoch(kernel, graph.edges(np.float32), graph.degrees(), Y, pool, moments, epoch, out)
    if not (all_finite(out) and all_finite(moments)):
        raise ValueError(
            "The forces overflow float32. Scale Y to a width near 10, keep the weights from 0 to "
            "1, and bring the other numbers nearer to their defaults."
        )
    return out, moments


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
    `Graph` spares repeated calls the checks of the edges.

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
    graph = GivenGraph(checked_csr(indptr, indices, weights, "weights"))
    kernel = UmapKernel(a, b, repulsion_strength)
    with on_threads(n_jobs):
        return epoch_on(graph, Y, moments, kernel, Epoch(epoch, step, negative_sample_rate), seed)
