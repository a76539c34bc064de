"""fastembed warmup: run every kernel once, on inputs just large enough to reach it."""

import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import fastembed_kernels as kernels
from fastembed_kernels._distances import FORMULAS

from .. import _methods, quality
from .._core.distances import pairwise_distances
from .._core.runtime import progress
from .._neighbours.search import nearest_neighbors
from .console import Console


def _fit(
    name: str, d: int | None, X: Any, extras: dict[str, Any] | None = None, **params: Any
) -> None:
    model = _methods.build(name, d, X.shape[0], params)
    _methods.fit(model, X, extras or {}).transform(X[:3])


def _jobs() -> Iterator[Callable[[], Any]]:
    rng = np.random.default_rng(0)
    small, medium, large = (rng.random((n, 4)) for n in (80, 1100, 21_000))
    for dtype in (np.float64, np.float32):
        X = small.astype(dtype)
        D, delta = pairwise_distances(X), kernels.pdist(X)
        for metric in FORMULAS:
            params = {"p": 3} if metric == "minkowski" else {}
            yield partial(kernels.pdist, X, metric, **params)
            yield partial(
                nearest_neighbors,
                X,
                3,
                metric=metric,
                metric_params=params,
                exact=dtype == np.float64,
            )
        for method in ("classical", "isomap", "tsne"):
            yield partial(_fit, method, 2, D, metric="precomputed")
        yield partial(_fit, "lle", 2, X)
        for Y in (X[:, :2], X[:, :3]):
            yield partial(kernels.sammon_step, delta, Y)
            yield partial(kernels.tsne_gradient, np.arange(81), np.arange(80), np.zeros(80), Y)
    for d in (2, 3):
        for X in (small, medium):  # float64 and float32 passes
            yield partial(_fit, "mds", d, X, max_iter=1)
            yield partial(
                _fit,
                "mds",
                d,
                X,
                {"weights": rng.random(len(X) * (len(X) - 1) // 2).round(1)},
                max_iter=1,
            )
            yield partial(_fit, "nmds", d, X, max_iter=1)
        yield partial(_fit, "relative", d, large, n_landmarks=20)
        yield partial(_fit, "tsne", d, large, max_iter=26, perplexity=2)
        yield partial(_fit, "tsne", d, small, max_iter=1, method="barnes_hut")
        yield partial(_fit, "tsne", d, small, max_iter=1)
        yield partial(_fit, "sne", d, small, max_iter=1)
        for method in ("local-mds", "force"):
            for X in (small, large[:3000]):
                yield partial(_fit, method, d, X, max_iter=1)
    yield partial(_fit, "tsne", 2, rng.random((16_000, 40)), max_iter=1, perplexity=2)
    yield partial(_fit, "curve", None, small)
    yield partial(_fit, "landmark-isomap", 2, small, n_landmarks=5)
    yield partial(quality.neighbor_curves, small, small)
    yield partial(quality.stress_scores, small, small)
    for metric in ("euclidean", "cosine"):
        yield partial(nearest_neighbors, sparse.csr_array(small), 3, metric=metric)


def run(arguments: Namespace, console: Console) -> None:
    start, jobs = time.perf_counter(), list(_jobs())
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
