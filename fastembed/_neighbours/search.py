"""Choosing between the exact and the approximate search."""

from typing import Any

import numpy as np

from fastembed_kernels._search import LARGEST_K

from .._core import parameters
from .._core.distances import is_precomputed, make_space
from .._core.docstrings import documented
from .._core.features import DenseSpace
from .._core.inputs import as_table
from .._core.labels import column_labels, matched_columns, point_labels
from .._core.memory import require_memory
from .._core.runtime import progress, working
from .._core.shortcuts import Shortcuts
from .._core.space import Space
from .._core.types import Array, Data, Metric, Seed
from .._core.undefined import naming_rows
from .approximate import approximate_neighbours
from .exact import ExactSearch, Neighbours, suits_tree

_EXACT_WORK = 1e10  # pairs times columns: a fraction of a second


def check_count(name: str, k: Any, n: int, low: int = 1) -> int:
    return parameters.whole(name, k, low, n - 1, f" with n_samples={n}")


def find_neighbours(
    space: Space,
    k: int,
    rng: np.random.Generator,
    exact: bool | None = None,
    unit: float = 1.0,
    verbose: Any = 0,
    shortcuts: Shortcuts | None = None,
) -> Neighbours:
    """Each training point's k nearest others. `exact=None` is exact wherever that is quick."""
    require_memory(
        12 * space.n * k, f"Finding {k} neighbours of {space.n:,} rows", "fewer neighbours"
    )
    shortcuts = shortcuts or Shortcuts()
    exact = exact if shortcuts.allows("approximate_neighbors") else True
    with progress(verbose, "neighbours", space.n, "row") as advance:
        if isinstance(space, DenseSpace) and k <= LARGEST_K and not exact:
            slow = not suits_tree(space, k) and space.n**2 * (space.width + 8) > _EXACT_WORK
            if slow or exact is False:
                found = approximate_neighbours(space, k, unit, rng, advance)
                if found is not None:
                    shortcuts.take("approximate_neighbors")
                    return Neighbours(*found)
        return ExactSearch(space, k, unit).among(advance=advance)


@documented
def nearest_neighbors(
    X: Data,
    k: int,
    *,
    queries: Data | None = None,
    metric: Metric = "euclidean",
    metric_params: dict[str, Any] | None = None,
    exact: bool | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> tuple[Array, Array]:
    """Find each row's k nearest other rows, nearest first, with ties by index.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n, features)
        The rows to search or, with metric="precomputed", their distances.
    k : int
        The number of neighbours. A row is not its own neighbour.
    queries : array-like or sparse matrix of shape (m, features), default=None
        Find these rows' neighbours in X instead, exactly.
    {graph_metric}
    {metric_params}
    exact : bool, default=None
        By default, large dense inputs get an approximate search, which is widened until its
        recall on a sample is at least 0.97. True forces the exact search. False asks for the
        approximate one at any size.
    random_state : int, Generator or RandomState, default=0
        The seed of the approximate search.
    {n_jobs}

    Returns
    -------
    indices : int32 ndarray of shape (n, k) or (m, k)
        The neighbours' rows in X.
    distances : float64 ndarray of the same shape
        The distances to them.

    Examples
    --------
    >>> import fastembed
    >>> indices, distances = fastembed.nearest_neighbors([[0], [1], [5]], 1)
    >>> indices.ravel().tolist(), distances.ravel().tolist()
    ([1, 0, 1], [1.0, 1.0, 4.0])
    """
    parameters.one_of("exact", exact, (None, True, False))
    if queries is not None:
        wanted = point_labels(X) if is_precomputed(metric) else column_labels(X)
        queries = matched_columns(queries, wanted)
    with working(n_jobs), naming_rows(X=X, queries=queries):
        space = make_space(X, metric, metric_params, graph=True)
        unit = space.unit()
        if queries is None:
            rng = parameters.generator(random_state)
            found = find_neighbours(space, check_count("k", k, space.n), rng, exact, unit)
        else:
            rows = as_table(queries)
            if rows.shape[1] != space.width:
                raise ValueError(f"queries must have {space.width} columns; got {rows.shape[1]}.")
            found = ExactSearch(space, parameters.whole("k", k, 1, space.n), unit)(
                space.check_rows(rows)
            )
    found.complete(k)
    return found.indices, np.multiply(found.distances, unit, dtype=np.float64)
