"""UMAP's fuzzy memberships of each row's neighbours (McInnes, Healy and Melville, 2018)."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from .._machine.arrays import frozen
from .._machine.jit import Array, helper, worker
from .._machine.pool import blocks_for, on_threads, run_blocks
from .affinities import checked_distances

_TOLERANCE = 1e-6  # of the sum of a row's memberships
_NARROWEST = 1e-3  # of the mean distance


@helper
def _reach(distances: Array, i: int, count: int, connectivity: float) -> float:
    """Return rho: the distance to row i's neighbour of rank `connectivity`, not counting zeros."""
    first = 0
    while first < count and distances[i, first] == 0:
        first += 1
    if first == count:
        return 0.0
    if count - first <= connectivity:
        return distances[i, count - 1]
    rank = int(connectivity)
    below = distances[i, first + rank - 1] if rank > 0 else 0.0
    return below + (connectivity - rank) * (distances[i, first + rank] - below)


@helper
def _width(distances: Array, i: int, count: int, reach: float, goal: float, least: float) -> float:
    """Return sigma, the bandwidth at which row i's memberships sum to `goal`.

    The logarithm of the sum is convex in 1 / sigma, so Newton's method never overshoots.
    """
    rate = 0.0
    for _ in range(100):
        mass = slope = 0.0
        for j in range(count):
            excess = max(distances[i, j] - reach, 0.0)
            membership = math.exp(-rate * excess)
            mass += membership
            slope += membership * excess
        if mass <= goal * (1 + _TOLERANCE):
            break
        # The neighbours within rho exceed the goal by themselves.
        if slope == 0 or rate * least >= 1:
            return least
        rate += math.log(mass / goal) * mass / slope
    return max(1 / rate, least) if rate > 0 else np.inf


@worker
def _fill_memberships(
    distances: Array, goal: float, connectivity: float, typical: float, out: Array
) -> None:
    for i in range(len(distances)):
        count, summed = 0, 0.0
        while count < distances.shape[1] and distances[i, count] < np.inf:
            summed += distances[i, count]
            count += 1
        reach = _reach(distances, i, count, connectivity)
        # The row itself counts, at distance 0.
        mean = summed / (count + 1) if reach > 0 else typical
        width = _width(distances, i, count, reach, goal, _NARROWEST * mean)
        for j in range(count):
            excess = distances[i, j] - reach
            out[i, j] = math.exp(-excess / width) if excess > 0 else 1.0


def fuzzy_memberships(distances: Array, goal: float, connectivity: float, typical: float) -> Array:
    """Return m[i, j] = exp(-max(distances[i, j] - rho_i, 0) / sigma_i), with rows that sum to
    `goal`.

    `distances` has shape (n, k) and sorted rows. An infinite one is an absent neighbour, and gets
    0. rho_i is the distance to the neighbour of rank `connectivity`. sigma_i is at least a
    thousandth of the row's mean distance or, where rho_i is 0, of `typical`. The result is float32.
    """
    out = np.zeros(distances.shape, np.float32)
    settings = float(goal), float(connectivity), float(typical)

    def work(a: int, b: int) -> None:
        _fill_memberships(frozen(distances[a:b], np.float64), *settings, out[a:b])

    run_blocks(work, blocks_for(len(out), 40 * distances.shape[1]))
    return out


def typical_distance(distances: Array) -> float:
    """Return the mean finite distance, in which each row counts itself at the distance 0."""
    known = np.isfinite(distances)
    return float(distances.sum(where=known, dtype=np.float64) / (known.sum() + len(distances)))


def umap_memberships(
    distances: ArrayLike, local_connectivity: float = 1.0, *, n_jobs: int | None = None
) -> Array:
    """Turn each row's distances to its neighbours into UMAP's fuzzy memberships.

    m[i, j] = exp(-max(distances[i, j] - rho_i, 0) / sigma_i), where rho_i is the distance to the
    nearest neighbour that is not a duplicate, and sigma_i makes the row sum to log2(k + 1). That is
    umap-learn's calibration for n_neighbors = k + 1, which counts the row itself. A row with more
    neighbours than that sum within rho_i exceeds it. The graph for `umap_epoch` is the fuzzy union
    M + M.T - M * M.T of the memberships, as a sparse matrix M.

    Parameters
    ----------
    distances : array-like of shape (n, k)
        The distances to k other rows, in any order. inf marks an absent neighbour.
    local_connectivity : float, default=1.0
        The rank of the neighbour that sets rho_i. A fraction interpolates between two.
    n_jobs : int, default=None
        The number of threads. None is all the cores that the process may use.

    Returns
    -------
    memberships : float32 ndarray of shape (n, k)
        Values from 0 to 1, with 0 for an absent neighbour.

    References
    ----------
    McInnes, L., Healy, J. and Melville, J. (2018). UMAP: uniform manifold approximation and
    projection for dimension reduction. arXiv:1802.03426.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> m = kernels.umap_memberships([[1.0, 2.0, 3.0]])
    >>> float(m[0, 0]), round(float(m.sum()), 3)
    (1.0, 2.0)
    """
    table = checked_distances(distances)
    rank = local_connectivity
    if not isinstance(rank, numbers.Real) or not 0 <= float(rank) < math.inf:
        raise ValueError(f"local_connectivity must be a number from 0 up, not {rank!r}.")
    if table.size == 0:
        return np.zeros(table.shape, np.float32)
    settings = math.log2(table.shape[1] + 1), float(rank), typical_distance(table)
    with on_threads(n_jobs):
        if not (table[:, 1:] < table[:, :-1]).any():
            return fuzzy_memberships(table, *settings)
        order = table.argsort(axis=1)
        in_order = fuzzy_memberships(np.take_along_axis(table, order, 1), *settings)
    memberships = np.empty_like(in_order)
    np.put_along_axis(memberships, order, in_order, 1)
    return memberships
