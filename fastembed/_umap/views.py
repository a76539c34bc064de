"""Combine fitted UMAP models of the same rows, each of which shows one view of the data."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._types import Parameters, Sparse
from .set_operations import difference, intersection, renormalized, union

_OPERATIONS = {"*": intersection, "+": union, "-": difference}
_NOT_FITTED = "Only fitted models can be combined. Call fit on both first."


def _check(operator: str, left: Any, right: Any) -> None:
    for model in (left, right):
        check_is_fitted(model, msg=_NOT_FITTED)
        if hasattr(model, "sample_indices_"):
            raise ValueError(
                f"{operator} needs the graph of all rows, and a model that was fitted on Dask "
                "keeps only a sample. Fit both models in memory."
            )
        if model._merges_copies() and len(model._distinct_points()[1]) < len(model.embedding_):
            raise ValueError(
                f"{operator} does not go with unique=True, since rows that are equal in one view "
                "may differ in the other. Fit both models without it."
            )
    sizes = len(left.embedding_), len(right.embedding_)
    if sizes[0] != sizes[1]:
        raise ValueError(
            f"{operator} combines models of the same rows, and these have {sizes[0]:,} and "
            f"{sizes[1]:,}. Fit both to the same rows, in the same order."
        )
    if left._labels and right._labels and left._labels != right._labels:
        raise ValueError(
            f"{operator} combines models of the same rows, and the labels of these differ. Fit "
            "both to the same rows, in the same order."
        )


def _strong_edges(model: Any) -> Sparse:
    """Return the graph, in which the edges that umap-learn never samples weigh next to nothing."""
    graph = model.graph_.copy()
    epochs = model.n_iter_ if model.n_iter_ > 10 else 500
    graph.data[graph.data < graph.data.max(initial=0) / epochs] = 1e-30
    return graph


def combined_graph(operator: str, left: Any, right: Any) -> Sparse:
    _check(operator, left, right)
    graph = _OPERATIONS[operator](_strong_edges(left), _strong_edges(right))
    if graph.nnz == 0:
        raise ValueError(
            f"No edge is left after {operator}, so there is nothing to map. Use other views."
        )
    return renormalized(graph, recalibrate=operator != "-")


def combined_parameters(left: Any, right: Any) -> Parameters:
    """Return the settings of the combined map. The left model gives those of the run itself."""
    both = left, right
    params = {name: getattr(left, name) for name in ("random_state", "n_jobs", "verbose")}
    for name in ("a_", "b_", "repulsion_strength", "negative_sample_rate"):
        params[name.rstrip("_")] = float(np.mean([getattr(model, name) for model in both]))
    return params | {
        "n_components": min(model.embedding_.shape[1] for model in both),
        "learning_rate": min(model.learning_rate for model in both),
        "n_epochs": max((m.n_epochs for m in both if m.n_epochs is not None), default=None),
    }
