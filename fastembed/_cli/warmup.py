"""The command `fastembed warmup`, which runs every kernel once on a small input."""

import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import fastembed_kernels as kernels
from fastembed_kernels._distances import METRICS

from .. import quality
from .._embed import build, fit, parameters_of
from .._methods import METHODS, Trial
from .._neighbors.encoding import quickest_encoding
from .._neighbors.inverted_file import CellIndex
from .._neighbors.joining import by_all_pairs, by_descent
from .._neighbors.recall import random_sample
from .._neighbors.search import RECALL, nearest_neighbors
from .._runtime.running import progress
from .._spaces.distances import make_space, pairwise_distances
from .._types import Array, MetricName, Parameters
from .console import Console

_SMALL = Trial(80)


def _rows(trial: Trial) -> Array:
    return np.random.default_rng(0).random((trial.rows, 4))


def _kernel_jobs() -> Iterator[Callable[[], Any]]:
    """Yield a job for each public driver and function."""
    small = _rows(_SMALL)
    n = len(small)
    for dtype in (np.float64, np.float32):
        X = small.astype(dtype)
        for metric in METRICS:
            params: dict[str, Any] = {"p": 3} if metric == "minkowski" else {}
            options: dict[str, Any] = {"metric": metric, "metric_params": params}
            rows = X[:, :2] if metric == "haversine" else X
            yield partial(kernels.pdist, rows, options["metric"], **params)
            if dtype == np.float64:  # Every exact search runs in float64.
                yield partial(nearest_neighbors, rows, 3, **options)
        yield partial(kernels.cdist, X[:1], X)
        for Y in (X[:, :2], X[:, :3]):
            yield partial(kernels.sammon_step, kernels.pdist(X), Y)
            yield partial(kernels.tsne_gradient, np.arange(n + 1), np.arange(n), np.zeros(n), Y)
            yield partial(kernels.umap_epoch, np.arange(n + 1), np.arange(n), np.ones(n), Y)
    yield partial(kernels.perplexity_affinities, small, 2)
    yield partial(quality.neighbor_curves, small, small)
    yield partial(quality.stress_scores, small, small)
    yield partial(nearest_neighbors, sparse.csr_array(small), 3)
    yield partial(nearest_neighbors, sparse.csr_array(small), 3, metric="cosine")


def _search_jobs() -> Iterator[Callable[[], Any]]:
    """Yield a job for each search of large data, for the common metrics."""
    rng = np.random.default_rng(0)
    wide = rng.normal(size=(2100, 40))
    yield partial(nearest_neighbors, wide[:, :12], 3, exact=False)
    for metric in ("euclidean", "cosine"):
        yield partial(_each_search, wide, metric)
    yield partial(nearest_neighbors, wide > 0, 3, metric="jaccard")
    yield partial(nearest_neighbors, sparse.csr_array(wide[:80] > 0), 3, metric="jaccard")


def _each_search(X: Array, metric: MetricName) -> None:
    """Force a small table through each search, since normally its size selects one."""
    rng = np.random.default_rng(0)
    space: Any = make_space(X, metric)
    encoding = quickest_encoding(space, 3, 1.0, rng)
    by_descent(CellIndex(encoding, rng), random_sample(encoding, 3, rng), 3, RECALL, None)
    by_all_pairs(encoding, 3, None)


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


def _method_jobs() -> Iterator[Callable[[], Any]]:
    """Yield a job for each method in 2 and 3 dimensions, and for each dtype of its input."""
    for name, method in METHODS.items():
        known = parameters_of(name)
        for d in (2, 3) if "n_components" in known else (None,):
            for trial in (_SMALL, *method.warmup):
                yield partial(_fit, name, d, _rows(trial), trial.params)
                if method.weighted:
                    yield partial(_fit, name, d, _rows(trial), trial.params, weighted=True)
        yield partial(_fit, name, None, _rows(_SMALL).astype(np.float32), {})
        for dtype in (np.float64, np.float32) if "metric" in known else ():
            D = pairwise_distances(_rows(_SMALL).astype(dtype))
            yield partial(_fit, name, None, D, {"metric": "precomputed"})


def run(arguments: Namespace, console: Console) -> None:
    start = time.perf_counter()
    jobs = [*_kernel_jobs(), *_search_jobs(), *_method_jobs()]
    with (
        warnings.catch_warnings(),
        progress(console.shows_progress, "warmup", len(jobs)) as advance,
    ):
        warnings.simplefilter("ignore", UserWarning)
        for job in jobs:
            job()
            if advance is not None:
                advance(1)
    state = "compiled and cached" if console.compiling else "already cached"
    console.say(f"Kernels {state} ({time.perf_counter() - start:.0f} s).")
