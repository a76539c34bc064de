"""Choose between the exact and the approximate search for nearest neighbours."""

from typing import Any, Literal

import numpy as np

from fastembed_kernels._distances import BitFormula, Formula
from fastembed_kernels._machine import run_blocks
from fastembed_kernels._search import LARGEST_K, rescore

from .._docstrings.decorators import documented
from .._runtime.memory import require_memory
from .._runtime.running import progress, working
from .._spaces.distances import is_precomputed, make_space
from .._spaces.features import DenseSpace, kernel_space
from .._spaces.space import Space
from .._types import Advance, Array, Data, Metric, Parameters, Seed
from .._validation import parameters
from .._validation.inputs import stream_blocks
from .._validation.labels import column_labels, matched_columns, point_labels
from .._validation.undefined_distances import naming_rows
from .approximate import approximate_neighbors
from .encoding import Encoding
from .exact import ExactSearch, suits_tree
from .found import Neighbors, Searched, empty_neighbors
from .joining import by_all_pairs

NeighborsAlgorithm = Literal["auto", "brute", "kd_tree", "ball_tree"]
RECALL = 0.97
# Pairs times columns. An exact search of this size takes a fraction of a second.
_EXACT_WORK = 1e10
_MOST_APPROXIMATE = 0.995  # A validation sample is too small to confirm a higher recall.
_ALL_PAIRS_FROM = 2000  # Fewer binary rows than this do not repay compiling the all-pairs kernel.


def target_recall(setting: float | str, auto: float = RECALL) -> float:
    """Return the recall that an estimator's `neighbor_recall` asks for."""
    if parameters.is_auto(setting):
        return auto
    return parameters.real("neighbor_recall", setting, 0, 1, strict=True)


def check_count(name: str, k: Any, n: int, low: int = 1) -> int:
    return parameters.whole(name, k, low, n - 1, f" with n_samples={n}")


def is_worth_approximating(space: Space, k: int, recall: float) -> bool:
    """Tell whether an exact search would be slow and the metric has an approximate one."""
    if not _can_approximate(space, k, recall) or suits_tree(space, k):
        return False
    assert isinstance(space, DenseSpace)
    words = space.width / 32 if space.metric.counts_bits else space.width
    return space.n**2 * (words + 8) > _EXACT_WORK


def _can_approximate(space: Space, k: int, recall: float) -> bool:
    return isinstance(space, DenseSpace) and k <= LARGEST_K and recall <= _MOST_APPROXIMATE


def _exactly(space: Space, k: int, unit: float, advance: Advance | None) -> Neighbors:
    large = space.n >= _ALL_PAIRS_FROM and k <= LARGEST_K
    if large and isinstance(space, DenseSpace) and space.metric.counts_bits:
        metric = space.metric_in(np.float32)
        encoding = Encoding(metric, space.prepared(metric), unit)
        assert isinstance(encoding.formula, BitFormula)
        most_set = int(encoding.codes[:, -1].max())
        if not encoding.is_sliced and encoding.formula.ranks_in_float32(most_set):
            indices, _ = by_all_pairs(encoding, k, advance)
            return _with_float64_distances(space.metric.formula(unit), encoding.rows, indices)
    return ExactSearch(space, k, unit).among(advance=advance)


def _with_float64_distances(formula: Formula, rows: Array, indices: Array) -> Neighbors:
    found = empty_neighbors(*indices.shape)

    def work(a: int, b: int) -> None:
        ranked = rescore(formula, rows[a:b], rows, indices[a:b], indices.shape[1])
        found.put(slice(a, b), Neighbors(*ranked))

    run_blocks(work, stream_blocks(*rows.shape))
    return found


def find_neighbors(
    space: Space,
    k: int,
    recall: float,
    rng: np.random.Generator,
    unit: float = 1.0,
    verbose: int = 0,
    at_any_size: bool = False,
    thorough: bool = False,
) -> Searched:
    """Return the k nearest other points of each training point, exactly where that is quick."""
    require_memory(
        12 * space.n * k, f"Finding {k} neighbours of {space.n:,} rows", "fewer neighbours"
    )
    approximates = _can_approximate if at_any_size else is_worth_approximating
    with progress(verbose, "neighbours", space.n, "row") as advance:
        if (rows := kernel_space(space)) is not None and approximates(rows, k, recall):
            searched = approximate_neighbors(rows, k, recall, unit, rng, advance, thorough)
            if searched is not None:
                return searched
        return Searched(_exactly(space, k, unit, advance), 1.0, exact=True)


@documented
def nearest_neighbors(
    X: Data,
    k: int,
    *,
    queries: Data | None = None,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    exact: bool | None = None,
    recall: float = 0.97,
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
        By default, only large dense inputs get an approximate search. True forces the exact
        search. False asks for the approximate one at any size.
    recall : float, default=0.97
        The least share of the true neighbours that an approximate search must find, as measured
        on a sample. 1 is exact, and so is anything above 0.995.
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
    parameters.real("recall", recall, 0, 1, strict=True)
    if queries is not None:
        wanted = point_labels(X) if is_precomputed(metric) else column_labels(X)
        queries = matched_columns(queries, wanted)
    with working(n_jobs), naming_rows(X=X, queries=queries):
        space = make_space(X, metric, metric_params, graph=True)
        unit = space.unit()
        if queries is None:
            rng = parameters.generator(random_state)
            k = check_count("k", k, space.n)
            target = 1.0 if exact else recall
            found = find_neighbors(space, k, target, rng, unit, at_any_size=exact is False).found
        else:
            rows = space.table_of(queries)
            if rows.shape[1] != space.width:
                raise ValueError(f"queries must have {space.width} columns; got {rows.shape[1]}.")
            search = ExactSearch(space, parameters.whole("k", k, 1, space.n), unit)
            found = search(space.check_rows(rows))
    found.complete(k)
    return found.indices, np.multiply(found.distances, unit, dtype=np.float64)
