"""Maps of Dask arrays and DataFrames. The work runs on whichever Dask scheduler is current."""

from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from sklearn.pipeline import Pipeline

from ._base import Embedder
from ._dask.landmark_fit import fit_on_sample
from ._dask.tasks import for_one_core, no_places, place_block
from ._docstrings.decorators import documented
from ._embed import MethodName, build
from ._methods import methods_that_are
from ._runtime.extras import require
from ._scaling.relative import LandmarkEmbedder
from ._types import Array
from ._validation import parameters

_dask = require("dask", "dask")
_dask_array = require("dask.array", "dask")

if TYPE_CHECKING:
    import dask.array
    import dask.dataframe

__all__ = ["embed", "fit", "transform"]

Collection: TypeAlias = "dask.array.Array | dask.dataframe.DataFrame"


def _as_array(X: Any, columns: Any = None) -> Any:
    """Convert X to a Dask array in which each block holds whole rows."""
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
    """Fetch the rows at these ascending positions. No other rows are transferred."""
    edges = np.cumsum([0, *X.chunks[0]])
    cuts = rows.searchsorted(edges)
    parts = [
        _dask.delayed(_take)(block, rows[a:b] - first)
        for block, first, a, b in zip(X.to_delayed().ravel(), edges, cuts, cuts[1:])
        if a < b
    ]
    return np.vstack(_dask.compute(*parts))


@documented
def fit(
    X: Collection, method: MethodName = "relative", n_components: int = 2, **params: Any
) -> LandmarkEmbedder:
    """Fit a model in this process, on landmarks drawn from all partitions of X.

    It is the model that the same seed gives in memory, except that max-min landmarks and a metric's
    variances come from a sample.

    Parameters
    ----------
    X : Dask array or DataFrame of shape (n, features)
        The rows. A DataFrame must hold only numeric columns.
    method : {"relative", "landmark"}, default="relative"
        `RelativeMDS` or `LandmarkMDS`.
    {n_components}
    **params : dict
        Any parameters of that class.

    Returns
    -------
    model : RelativeMDS or LandmarkMDS
        Its `embedding_` covers only the rows that were drawn; `transform` gives the whole map.

    Examples
    --------
    >>> import dask.array
    >>> import fastembed
    >>> X = dask.array.random.default_rng(0).random((5000, 8), chunks=(1000, 8))
    >>> len(fastembed.distributed.fit(X, n_landmarks=100, random_state=0).landmark_indices_)
    100
    """
    parameters.one_of("method", method, methods_that_are("distributed"))
    columns = list(getattr(X, "columns", ()))
    model = build(method, n_components, 0, params)
    X = _with_lengths(_as_array(X))
    if model.metric == "precomputed":
        raise ValueError("A distributed fit needs features, not precomputed distances.")
    n = X.shape[0]
    if n < 2:
        raise ValueError(f"A map needs at least 2 rows; got n_samples={n}.")
    fit_on_sample(model, n, partial(_gather, X))
    # Scikit-learn records feature names under the same condition.
    if columns and all(isinstance(name, str) for name in columns):
        model.feature_names_in_ = np.array(columns, object)
    return model


def transform(model: Embedder | Pipeline, X: Collection) -> "dask.array.Array":
    """Place each partition of X in a fitted map, lazily.

    Parameters
    ----------
    model : estimator
        Any fitted fastembed model, or a pipeline that ends in one, as `load` gives.
    X : Dask array or DataFrame of shape (n, features)
        The rows. A DataFrame's columns are matched to the model's by name.

    Returns
    -------
    embedding : Dask array of shape (n, n_components)
        The map, with a block for each partition. It is computed when asked for.

    Examples
    --------
    >>> import dask.array
    >>> import fastembed
    >>> X = dask.array.random.default_rng(0).random((5000, 8), chunks=(1000, 8))
    >>> model = fastembed.MDS().fit(X[:200].compute())
    >>> fastembed.distributed.transform(model, X).compute().shape
    (5000, 2)
    """
    empty = no_places(model)
    X = _as_array(X, getattr(model, "feature_names_in_", None))
    if X.shape[1] != model.n_features_in_:
        raise ValueError(f"X has {X.shape[1]} columns, but the model takes {model.n_features_in_}.")
    # As a single node of the task graph, the model is sent to each worker once and survives a lost
    # worker.
    shipped = _dask.delayed(for_one_core(model), traverse=False)
    return X.map_blocks(
        place_block, shipped, chunks=(X.chunks[0], (empty.shape[1],)), dtype=empty.dtype, meta=empty
    )


@documented
def embed(
    X: Collection, method: MethodName = "relative", n_components: int = 2, **params: Any
) -> "dask.array.Array":
    """Compute the map of X: `fit`, then `transform`.

    Parameters
    ----------
    X : Dask array or DataFrame of shape (n, features)
        The rows. A DataFrame must hold only numeric columns.
    method : {"relative", "landmark"}, default="relative"
        `RelativeMDS` or `LandmarkMDS`.
    {n_components}
    **params : dict
        Any parameters of that class.

    Returns
    -------
    embedding : Dask array of shape (n, n_components)
        The map, with a block for each partition. It is computed when asked for.

    Examples
    --------
    >>> import dask.array
    >>> import fastembed
    >>> X = dask.array.random.default_rng(0).random((5000, 8), chunks=(1000, 8))
    >>> fastembed.distributed.embed(X, random_state=0).compute().shape
    (5000, 2)
    """
    X = _with_lengths(_as_array(X))
    return transform(fit(X, method, n_components, **params), X)
