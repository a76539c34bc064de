"""Maps of Dask arrays and DataFrames. The work runs on whichever Dask scheduler is current."""

import copy
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from fastembed_kernels._machine import index_array, threads

from ._core import parameters
from ._core.extras import require
from ._core.space import sample_rows
from ._core.types import Array
from ._methods import build

_dask = require("dask", "dask")
_dask_array = require("dask.array", "dask")

__all__ = ["embed", "fit", "transform"]

_SAMPLE = 20_000  # rows from which to estimate a metric's variances


def _as_array(X: Any, columns: Any = None) -> Any:
    """A Dask array with whole rows in each block."""
    if hasattr(X, "to_dask_array"):
        if absent := [
            name for name in ([] if columns is None else columns) if name not in X.columns
        ]:
            raise ValueError(f"The model was fitted with a column {absent[0]!r}, which X lacks.")
        X = X if columns is None else X[list(columns)]
        if text := [
            name for name, dtype in X.dtypes.items() if getattr(dtype, "kind", "O") not in "biuf"
        ]:
            raise ValueError(
                f"Column {text[0]!r} is not numeric; select the feature columns first."
            )
        X = (X if (X.dtypes == np.float32).all() else X.astype(np.float64)).to_dask_array()
    if not isinstance(X, _dask_array.Array) or X.ndim != 2:
        raise TypeError(
            "X must be a two-dimensional Dask array or a Dask DataFrame. "
            "For other data use fastembed.embed."
        )
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def _with_lengths(X: Any) -> Any:
    return X.copy().compute_chunk_sizes() if np.isnan(X.shape[0]) else X


def _take(block: Array, rows: Array) -> Array:
    return np.asarray(block[rows])


def _gather(X: Any, rows: Array) -> Array:
    """These rows, in ascending order. Only they travel."""
    edges = np.cumsum([0, *X.chunks[0]])
    cuts = rows.searchsorted(edges)
    parts = [
        _dask.delayed(_take)(block, rows[a:b] - first)
        for block, first, a, b in zip(X.to_delayed().ravel(), edges, cuts, cuts[1:])
        if a < b
    ]
    return np.vstack(_dask.compute(*parts))


def fit(X: Any, method: str = "relative", n_components: int = 2, **params: Any) -> Any:
    """A `RelativeMDS` or `LandmarkMDS`, fitted here on a basis drawn from all partitions of X.

    It is the model that the same seed gives in memory, except that max-min landmarks and a
    metric's variances come from a sample. Its `embedding_` covers only the rows that were drawn;
    `transform` gives the whole map.
    """
    parameters.one_of("method", method, ("relative", "landmark"))
    columns = list(getattr(X, "columns", ()))
    model, X = build(method, n_components, 0, params), _with_lengths(_as_array(X))
    if model.metric == "precomputed":
        raise ValueError("A distributed fit needs features, not precomputed distances.")
    n, how, rng = X.shape[0], model.landmarks, parameters.generator(model.random_state)
    if n < 2:
        raise ValueError(f"A map needs at least 2 rows; got n_samples={n}.")
    rows = pool = model._draw_pool(n, rng)
    if not isinstance(how, str):
        chosen = index_array(how, "landmarks", n)
        estimates = model.metric in ("seuclidean", "mahalanobis")
        extra = sample_rows(n, _SAMPLE, rng) if estimates else chosen
        rows = np.unique(np.concatenate([pool, chosen, extra]))
        model.landmarks = rows.searchsorted(chosen)
    # Going on with the same generator repeats the choices of a fit in memory.
    seed, model.random_state = model.random_state, rng
    model._run(_gather(X, rows), total_rows=n, pool=rows.searchsorted(pool))
    model.random_state = seed
    model.landmarks, model.landmark_indices_ = how, rows[model.landmark_indices_]
    if columns and all(isinstance(name, str) for name in columns):  # scikit-learn's rule
        model.feature_names_in_ = np.array(columns, object)
    return model


def _no_places(model: Any) -> Array:
    """An array like the model's results, without rows. A pipeline's last step makes the map."""
    last = model[-1] if isinstance(model, Pipeline) else model
    if not hasattr(last, "embedding_"):
        raise ValueError("Give a fitted fastembed model.")
    return last.embedding_[:0]


def _for_workers(model: Any) -> Any:
    """One task has one core: Dask supplies the parallelism. Blocks come without column names."""
    if isinstance(model, Pipeline):
        return Pipeline([(name, _for_workers(step)) for name, step in model.steps])
    if not hasattr(model, "transform"):  # "passthrough"
        return model
    model = copy.copy(model)
    vars(model).update(
        {
            name: value
            for name, value in (("n_jobs", 1), ("verbose", 0), ("callback", None))
            if name in vars(model)
        }
    )
    vars(model).pop("feature_names_in_", None)
    return model


def _place(block: Any, model: Any) -> Array:
    if block.shape[0] == 0:
        return _no_places(model)
    with threads(1):
        return np.asarray(model.transform(block))


def transform(model: Any, X: Any) -> Any:
    """A lazy Dask array: `model.transform` of each partition of X, for any fitted model.

    That may be a pipeline, as `load` gives. A DataFrame's columns are matched by name.
    """
    empty, X = _no_places(model), _as_array(X, getattr(model, "feature_names_in_", None))
    if X.shape[1] != model.n_features_in_:
        raise ValueError(f"X has {X.shape[1]} columns, but the model takes {model.n_features_in_}.")
    # As one node of the graph, the model reaches each worker once, and outlives a lost worker.
    shipped = _dask.delayed(_for_workers(model), traverse=False)
    return X.map_blocks(
        _place, shipped, chunks=(X.chunks[0], (empty.shape[1],)), dtype=empty.dtype, meta=empty
    )


def embed(X: Any, method: str = "relative", n_components: int = 2, **params: Any) -> Any:
    """The map of X as a lazy Dask array: `fit`, then `transform`."""
    X = _with_lengths(_as_array(X))
    return transform(fit(X, method, n_components, **params), X)
