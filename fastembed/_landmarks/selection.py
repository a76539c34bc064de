"""The choice of landmarks: stratified at random, by k-means, or by max-min."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from fastembed_kernels._distances import TAKE_MISSING
from fastembed_kernels._machine import index_array, run_blocks

from .._spaces.features import BuiltinMetricSpace, FeatureSpace
from .._spaces.precomputed import GraphSpace
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array
from .._validation import parameters
from .._validation.containers import dense
from .._validation.inputs import stream_blocks
from .initialization import triangulated

LandmarkRule = Literal["random", "kmeans", "maxmin"]

_POOL_PER_LANDMARK = 16
# The pool is cut into strata in a rough map, with so many landmarks and axes.
_ROUGH_LANDMARKS = 48
_STRATIFYING_AXES = 4
_MAXMIN_ROWS = 20_000  # So many candidates are each measured against every landmark.
_POOL_FOR_GIVEN = 1024  # If the landmarks are given, the pool serves only as a validation sample.


def draw_pool(n: int, how: str | ArrayLike, count: Any, rng: np.random.Generator) -> Array:
    """Return the random sample of rows from which landmarks are chosen."""
    if not isinstance(how, str):
        return sample_rows(n, _POOL_FOR_GIVEN, rng)
    parameters.one_of("landmarks", how, get_args(LandmarkRule))
    count = parameters.whole("n_landmarks", count, 2)
    size = max(_MAXMIN_ROWS, 2 * count) if how == "maxmin" else _POOL_PER_LANDMARK * count
    return sample_rows(n, size, rng)


def _stratified(space: Space, pool: Array, count: int, rng: np.random.Generator) -> Array:
    """Return one random row from each of `count` compact strata of equal size.

    Every row is as likely as in a plain sample, but no region gets more than its share by chance.
    That halves the error that a small set of landmarks adds.
    """
    if isinstance(space, GraphSpace):  # A graph has no distances to stratify by.
        return pool[sample_rows(len(pool), count, rng)]
    places = triangulated(
        space, pool[sample_rows(len(pool), _ROUGH_LANDMARKS, rng)], pool, _STRATIFYING_AXES
    )
    chosen, groups = [], [(np.arange(len(pool)), count)]
    while groups:
        members, wanted = groups.pop()
        if wanted == 1:
            chosen.append(members[rng.integers(len(members))])
            continue
        along = places[members]
        members = members[np.argsort(along[:, along.var(axis=0).argmax()], kind="stable")]
        half = wanted // 2
        cut = len(members) * half // wanted
        groups += [(np.sort(members[:cut]), half), (np.sort(members[cut:]), wanted - half)]
    return np.sort(pool[chosen])


def has_missing_values(space: Space) -> bool:
    """Tell whether the features hold NaN or inf, as some metrics allow."""
    if isinstance(space, BuiltinMetricSpace) and space.metric.name not in TAKE_MISSING:
        return False
    return isinstance(space, FeatureSpace) and not np.isfinite(space.X.sum())


def _kmeans(space: Space, pool: Array, count: int, rng: np.random.Generator) -> Array:
    """Return the member nearest to the centre of each k-means cluster of the pool."""
    from sklearn.cluster import KMeans

    if not isinstance(space, FeatureSpace):
        raise ValueError(
            "k-means needs features. With distances, use landmarks='maxmin' or 'random'."
        )
    if has_missing_values(space):
        raise ValueError("k-means needs features without NaN. Use landmarks='maxmin' or 'random'.")
    rows = space.take(pool).astype(np.float64)
    rows = rows - rows[0] if isinstance(rows, np.ndarray) else rows
    rows = rows / (abs(rows).max() or 1.0)
    if not isinstance(rows, np.ndarray):  # scikit-learn needs 32-bit indices.
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    # k-means starts from distinct rows. More centres than there are such rows would only draw a
    # warning.
    distinct = np.unique(np.round(rows @ rng.random(rows.shape[1]), 10), return_index=True)[1]
    seeds = dense(rows[rng.permutation(np.sort(distinct))[:count]])
    kmeans = KMeans(len(seeds), init=seeds, n_init=1, max_iter=10, random_state=0)
    # More than one OpenMP thread would change the rounding, and would hang in a forked child.
    with threadpool_limits(1, "openmp"):
        kmeans.fit(rows)
    labels = kmeans.labels_
    gaps = [
        ((dense(rows[a:b]) - kmeans.cluster_centers_[labels[a:b]]) ** 2).sum(axis=1)
        for a, b in stream_blocks(*rows.shape)
    ]
    gap = np.concatenate(gaps)
    least = np.full(count, np.inf)
    np.minimum.at(least, labels, gap)
    # The two members of a pair are equally far from their centre, and rounding should not choose
    # between them.
    central = np.flatnonzero(gap <= least[labels] * 1.001)
    chosen = pool[central[np.unique(labels[central], return_index=True)[1]]]
    return np.sort(np.append(chosen, np.setdiff1d(pool, chosen)[: count - len(chosen)]))


def _farthest_of_each_block(space: Space, known: Array) -> Array:
    """Return the rows of each block that are farthest from `known`, which a random sample would
    miss.
    """
    distances_from = space.subset(known).distance_function()
    blocks = stream_blocks(space.n, max(len(known), space.width))
    each = max(1, _MAXMIN_ROWS // (4 * len(blocks)))

    def work(a: int, b: int) -> Array:
        return (
            a
            + np.argsort(distances_from(space.take(slice(a, b))).min(axis=1), kind="stable")[-each:]
        )

    return np.concatenate(run_blocks(work, blocks))


def _maxmin(space: Space, pool: Array, count: int, rng: np.random.Generator) -> Array:
    """Return landmarks of which each is the row farthest from those before it."""
    if isinstance(space, GraphSpace):
        raise ValueError(
            "Max-min needs all distances. With a sparse graph, use landmarks='random'."
        )
    if len(pool) < space.n and isinstance(space, FeatureSpace):
        pool = np.union1d(pool, _farthest_of_each_block(space, rng.choice(pool, 32)))
        distances_from = space.subset(pool).distance_function()
    else:
        pool = np.arange(space.n)
        distances_from = space.distance_function()
    chosen = [int(rng.integers(len(pool)))]
    gaps = np.full(len(pool), np.inf)
    while len(chosen) < count:
        np.minimum(gaps, distances_from(space.take(pool[chosen[-1:]]))[0], out=gaps)
        gaps[chosen[-1]] = -1
        chosen.append(int(gaps.argmax()))
    return np.sort(pool[chosen])


def require_enough(count: int, n: int, axes: int) -> None:
    """Refuse too few landmarks to span the map, unless they are all the rows."""
    if count <= axes and count < n:
        raise ValueError(f"{axes} axes need more than {count} landmarks; raise n_landmarks.")


def choose_landmarks(
    space: Space,
    how: str | ArrayLike,
    count: Any,
    rng: np.random.Generator,
    pool: Array | None = None,
) -> Array:
    """Return the landmarks' row indices. `how` is "random", "kmeans", "maxmin" or the indices."""
    if not isinstance(how, str):
        indices = np.array(index_array(how, "landmarks", space.n), np.int64)
        if len(np.unique(indices)) < max(len(indices), 2):
            raise ValueError("landmarks must list at least 2 row indices, none of them twice.")
        return indices
    if pool is None:
        pool = draw_pool(space.n, how, count, rng)
    if count >= space.n:
        return np.arange(space.n)
    choose = {"random": _stratified, "kmeans": _kmeans, "maxmin": _maxmin}[how]
    return choose(space, pool, count, rng)
