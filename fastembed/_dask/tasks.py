"""Place rows inside a Dask task, where the scheduler supplies the parallelism."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from fastembed_kernels._machine import threads

from .._base import for_unnamed_rows
from .._types import Array


def no_places(model: Any) -> Array:
    """Return an empty array with the dtype and columns of the model's output."""
    last = model[-1] if isinstance(model, Pipeline) else model
    if not hasattr(last, "embedding_"):
        raise ValueError("Give a fitted fastembed model.")
    return last.embedding_[:0]


def for_one_core(model: Any) -> Any:
    """Return a silent, serial copy of a model or pipeline that accepts unnamed columns."""
    return for_unnamed_rows(model, n_jobs=1, verbose=0, callback=None)


def place_block(block: Any, model: Any) -> Array:
    if block.shape[0] == 0:
        return no_places(model)
    with threads(1):
        return np.asarray(model.transform(block))
