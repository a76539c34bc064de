"""Supervised UMAP: weaken the edges between rows whose classes or numeric targets differ."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastembed_kernels._distances import canonical_name
from fastembed_kernels._machine import run_blocks

from .._neighbor_embedding.graph import AffinityGraph, DirectedGraph
from .._neighbors.search import RECALL, find_neighbors
from .._solvers.row_blocks import edge_blocks, rows_of
from .._spaces.distances import make_space
from .._types import Array, Sparse
from .._validation import parameters
from .compatibility import translated_metric
from .memberships import memberships
from .set_operations import intersection, renormalized

# As in umap-learn, an edge is multiplied by exp(-penalty) if an end has no class, or another class.
_UNLABELLED_PENALTY = 1.0
_OTHER_CLASS_PENALTY = 2.5  # divided by 1 - target_weight
_ON_EDGES = ("categorical", "ordinal")  # These targets weaken edges, and get no graph of their own.


def _class_name(name: Any) -> str:
    """Return a class as text. A column with missing values holds the class 3 as 3.0."""
    return str(name).removesuffix(".0") if isinstance(name, float | np.floating) else str(name)


def coded_classes(y: ArrayLike, n: int) -> tuple[Array, list[str]]:
    """Return a code for each row's class, and the classes' names as text.

    The label -1 and missing values get the code -1.
    """
    classes = y.to_numpy() if hasattr(y, "to_numpy") else np.asarray(y, getattr(y, "dtype", object))
    if classes.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"y must hold one class for each of the {n} rows of X; got shape {classes.shape}."
        )
    codes, names = pd.factorize(classes.ravel())
    unlabelled = [code for code, name in enumerate(names) if name in (-1, "-1")]
    codes = np.where(np.isin(codes, unlabelled), -1, codes)
    return codes.astype(np.min_scalar_type(-len(names) - 1)), list(map(_class_name, names))


def extended_classes(
    before: tuple[Array, list[str]] | None, y: ArrayLike | None, old: int, new: int
) -> Array:
    """Return the names of the old rows' coded classes and then of y, with None for no class."""
    classes = np.full(old + new, None)
    added = None if y is None else coded_classes(y, new)
    for rows, coded in ((slice(old), before), (slice(old, None), added)):
        if coded is not None:
            classes[rows] = np.array([*coded[1], None])[coded[0]]
    return classes


def _weaken(graph: Sparse, values: Array, differences: Callable[..., Array], weight: float) -> None:
    """Weaken each edge, in place, by how much the values of its ends differ. NaN is unlabelled.

    Each row is then rescaled so that its strongest edge is 1, and the fuzzy union is taken again.
    Edges that vanish stay stored as zeros.
    """
    apart = _OTHER_CLASS_PENALTY / (1 - weight) if weight < 1 else 1e12

    def weaken(a: int, b: int) -> Array:
        rows = rows_of(graph, a, b)
        counts = np.diff(rows.indptr)
        heads, tails = np.repeat(values[a:b], counts), values[rows.indices]
        penalties = apart * differences(heads, tails)
        penalties[np.isnan(heads) | np.isnan(tails)] = _UNLABELLED_PENALTY
        rows.data *= np.exp(-penalties).astype(np.float32)
        strongest = np.zeros(b - a, np.float32)
        strongest[counts > 0] = np.maximum.reduceat(rows.data, rows.indptr[:-1][counts > 0])
        return np.where(strongest > 0, strongest, np.float32(1))

    strongest = np.concatenate(run_blocks(weaken, edge_blocks(graph)))

    def unite(a: int, b: int) -> None:
        rows = rows_of(graph, a, b)
        p = rows.data / np.repeat(strongest[a:b], np.diff(rows.indptr))
        q = rows.data / strongest[rows.indices]
        np.minimum(p + q - p * q, 1, out=rows.data)

    run_blocks(unite, edge_blocks(graph))


class Supervision(NamedTuple):
    """How a target is measured, and how much it counts."""

    metric: Any
    params: Any
    n_neighbors: int  # of a numeric target, counting the row itself
    weight: float

    @classmethod
    def of(cls, model: Any, n_neighbors: int) -> "Supervision":
        """Check the parameters of a UMAP."""
        weight = parameters.real("target_weight", model.target_weight, 0, 1)
        if model.target_metric in _ON_EDGES:
            return cls(model.target_metric, None, 0, weight)
        if not isinstance(model.target_metric_kwds, dict | None):
            raise ValueError(
                f"target_metric_kwds must be a dict; got {model.target_metric_kwds!r}."
            )
        metric, params = translated_metric(model.target_metric, model.target_metric_kwds, None)
        try:
            callable(metric) or canonical_name(metric)
        except ValueError:
            raise ValueError(
                "target_metric must be 'categorical', 'ordinal', a function, or a metric for "
                f"numbers such as 'l2'; got {model.target_metric!r}. Give text as classes, and "
                "counts under 'l1'."
            ) from None
        if model.target_n_neighbors != -1:
            why = ", or -1 for n_neighbors"
            n_neighbors = parameters.whole(
                "target_n_neighbors", model.target_n_neighbors, 2, why=why
            )
        return cls(metric, params, n_neighbors, weight)

    @property
    def has_classes(self) -> bool:
        return self.metric == "categorical"

    @property
    def has_own_graph(self) -> bool:
        return self.metric not in _ON_EDGES

    def numbers(self, y: Any, n: int) -> Array:
        """Return a numeric or ordinal target with shape (n, columns)."""
        name = f"With target_metric={self.metric!r}, y"
        if self.metric == "ordinal" and getattr(getattr(y, "dtype", None), "ordered", False):
            codes = pd.Categorical(y).codes
            y = np.where(codes < 0, np.nan, codes)
        try:
            values = pd.DataFrame(np.asarray(y)).to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} must hold numbers. For classes, use target_metric='categorical'."
            ) from None
        if len(values) != n or (self.metric == "ordinal" and values.shape[1] != 1):
            raise ValueError(
                f"{name} must have a value for each of the {n} rows of X; got shape {np.shape(y)}."
            )
        unusable = np.isinf(values) if self.metric == "ordinal" else ~np.isfinite(values)
        if unusable.any():
            raise ValueError(
                f"{name} must be finite, and row {unusable.any(axis=1).argmax()} is not. Only "
                "'categorical' and 'ordinal' targets may have missing values."
            )
        if self.metric != "ordinal":
            make_space(values, self.metric, self.params)  # It refuses what it cannot measure.
        return np.ascontiguousarray(values)

    def extended(self, before: Array | None, y: ArrayLike | None, old: int, new: int) -> Array:
        """Return the numbers of the old rows, followed by those of the new."""
        if self.has_own_graph and (y is None or before is None):
            raise ValueError(
                f"With target_metric={self.metric!r}, every row needs a target, and the "
                f"{'new' if y is None else 'old'} rows have none. Give y to both fit and update."
            )
        before = np.full((old, 1), np.nan) if before is None else before
        added = np.full((new, 1), np.nan) if y is None else self.numbers(y, new)
        if added.shape[1] != before.shape[1]:
            raise ValueError(
                f"y must have {before.shape[1]} columns, as in fit; got {added.shape[1]}."
            )
        return np.vstack([before, added])

    def applied(
        self, graph: AffinityGraph, target: Array, rng: np.random.Generator
    ) -> AffinityGraph:
        """Return the graph under the codes of classes, or under numbers. It may be overwritten."""
        if self.has_own_graph:
            space = make_space(target, self.metric, self.params)
            k = min(self.n_neighbors, space.n) - 1
            found = find_neighbors(space, k, RECALL, rng, space.unit()).found
            directed = DirectedGraph(found.indices, memberships(found.distances, 1.0, np.inf))
            own = directed.matrix()  # As in umap-learn, it is symmetrised only afterwards.
            return AffinityGraph(renormalized(intersection(graph.restored(), own, self.weight)))
        values = target.ravel()[graph.order]
        if self.has_classes:
            _weaken(graph.matrix, np.where(values < 0, np.nan, values), np.not_equal, self.weight)
        else:
            known = values[~np.isnan(values)]
            half = (known.max() / 2 - known.min() / 2 if len(known) else 0) or 1.0
            _weaken(graph.matrix, values / half, lambda a, b: abs(a - b), self.weight)
        graph.eliminate_zeros()
        return graph
