"""The summary line that `fastembed embed` prints last."""

import numpy as np

from .. import quality
from .._base import Embedder, effective_metric, own_loss, training_space
from .._methods import METHODS, Method
from .._neighbors.exact import neighbors_of_few
from .._neighbors.partitions import Validation
from .._runtime.running import working
from .._runtime.scratch import is_mapped, selected
from .._spaces.distances import make_space
from .._spaces.precomputed import GraphSpace
from .._types import Array, Matrix, Parameters

# The scores of larger maps are sampled, so that they take little time beside the fit.
_EXACT_UP_TO = 3000  # rows
_SAMPLED_PAIRS = 500_000
_SAMPLED_POINTS = 1000
_FEWEST_POINTS = 250
_MOST_WORK = 3e10  # sampled points times the numbers in the data
_NEIGHBORS = 10


def _moved_away(overlap: float, k: int) -> str:
    return (
        f"neighbour error {1 - overlap:.3f} (the share of each row's {k} nearest that moved away)"
    )


def _neighbor_error(X: Matrix, Y: Array, options: Parameters) -> str:
    k = min(_NEIGHBORS, (len(Y) - 1) // 2)
    sample = int(np.clip(_MOST_WORK / X.size, _FEWEST_POINTS, _SAMPLED_POINTS))
    score = quality.neighbor_overlap(X, Y, n_neighbors=k, sample=sample, **options)
    return _moved_away(score, k)


def neighbor_error_on(validation: Validation, Y: Array) -> str:
    """Describe the neighbour error of a map on some rows whose true neighbours are known."""
    true = validation.true.indices[:, :_NEIGHBORS]
    k = true.shape[1]
    with working(None):
        in_map = neighbors_of_few(make_space(Y), validation.points, k, 1.0).indices
    return _moved_away((true[:, :, None] == in_map[:, None]).any(axis=2).mean(), k)


def _distance_error(X: Matrix, Y: Array, options: Parameters) -> str:
    sample = None if len(Y) <= _EXACT_UP_TO else _SAMPLED_PAIRS
    error = quality.relative_error(X, Y, sample=sample, **options)
    margin = f" (sampled, +-{error.standard_error:.5f})" if error.standard_error else ""
    return f"relative error {error:.5f}{margin}"


def _describe_error(method: Method, model: Embedder, X: Matrix) -> str:
    """Describe the method's own loss if it has one, and otherwise a score of what it preserves."""
    loss = own_loss(model)
    if loss is not None and loss.sums_up:
        title = loss.name if loss.name.endswith("error") else f"error ({loss.name})"
        return f"{title} {loss.value:.5f}"
    Y = model.embedding_
    options = effective_metric(model) | {"n_jobs": model.n_jobs}
    space = training_space(model)
    if isinstance(space, GraphSpace):
        return "no error score for a sparse graph"
    if len(empty := space.empty_rows()):
        kept = np.delete(np.arange(len(Y)), empty)
        X, Y = selected(X, kept) if is_mapped(X) else X[kept], Y[kept]
    if method.keeps == "neighbors" and len(Y) > 2:
        score = _neighbor_error(X, Y, options)
    else:
        score = _distance_error(X, Y, options)
    return score if loss is None else f"{score}, {loss.name} {loss.value:.5f}"


def summary(name: str, model: Embedder, X: Matrix, seconds: float) -> str:
    method = METHODS[name]
    n, d = model.embedding_.shape
    error = _describe_error(method, model, X)
    line = f"{name}: {n:,} points to {d}-D in {seconds:.2f} s, {error}"
    # The other methods normally end by running all their iterations.
    if method.keeps == "distances" and getattr(model, "stop_reason_", None) == "max_iter":
        line += "; stopped at --max-iter"
    return line
