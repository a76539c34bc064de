"""Jobs on small inputs that call the same kernels as large ones do."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy import sparse

import fastembed_kernels as kernels
from fastembed_kernels._distances import METRICS
from fastembed_kernels._search import scan_rows

from .. import quality
from .._base import SearchingEmbedder
from .._embed import AUTO_LARGE, AUTO_SMALL, build, fit, parameters_of
from .._methods import METHODS, Trial
from .._neighbors.encoding import quickest_encoding
from .._neighbors.inverted_file import CellIndex
from .._neighbors.joining import by_all_pairs, by_descent
from .._neighbors.recall import random_sample
from .._neighbors.search import RECALL, nearest_neighbors
from .._spaces.distances import make_space, pairwise_distances
from .._types import Array, MetricName, Parameters

Job = Callable[[], Any]
# A task yields jobs that share most of their kernels, so one process runs them all.
Task = Callable[[], Iterator[Job]]

_SMALL = Trial(80)
_SEARCHED_ROWS = 40_000


def _rows(trial: Trial) -> Array:
    return np.random.default_rng(0).random((trial.rows, 4))


def _metric_jobs(metric: MetricName) -> Iterator[Job]:
    params: dict[str, Any] = {"p": 3} if metric == "minkowski" else {}
    rows = _rows(_SMALL)[:, : 2 if metric == "haversine" else None]
    for dtype in (np.float64, np.float32):
        yield partial(kernels.pdist, rows.astype(dtype), metric, **params)  # type: ignore[arg-type]
    # Every exact search runs in float64.
    yield partial(nearest_neighbors, rows, 3, metric=metric, metric_params=params)


def _driver_jobs() -> Iterator[Job]:
    """Yield a job for each public driver that the methods do not reach."""
    small = _rows(_SMALL)
    n = len(small)
    for dtype in (np.float64, np.float32):
        X = small.astype(dtype)
        yield partial(kernels.cdist, X[:1], X)
        for Y in (X[:, :2], X[:, :3]):
            yield partial(kernels.sammon_step, kernels.pdist(X), Y)
            yield partial(kernels.tsne_gradient, np.arange(n + 1), np.arange(n), np.zeros(n), Y)
            yield partial(kernels.umap_epoch, np.arange(n + 1), np.arange(n), np.ones(n), Y)
    yield partial(kernels.perplexity_affinities, small, 2)


def _sparse_jobs() -> Iterator[Job]:
    small = sparse.csr_array(_rows(_SMALL))
    # The pruned search also runs the exact one, on its validation sample.
    for metric in ("euclidean", "cosine"):
        yield partial(nearest_neighbors, small, 3, metric=metric, exact=False)
    yield partial(nearest_neighbors, small > 0.1, 3, metric="jaccard", exact=False)


def _score_jobs() -> Iterator[Job]:
    for small in (_rows(_SMALL), _rows(_SMALL).astype(np.float32)):
        yield partial(quality.neighbor_curves, small, small)
        yield partial(quality.neighbor_overlap, small, small, sample=9)
        yield partial(quality.stress_scores, small, small)
        yield partial(quality.stress_scores, small, small, sample=100)


def _search_jobs() -> Iterator[Job]:
    """Yield a job for each search of large data, for the common metrics."""
    rng = np.random.default_rng(0)
    wide = rng.normal(size=(2100, 40))
    yield partial(nearest_neighbors, wide[:, :12], 3, exact=False)
    for metric in ("euclidean", "cosine"):
        yield partial(_each_search, wide, metric)
    yield partial(nearest_neighbors, wide > 0, 3, metric="jaccard")


def _each_search(X: Array, metric: MetricName) -> None:
    """Force a small table through each search, since normally its size selects one."""
    rng = np.random.default_rng(0)
    space: Any = make_space(X, metric)
    encoding = quickest_encoding(space, 3, 1.0, rng)
    by_descent(CellIndex(encoding, rng), random_sample(encoding, 3, rng), 3, RECALL, None)
    by_all_pairs(encoding, 3, None)
    # This measures again the few rows whose neighbours the rounding to bytes leaves in doubt.
    scan_rows(encoding.metric.formula(), encoding.rows[:1], np.zeros(1), encoding.rows, 3)


def _fit(name: str, d: int | None, X: Array, params: Parameters, weighted: bool = False) -> None:
    n = len(X)
    extras: dict[str, Array] = {}
    if METHODS[name].supervised:
        extras["y"] = np.arange(n) % 4
    if weighted:  # Some weights are 0, which marks a missing pair.
        extras["weights"] = np.random.default_rng(0).random(n * (n - 1) // 2).round(1)
    if "max_iter" in parameters_of(name):
        params = {"max_iter": 1} | params
    model = fit(build(name, d, n, params), X, extras)
    model.transform(X[:3])
    if METHODS[name].growing and n == _SMALL.rows and params.get("metric") != "precomputed":
        model.update(X[:3] / 2)


def _method_jobs(name: str) -> Iterator[Job]:
    """Yield a job for the method in 2 and 3 dimensions, and for each dtype of its input."""
    method, known = METHODS[name], parameters_of(name)
    for d in (2, 3) if "n_components" in known else (None,):
        for trial in (_SMALL, *method.warmup):
            yield partial(_fit, name, d, _rows(trial), trial.params)
            if method.weighted:
                yield partial(_fit, name, d, _rows(trial), trial.params, weighted=True)
    yield partial(_fit, name, None, _rows(_SMALL).astype(np.float32), {})
    if method.growing:
        yield partial(_wide_fit, name)
    for dtype in (np.float64, np.float32) if "metric" in known else ():
        D = pairwise_distances(_rows(_SMALL).astype(dtype))
        yield partial(_fit, name, None, D, {"metric": "precomputed"})


def _wide_fit(name: str) -> None:
    """Fit enough rows of float32 for the approximate search, whose distances have that type too."""
    mixing = np.random.default_rng(0).normal(size=(4, 50))
    X = (_rows(Trial(_SEARCHED_ROWS)) @ mixing).astype(np.float32)
    _fit(name, None, X, {"n_epochs": 1} if "n_epochs" in parameters_of(name) else {})


def tasks_for(asked: list[str]) -> list[Task]:
    """Return the tasks for some methods, or for everything.

    Two processes that need a kernel at the same time both compile it. So the tasks that run side by
    side are chosen to differ, and a later task finds the shared kernels in the cache.
    """
    names = [
        each for name in asked for each in ([AUTO_SMALL, AUTO_LARGE] if name == "auto" else [name])
    ]
    names = list(dict.fromkeys(names or METHODS))
    others: list[Task] = [_score_jobs]
    if any(isinstance(build(name, None, _SMALL.rows, {}), SearchingEmbedder) for name in names):
        others.insert(0, _search_jobs)
    if not asked:
        metrics: list[Any] = METRICS
        others += [_sparse_jobs, _driver_jobs, *(partial(_metric_jobs, each) for each in metrics)]
    methods = [partial(_method_jobs, name) for name in names]
    return [task for pair in zip_longest(others, methods) for task in pair if task is not None]
