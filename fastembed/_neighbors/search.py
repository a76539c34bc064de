"""Choose between the exact and the approximate search for nearest neighbours."""

from typing import Any, Literal

import numpy as np

from fastembed_kernels._distances import BitFormula, Formula
from fastembed_kernels._machine import run_blocks
from fastembed_kernels._search import LARGEST_K, rescore

from .._docstrings.decorators import documented
from .._runtime.memory import available_memory, release_freed_memory, require_memory
from .._runtime.messages import for_caller, warn
from .._runtime.running import progress, working
from .._runtime.scratch import LARGE_BYTES, is_mapped, selected
from .._spaces.distances import is_precomputed, make_space
from .._spaces.features import DenseSpace, kernel_space
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Advance, Array, Data, Metric, Parameters, Seed
from .._validation import parameters
from .._validation.inputs import stream_blocks
from .._validation.labels import column_labels, matched_columns, point_labels
from .._validation.undefined_distances import naming_rows
from . import partitions
from .approximate import approximate_neighbors, exact_work, is_slow_exactly
from .encoding import Encoding
from .exact import ExactSearch, has_inverted_index, neighbors_of_few, suits_tree
from .found import Neighbors, Searched, empty_neighbors, no_neighbors
from .joining import by_all_pairs
from .sparse import sparse_neighbors

NeighborsAlgorithm = Literal["auto", "brute", "kd_tree", "ball_tree"]
RECALL = 0.97
# Pairs times columns. An exact search of this size takes a fraction of a second.
_EXACT_WORK = 1e10
_MOST_APPROXIMATE = 0.995  # A validation sample is too small to confirm a higher recall.
_RECALL_NOISE = 0.01  # A validation sample cannot confirm a smaller shortfall.
_ALL_PAIRS_FROM = 2000  # Fewer binary rows than this do not repay compiling the all-pairs kernel.
# Rows that are in memory already are partitioned only if their search would take so many bytes.
_MOST_IN_MEMORY = 4e9
_LEAST_SAVING = 3  # Partitions repeat some of the work, so they must divide the memory by this.
_PER_SPARSE_ENTRY = 80  # bytes, in the inverted indexes and the copies that they are built from
_PER_PARTITIONED_ROW = 20  # bytes, for its places in the partitions
_FEW_COLUMNS = 100  # PCA of fewer columns would save little memory.


def target_recall(setting: float | str, auto: float = RECALL) -> float:
    """Return the recall that an estimator's `neighbor_recall` asks for."""
    if parameters.is_auto(setting):
        return auto
    return parameters.real("neighbor_recall", setting, 0, 1, strict=True)


def check_count(name: str, k: Any, n: int, low: int = 1) -> int:
    return parameters.whole(name, k, low, n - 1, f" with n_samples={n}")


def is_worth_approximating(space: Space, k: int, recall: float) -> bool:
    """Tell whether an exact search would be slow and the metric has an approximate one."""
    if not can_approximate(space, k, recall) or suits_tree(space, k):
        return False
    assert isinstance(space, DenseSpace)
    return exact_work(space) > _EXACT_WORK


def _may_miss(k: int, recall: float) -> bool:
    return k <= LARGEST_K and recall <= _MOST_APPROXIMATE


def can_approximate(space: Space, k: int, recall: float) -> bool:
    return isinstance(space, DenseSpace) and _may_miss(k, recall)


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


def _whole_search_bytes(space: DenseSpace, k: int) -> float:
    return space.n * partitions.search_bytes(space.metric, k)


def _capacity(space: DenseSpace, k: int) -> int:
    return partitions.capacity(space.metric, space.n, k)


def _needs_partitions(space: DenseSpace, k: int) -> bool:
    # Packed bits are so much smaller than their rows that they can be searched whole.
    if space.metric.counts_bits or space.n <= _LEAST_SAVING * _capacity(space, k):
        return False
    return is_mapped(space.X) or _whole_search_bytes(space, k) > _MOST_IN_MEMORY


def search_memory(space: Space, k: int, recall: float) -> float:
    """Return about the most bytes that `find_neighbors` takes, with its result."""
    rows = kernel_space(space)
    if rows is None:
        stored = getattr(space, "X", None)
        return space.n * (12 * k + 100) + _PER_SPARSE_ENTRY * getattr(stored, "nnz", 0)
    if rows.metric.counts_bits:
        return rows.n * (rows.width / 2 + 600 + 40 * k)
    if not is_worth_approximating(rows, k, recall):
        return rows.n * (16 * rows.width + 12 * k + 100)
    # A large copy of mapped rows goes to a temporary file.
    copied = 0 if is_mapped(rows.X) else rows.width
    if not _needs_partitions(rows, k):
        return _whole_search_bytes(rows, k) + rows.n * 4 * copied
    per_member = partitions.search_bytes(rows.metric, k) + (4 + rows.X.itemsize) * copied
    return rows.n * (8 * k + _PER_PARTITIONED_ROW) + _capacity(rows, k) * per_member


def smaller_search(space: Space) -> str:
    """Name the ways to a fit that needs less memory, for a method that searches for neighbours."""
    ways = ["RelativeMDS (method 'relative')", "fewer neighbours"]
    if isinstance(space, DenseSpace) and space.width > _FEW_COLUMNS:
        ways.append(for_caller("fewer columns from PCA", "--pca 50"))
    if isinstance(space, DenseSpace) and not is_mapped(space.X) and space.X.nbytes > LARGE_BYTES:
        ways.append(for_caller("a file mapped by numpy.load(mmap_mode='r')", "a .npy file"))
    return ", ".join(ways) + " or a sample of the rows"


def _by_partitions(
    space: DenseSpace, k: int, recall: float, unit: float, rng: np.random.Generator, verbose: int
) -> Searched | None:
    """Return None if partitions would part too many neighbours, and a whole search fits."""
    with progress(verbose, "partitioning", 3, "step") as advance:
        step = advance or (lambda count: None)
        points = sample_rows(space.n, partitions.VALIDATION_ROWS, rng)
        validation = partitions.Validation(points, neighbors_of_few(space, points, k, 1.0))
        step(1)
        plan = partitions.plan(
            space.take, space.metric, space.n, _capacity(space, k), validation, recall, rng
        )
        if plan.meeting < recall and _whole_search_bytes(space, k) < available_memory():
            return None
        step(1)
        groups = partitions.partitions_of(plan, partitions.assign(plan, space.X), k)
    found = no_neighbors(space.n, k, np.float32)
    with progress(verbose, "neighbours", sum(map(len, groups)), "row") as advance:
        for members, seed in zip(groups, rng.integers(2**32, size=len(groups))):
            release_freed_memory()
            own = DenseSpace(selected(space.X, members), space.metric)
            within = partitions.search_partition(own, members, k, plan.recall, unit, seed)
            found.merge(members, within)
            del own, within
            if advance is not None:
                advance(len(members))
    return Searched(found, validation.recall(found.some(points), space.paired), exact=False)


def warn_of_low_recall(found: float, target: float) -> None:
    if found < target - _RECALL_NOISE:
        warn(
            f"The search found about {found:.0%} of the true neighbours, short of the {target:.0%} "
            "asked for, and an exact search of so many rows would be slow. Reduce the columns by "
            "PCA, or ask for a recall of 1 to search exactly."
        )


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
    job = f"Finding {k} neighbours of {space.n:,} rows"
    require_memory(search_memory(space, k, recall), job, "fewer neighbours or fewer columns")
    approximates = can_approximate if at_any_size else is_worth_approximating
    rows = kernel_space(space)
    if rows is not None and approximates(rows, k, recall):
        searched = None
        if _needs_partitions(rows, k):
            searched = _by_partitions(rows, k, recall, unit, rng, verbose)
        if searched is None:
            with progress(verbose, "neighbours", space.n, "row") as advance:
                searched = approximate_neighbors(rows, k, recall, unit, rng, advance, thorough)
        if searched is not None:
            warn_of_low_recall(searched.recall, recall)
            return searched
        if is_slow_exactly(rows) and not rows.metric.counts_bits:
            warn(
                "The approximate search fails on these rows, so all pairs are measured, which can "
                "take hours. Look for extreme values, or reduce the columns by PCA."
            )
    with progress(verbose, "neighbours", space.n, "row") as advance:
        if has_inverted_index(space) and _may_miss(k, recall):
            pruned = sparse_neighbors(space, k, recall, unit, rng, advance, at_any_size, thorough)
            if pruned is not None:
                return pruned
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
        By default, only large inputs get an approximate search. True forces the exact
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
