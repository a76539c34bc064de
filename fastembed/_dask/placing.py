"""Place rows inside a Dask task, where the scheduler supplies the parallelism."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._base import Embedder, for_unnamed_rows
from .._types import Array
from .rows import map_rows
from .scheduling import DaskArray


def no_places(model: Any) -> Array:
    """Return an empty array with the dtype and columns of the model's output."""
    last = model[-1] if isinstance(model, Pipeline) else model
    if not hasattr(last, "embedding_"):
        raise ValueError("Give a fitted fastembed model.")
    return last.embedding_[:0]


def for_one_core(model: Any) -> Any:
    """Return a silent, serial copy of a model or pipeline that accepts unnamed columns."""
    return for_unnamed_rows(model, n_jobs=1, verbose=0, callback=None)


def _place_block(block: Any, model: Any) -> Array:
    if block.shape[0] == 0:
        return no_places(model)
    return np.asarray(model.transform(block))


def lazy_places(model: Any, X: DaskArray) -> DaskArray:
    like = no_places(model)
    if isinstance(model, Embedder):
        model._require_placing()
    if X.shape[1] != model.n_features_in_:
        raise ValueError(f"X has {X.shape[1]} columns, but the model takes {model.n_features_in_}.")
    return map_rows(_place_block, X, for_one_core(model), like)
