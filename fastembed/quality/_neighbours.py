"""How well a map keeps neighbours (Venna and Kaski, 2001)."""

from typing import Any, NamedTuple

import numpy as np

from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import least_in_rows, ranks

from .._core import parameters
from .._core.runtime import working
from .._core.space import Space, sample_rows
from .._core.types import Array
from .._core.undefined import naming_rows
from .._neighbours.exact import ExactSearch
from ._pairing import Score, spaces


class NeighborCurves(NamedTuple):
    """Each score for every number of neighbours in `k`, with its standard error."""

    k: Array
    trustworthiness: Array
    continuity: Array
    overlap: Array
    trustworthiness_error: Array
    continuity_error: Array
    overlap_error: Array


def _cross_ranks(
    data: Space, mapped: Space, points: Array, k: int, sides: tuple[int, ...]
) -> list[Array]:
    """Side 0: the ranks in the data of each point's k nearest in the map. Side 1: the reverse."""
    rulers = [(space, space.ruler(space.unit())) for space in (data, mapped)]

    def work(a: int, b: int) -> list[Array]:
        own = points[a:b]
        D = [ruler(space.take(own)) for space, ruler in rulers]
        return [ranks(D[side], own, least_in_rows(D[1 - side], k, own)[0]) for side in sides]

    blocks = row_blocks(len(points), np.clip((1 << 17) // data.n, 4, 64))
    return [np.vstack(side) for side in zip(*run_blocks(work, blocks))]


def _penalised(found: Array, k: int, n: int) -> Array:
    return 1 - np.maximum(found[:, :k] - k, 0).sum(axis=1) * 2 / (k * (2 * n - 3 * k - 1))


def _shared(found: Array, k: int, n: int) -> Array:
    return (found[:, :k] <= k).mean(axis=1)


def _mean(per_point: Array, n: int) -> Score:
    m = len(per_point)
    return Score(per_point.mean(), per_point.std(ddof=1) * np.sqrt((1 - m / n) / m))


def _sampled(data: Space, k: int, sample: int | None = None, random_state: Any = 0) -> Array:
    if parameters.whole("n_neighbors", k) >= data.n / 2:
        raise ValueError(f"n_neighbors ({k}) should be less than n_samples / 2 ({data.n / 2}).")
    count = data.n if sample is None else parameters.whole("sample", sample, 2)
    return sample_rows(data.n, count, parameters.generator(random_state))


def _ranks(
    X: Any,
    X_embedded: Any,
    k: int,
    sides: tuple[int, ...],
    metric: Any,
    metric_params: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    **sampling: Any,
) -> tuple[list[Array], int]:
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=False)
        return _cross_ranks(data, mapped, _sampled(data, k, **sampling), k, sides), data.n


def trustworthiness(
    X: Any, X_embedded: Any, *, n_neighbors: int = 5, metric: Any = "euclidean", **options: Any
) -> Score:
    """1 minus the penalty for map neighbours that are not neighbours in the data.

    T = 1 - 2 / (n k (2n - 3k - 1)) * sum_i sum_{j near i in the map} max(0, rank_ij - k). Ties go
    by index. `options` are `metric_params`, `n_jobs`, and `sample` with `random_state`: the number
    of random points from which to estimate, each still ranked against all others.
    """
    (found,), n = _ranks(X, X_embedded, n_neighbors, (0,), metric, **options)
    return _mean(_penalised(found, n_neighbors, n), n)


def continuity(
    X: Any, X_embedded: Any, *, n_neighbors: int = 5, metric: Any = "euclidean", **options: Any
) -> Score:
    """1 minus the penalty for neighbours in the data that the map parts. See `trustworthiness`."""
    (found,), n = _ranks(X, X_embedded, n_neighbors, (1,), metric, **options)
    return _mean(_penalised(found, n_neighbors, n), n)


def neighbor_overlap(
    X: Any,
    X_embedded: Any,
    *,
    n_neighbors: int = 10,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    n_jobs: int | None = None,
    **sampling: Any,
) -> Score:
    """The share of a point's nearest neighbours that stay so in the map. See `trustworthiness`."""
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=False)
        points = _sampled(data, n_neighbors, **sampling)
        searches = (
            ExactSearch(s, n_neighbors, s.unit(), few=len(points) <= 2000) for s in (data, mapped)
        )
        both = np.sort(np.hstack([search.among(points).indices for search in searches]), axis=1)
    return _mean((both[:, 1:] == both[:, :-1]).sum(axis=1) / n_neighbors, data.n)


def neighbor_curves(
    X: Any, X_embedded: Any, *, n_neighbors: int = 30, metric: Any = "euclidean", **options: Any
) -> NeighborCurves:
    """All three scores for every k up to `n_neighbors`, in one pass. See `trustworthiness`."""
    (in_data, in_map), n = _ranks(X, X_embedded, n_neighbors, (0, 1), metric, **options)
    ks = np.arange(1, n_neighbors + 1)
    parts = (_penalised, in_data), (_penalised, in_map), (_shared, in_data)
    scores = [[_mean(score(found, k, n), n) for k in ks.tolist()] for score, found in parts]
    errors = [[score.standard_error for score in curve] for curve in scores]
    return NeighborCurves(ks, *np.array(scores), *np.array(errors))
