"""Placing rows in a task of a scheduler, which supplies the parallelism."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from fastembed_kernels._machine import threads

from .._base import for_unnamed_rows
from .._types import Array


def no_places(model: Any) -> Array:
    """An array like the model's results, without rows. A pipeline's last step makes the map."""
    last = model[-1] if isinstance(model, Pipeline) else model
    if not hasattr(last, "embedding_"):
        raise ValueError("Give a fitted fastembed model.")
    return last.embedding_[:0]


def for_one_core(model: Any) -> Any:
    """A copy of a model or pipeline that is quiet and serial, and takes blocks without names."""
    return for_unnamed_rows(model, n_jobs=1, verbose=0, callback=None)


def place_block(block: Any, model: Any) -> Array:
    if block.shape[0] == 0:
        return no_places(model)
    with threads(1):
        return np.asarray(model.transform(block))
