"""How well a map keeps neighbours (Venna and Kaski, 2001)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import least_in_rows, ranks

from .._docstrings.decorators import documented, public
from .._neighbors.exact import ExactSearch, neighbors_of_few
from .._neighbors.found import Neighbors
from .._neighbors.search import find_neighbors
from .._runtime.running import working
from .._solvers.jitter import jittered
from .._spaces.distances import make_space
from .._spaces.features import DenseSpace
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array, Data, Metric, Parameters, Seed
from .._validation import parameters
from .._validation.undefined_distances import naming_rows
from ._pairing import Score, scored_rows, spaces, standard_error

_DATA, _MAP = range(2)
_BLOCK_DISTANCES = 1 << 17  # So many distances stay in cache while they are ranked.
_JITTER = 1e-12  # of the map's width
_QUICK_SAMPLE = 200  # points
_FEW_QUERIES = 2000  # Fewer queries do not repay building a tree.


@public("fastembed.quality")
@documented
class NeighborCurves(NamedTuple):
    """The result of `neighbor_curves`: arrays with a value for each number of neighbours.

    Parameters
    ----------
    k : ndarray
        The numbers of neighbours, from 1.
    trustworthiness : ndarray
        The score that `trustworthiness` gives.
    continuity : ndarray
        The score that `continuity` gives.
    overlap : ndarray
        The score that `neighbor_overlap` gives.
    trustworthiness_error : ndarray
        The standard error of the trustworthiness, which is 0 unless it is sampled.
    continuity_error : ndarray
        The standard error of the continuity, which is 0 unless it is sampled.
    overlap_error : ndarray
        The standard error of the overlap, which is 0 unless it is sampled.

    Examples
    --------
    {iris_map}
    >>> curves = fastembed.quality.neighbor_curves(X, Y, n_neighbors=3)
    >>> curves.k.tolist(), curves.trustworthiness.shape
    ([1, 2, 3], (3,))
    """

    k: Array
    trustworthiness: Array
    continuity: Array
    overlap: Array
    trustworthiness_error: Array
    continuity_error: Array
    overlap_error: Array


def _untied(data: Space, mapped: Space) -> Space:
    """Return the map with a tiny jitter on points that share a place but differ in the data.

    Ties go by index in the data and in the map alike. Without the jitter, a map of one spot would
    agree with tied data in every neighbour. Equal rows stay together, as they should.
    """
    if not isinstance(mapped, DenseSpace):
        return mapped
    Y, rng = mapped.X.astype(np.float64), np.random.default_rng(0)
    keys = np.einsum("ij,j->i", Y, rng.random(Y.shape[1]) / Y.shape[1])
    if np.diff(np.sort(keys)).all():
        return mapped
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    later = np.flatnonzero(firsts[groups] != np.arange(data.n))
    mixed = groups[later[data.paired(later, firsts[groups[later]]) != 0]]
    crowded = np.isin(groups, mixed)
    size = _JITTER * (float(np.ptp(Y)) or 1.0) + 1e3 * np.spacing(np.abs(Y).max())
    Y[crowded] = jittered(Y[crowded], size, rng)
    return make_space(Y)


def _cross_ranks(
    data: Space, mapped: Space, points: Array, k: int, sides: tuple[int, ...]
) -> list[Array]:
    """For each side, return the ranks there of each point's k nearest on the other side."""
    mapped = _untied(data, mapped)
    from_data = data.distance_function(data.unit())
    from_map = mapped.distance_function(mapped.unit())

    def work(a: int, b: int) -> list[Array]:
        own = points[a:b]
        D = {_DATA: from_data(data.take(own)), _MAP: from_map(mapped.take(own))}
        found = []
        for side in sides:
            other_side = _MAP if side == _DATA else _DATA
            closest, _ = least_in_rows(D[other_side], k, own)
            found.append(ranks(D[side], own, closest))
        return found

    blocks = row_blocks(len(points), np.clip(_BLOCK_DISTANCES // data.n, 4, 64))
    return [np.vstack(side) for side in zip(*run_blocks(work, blocks))]


def _penalised(found: Array, k: int, n: int) -> Array:
    return 1 - np.maximum(found[:, :k] - k, 0).sum(axis=1) * 2 / (k * (2 * n - 3 * k - 1))


def _shared(found: Array, k: int) -> Array:
    return (found[:, :k] <= k).mean(axis=1)


def _mean(per_point: Array, n: int) -> Score:
    return Score(per_point.mean(), standard_error(per_point, n))


def _common(first: Array, second: Array) -> Array:
    """Count the neighbours that each row has on both sides. Sorted together, those appear twice."""
    both = np.sort(np.hstack([first, second]), axis=1)
    return ((both[:, 1:] == both[:, :-1]) & (both[:, 1:] >= 0)).sum(axis=1)


def nearest(space: Space, points: Array, k: int) -> Neighbors:
    if len(points) <= _FEW_QUERIES:
        return neighbors_of_few(space, points, k, space.unit())
    return ExactSearch(space, k, space.unit()).among(points)


def kept_neighbors(data: Space, mapped: Space, k: int, recall: float) -> tuple[Array, Array]:
    """Return each point's k nearest in the data, and how many are also its k nearest in the map."""
    rng = np.random.default_rng(0)
    in_data = find_neighbors(data, k, recall, rng, data.unit()).found.indices
    mapped = _untied(data, mapped)
    in_map = find_neighbors(mapped, k, 1.0, rng, mapped.unit()).found.indices
    return in_data, _common(in_data, in_map)


def sampled_trustworthiness(data: Space, mapped: Space, k: int) -> float:
    points = sample_rows(data.n, _QUICK_SAMPLE, np.random.default_rng(0))
    (found,) = _cross_ranks(data, mapped, points, k, (_DATA,))
    return float(_penalised(found, k, data.n).mean())


def _check_neighbors(data: Space, k: int) -> None:
    if parameters.whole("n_neighbors", k) >= data.n / 2:
        raise ValueError(f"n_neighbors ({k}) should be less than n_samples / 2 ({data.n / 2}).")


def _sampled(data: Space, k: int, sample: int | None, random_state: Seed) -> Array:
    _check_neighbors(data, k)
    return scored_rows(data.n, sample, random_state)


@documented
def trustworthiness(
    X: Data,
    X_embedded: ArrayLike,
    *,
    n_neighbors: int = 5,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """How far the neighbours in a map are neighbours in the data, from 0 to 1, which is best.

    It is 1 - 2 / (n k (2n - 3k - 1)) * sum_i sum_j max(0, r_ij - k), where j runs over the k
    nearest to i in the map, and r_ij is the rank of j among i's neighbours in the data.

    Parameters
    ----------
    {data_and_map}
    n_neighbors : int, default=5
        The number k of neighbours, below n / 2. Ties go by index.
    {metric}
    {metric_params}
    {sampled_points}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    References
    ----------
    {venna}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.trustworthiness(X, Y), 2)
    0.98
    """
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=False)
        points = _sampled(data, n_neighbors, sample, random_state)
        (found,) = _cross_ranks(data, mapped, points, n_neighbors, (_DATA,))
    return _mean(_penalised(found, n_neighbors, data.n), data.n)


@documented
def continuity(
    X: Data,
    X_embedded: ArrayLike,
    *,
    n_neighbors: int = 5,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """How far the neighbours in the data stay neighbours in a map, from 0 to 1, which is best.

    It is 1 - 2 / (n k (2n - 3k - 1)) * sum_i sum_j max(0, r_ij - k), where j runs over the k
    nearest to i in the data, and r_ij is the rank of j among i's neighbours in the map.

    Parameters
    ----------
    {data_and_map}
    n_neighbors : int, default=5
        The number k of neighbours, below n / 2. Ties go by index.
    {metric}
    {metric_params}
    {sampled_points}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    References
    ----------
    {venna}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.continuity(X, Y), 2)
    0.99
    """
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=False)
        points = _sampled(data, n_neighbors, sample, random_state)
        (found,) = _cross_ranks(data, mapped, points, n_neighbors, (_MAP,))
    return _mean(_penalised(found, n_neighbors, data.n), data.n)


@documented
def neighbor_overlap(
    X: Data,
    X_embedded: ArrayLike,
    *,
    n_neighbors: int = 10,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """The mean share of a point's k nearest in the data that are also its k nearest in a map.

    Parameters
    ----------
    {data_and_map}
    n_neighbors : int, default=10
        The number k of neighbours, below n / 2. Ties go by index.
    {metric}
    {metric_params}
    {sampled_points}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    References
    ----------
    {chen}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.neighbor_overlap(X, Y), 1)
    0.7
    """
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=False)
        points = _sampled(data, n_neighbors, sample, random_state)
        in_data = nearest(data, points, n_neighbors).indices
        in_map = nearest(_untied(data, mapped), points, n_neighbors).indices
    return _mean(_common(in_data, in_map) / n_neighbors, data.n)


@documented
def overlap_per_point(
    X: Data,
    X_embedded: ArrayLike,
    *,
    n_neighbors: int = 10,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    recall: float = 1.0,
    n_jobs: int | None = None,
) -> Array:
    """For each point, the share of its k nearest in the data that are also its k nearest in a map.

    Parameters
    ----------
    {data_and_map}
    n_neighbors : int, default=10
        The number k of neighbours, below n / 2. Ties go by index.
    {metric}
    {metric_params}
    recall : float, default=1.0
        The least share of the neighbours in the data that the search must find. Below 1, it is
        far quicker on large, wide data.
    {n_jobs}

    Returns
    -------
    shares : ndarray of shape (n,)
        From 0 to 1, which is best. Their mean is `neighbor_overlap`.

    References
    ----------
    {chen}

    Examples
    --------
    {iris_map}
    >>> round(float(fastembed.quality.overlap_per_point(X, Y).mean()), 1)
    0.7
    """
    parameters.real("recall", recall, 0, 1, strict=True)
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=False)
        _check_neighbors(data, n_neighbors)
        return kept_neighbors(data, mapped, n_neighbors, recall)[1] / n_neighbors


@documented
def neighbor_curves(
    X: Data,
    X_embedded: ArrayLike,
    *,
    n_neighbors: int = 30,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> NeighborCurves:
    """Trustworthiness, continuity and overlap for every k up to `n_neighbors`, in one pass.

    Parameters
    ----------
    {data_and_map}
    n_neighbors : int, default=30
        The largest number k of neighbours, below n / 2. Ties go by index.
    {metric}
    {metric_params}
    {sampled_points}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    curves : NeighborCurves
        The three scores and their standard errors, which `plot.neighbor_curves` draws.

    References
    ----------
    {venna}

    Examples
    --------
    {iris_map}
    >>> curves = fastembed.quality.neighbor_curves(X, Y, n_neighbors=3)
    >>> curves.k.tolist(), curves.trustworthiness.shape
    ([1, 2, 3], (3,))
    """
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=False)
        points = _sampled(data, n_neighbors, sample, random_state)
        in_data, in_map = _cross_ranks(data, mapped, points, n_neighbors, (_DATA, _MAP))
    n = data.n
    ks = range(1, n_neighbors + 1)
    curves = [
        [_mean(_penalised(in_data, k, n), n) for k in ks],
        [_mean(_penalised(in_map, k, n), n) for k in ks],
        [_mean(_shared(in_data, k), n) for k in ks],
    ]
    errors = [[score.standard_error for score in curve] for curve in curves]
    return NeighborCurves(np.array(ks), *np.array(curves), *np.array(errors))
