"""The search by overlapping partitions, as Dask tasks.

The client plans the partitions from a sample. Tasks then assign each block's rows, collect the rows
of each partition from all blocks, search it, and merge the lists of each run of consecutive rows.
No result depends on the chunks of the input or on the workers.
"""

import itertools
import operator
from typing import NamedTuple

import numpy as np

from fastembed_kernels._distances import MetricSpec
from fastembed_kernels._machine import ceil_div, row_blocks
from fastembed_kernels._search import LARGEST_K

from .._neighbors import partitions
from .._neighbors.exact import streamed_neighbors
from .._neighbors.found import Neighbors, no_neighbors
from .._neighbors.partitions import Memberships, Plan, Validation
from .._neighbors.search import can_approximate, is_worth_approximating, warn_of_low_recall
from .._runtime.messages import for_caller
from .._runtime.running import progress
from .._spaces.features import DenseSpace
from .._spaces.samples import sample_rows
from .._types import Array
from . import workers
from .rows import DistributedRows, between, rows_in_block
from .sample import Sample
from .scheduling import Delayed, computed, finished, persisted, shared, task

# The search of a partition may take so many bytes with its rows or, if that is more, so many for
# each row of the input, which bounds the number of partitions. A budget that followed the workers'
# memory would give another result on another cluster.
TASK_BYTES = 8e8
_TASK_BYTES_PER_ROW = 50
# The rows may take only this share, since they are held twice while they are joined, and at first
# beside results that Dask has not yet spilled.
_ROWS_SHARE = 0.25
_LEAST_ROWS_PER_NEIGHBOR = 20  # in a partition
_LIST_BLOCK_BYTES = 1 << 24
_MOST_LIST_BLOCKS = 64  # Each takes a task for each partition.
_MOST_ROWS = 2**31 - 1


class Lists(NamedTuple):
    """The neighbours of all rows. Each of the persisted blocks holds the `Neighbors` of one run."""

    blocks: list[Delayed]
    runs: list[tuple[int, int]]
    recall: float
    exact: bool
    validation: Validation


def _bytes_per_member(rows: DistributedRows, metric: MetricSpec, k: int) -> float:
    is_ready = rows.dtype == np.float32 and metric.takes_rows_as_they_are
    prepared = 0 if is_ready else 4 * rows.width
    return rows.row_bytes + prepared + partitions.search_bytes(metric, k)


def _capacity(rows: DistributedRows, metric: MetricSpec, k: int) -> int:
    per_member = max(_bytes_per_member(rows, metric, k), rows.row_bytes / _ROWS_SHARE)
    budget = max(TASK_BYTES, _TASK_BYTES_PER_ROW * rows.n)
    return max(int(budget / per_member), _LEAST_ROWS_PER_NEIGHBOR * k)


def require_blocks_fit(rows: DistributedRows) -> None:
    if rows.n > _MOST_ROWS:
        raise ValueError(
            f"A search takes at most {_MOST_ROWS:,} rows; got {rows.n:,}. Sample them."
        )
    size = rows.largest_block_bytes()
    instead = for_caller("smaller chunks", "Parquet files with smaller row groups")
    # A block is held beside the rows that are copied from it.
    workers.require_on_every_worker(
        2 * size, len(rows.blocks), f"A chunk of {size / 1e9:.1f} GB", instead
    )


def require_partitions_fit(rows: DistributedRows, metric: MetricSpec, k: int) -> None:
    members = min(rows.n, _capacity(rows, metric, k))
    workers.require_on_every_worker(
        members * _bytes_per_member(rows, metric, k),
        1 if members == rows.n else rows.n,
        "The search for neighbours",
        "fewer rows",
    )


def _nearest_in_block(
    block: Array, first: int, queries: DenseSpace, points: Array, k: int
) -> Neighbors:
    space = DenseSpace(block, queries.metric)
    indices, distances = streamed_neighbors(space, queries.X, points - first, k, 1.0)
    return Neighbors(np.where(indices < 0, -1, first + indices), distances)


def validation_sample(
    rows: DistributedRows, sample: Sample, k: int, rng: np.random.Generator
) -> Validation:
    """Find the exact neighbours of some rows: k of them, or as many as one pass can find."""
    k = min(k, LARGEST_K)
    some = sample_rows(sample.space.n, partitions.VALIDATION_ROWS, rng)
    points = sample.positions[some]
    tasks = rows.each(_nearest_in_block, shared(sample.space.subset(some)), points, k)
    true = no_neighbors(len(points), k)
    for within in computed(tasks, "exact neighbours of a sample", rows.verbose):
        true.merge(np.arange(len(points)), within)
    return Validation(points, true.complete(k))


def _assign(block: Array, first: int, plan: Plan) -> Memberships:
    return partitions.assign(plan, block, first)


def _partitions(plan: Plan, memberships: list[Memberships], k: int) -> list[Array]:
    return partitions.partitions_of(plan, partitions.joined_memberships(memberships), k)


def _by_plan(rows: DistributedRows, plan: Plan, k: int) -> list[Delayed]:
    """Return the members of each partition. They stay on the cluster, since they are many."""
    shipped = shared(plan)
    memberships = persisted(rows.each(_assign, shipped), "partitioning", rows.verbose)
    [groups] = finished([task(_partitions, shipped, memberships, k)])
    [count] = computed([task(len, groups)])
    return finished([task(operator.getitem, groups, at) for at in range(count)])


def _rows_of_runs(*runs: tuple[int, int]) -> Array:
    return np.concatenate([np.arange(*run, dtype=np.int32) for run in runs])


def _covering_all_pairs(n: int, capacity: int) -> list[Delayed]:
    """Return the members of partitions in which every two rows meet."""
    if n <= capacity:
        return [task(_rows_of_runs, (0, n))]
    count = ceil_div(n, capacity // 2)
    runs = itertools.pairwise(n * at // count for at in range(count + 1))
    return [task(_rows_of_runs, *pair) for pair in itertools.combinations(runs, 2)]


class _Search(NamedTuple):
    metric: MetricSpec
    k: int
    recall: float
    unit: float


def _search(
    values: Array, members: Array, search: _Search, seed: int
) -> tuple[Array, Neighbors, bool]:
    """Return a partition's members, their lists, and whether the search was approximate."""
    metric, k, recall, unit = search
    space = DenseSpace(values, metric)
    approximates = is_worth_approximating(space, k, recall)
    found = partitions.search_partition(
        space, members, k, recall if approximates else 1, unit, seed
    )
    return members, found, approximates


def _partitions_per_pass(rows: DistributedRows, sizes: Array) -> int:
    """Return how many partitions one pass over the input fills: as many as Dask can spill."""
    if rows.read is not None:
        return len(sizes)
    largest_bytes = sizes.max() * rows.row_bytes
    # Half of the disk is left for the lists, and for others.
    return max(int(workers.spill_room() / 2 / largest_bytes), workers.thread_count())


def _lists_in_run(
    result: tuple[Array, Neighbors, bool], start: int, stop: int
) -> tuple[Array, Neighbors]:
    members, found, _ = result
    some = between(members, start, stop)
    # A view would keep all the partition's lists in memory.
    return members[some] - start, Neighbors(*map(np.copy, found.some(some)))


def _searched(
    rows: DistributedRows,
    groups: list[Delayed],
    search: _Search,
    runs: list[tuple[int, int]],
    rng: np.random.Generator,
) -> tuple[list[list[Delayed]], bool]:
    """Return the lists of each run of rows from each partition, and whether all are exact."""
    shipped = shared(search)
    seeds = rng.integers(2**32, size=len(groups)).tolist()
    sizes = np.array(computed([task(len, members) for members in groups]))
    largest_first = np.argsort(-sizes, kind="stable")  # The last searches then end together.

    def tasks_of(at: int) -> list[Delayed]:
        result = rows.on_rows(groups[at], _search, groups[at], shipped, seeds[at])
        # The lists are cut up at once. Later, each cut would have to read them back from disk.
        pieces = [task(_lists_in_run, result, *run) for run in runs]
        return [*pieces, task(operator.getitem, result, 2)]

    results: list[Delayed] = []
    step = len(runs) + 1
    with progress(rows.verbose, "neighbours", len(groups) * step, "task") as advance:
        for a, b in row_blocks(len(groups), _partitions_per_pass(rows, sizes)):
            results += finished([t for at in largest_first[a:b] for t in tasks_of(at)], advance)
    *by_run, approximates = (results[at::step] for at in range(step))
    return by_run, not any(computed(approximates))


def _merge(parts: list[tuple[Array, Neighbors]], n: int, k: int) -> Neighbors:
    found = no_neighbors(n, k, np.float32)
    for rows, within in parts:
        found.merge(rows, within)
    return found


def _lists_of(found: Neighbors, first: int, points: Array) -> Neighbors:
    return Neighbors(*(rows_in_block(each, first, points) for each in found))


def _measured_recall(rows: DistributedRows, metric: MetricSpec, lists: Lists) -> float:
    points = lists.validation.points
    tasks = [task(_lists_of, block, a, points) for block, (a, _) in zip(lists.blocks, lists.runs)]
    found = Neighbors(*map(np.concatenate, zip(*computed(tasks))))
    wanted = np.union1d(points, found.indices)
    space = DenseSpace(rows.fetch(wanted, "measuring the recall"), metric)
    return lists.validation.recall(found, lambda *pair: space.paired(*wanted.searchsorted(pair)))


def find_neighbors(
    rows: DistributedRows,
    sample: Sample,
    validation: Validation,
    k: int,
    recall: float,
    unit: float,
    rng: np.random.Generator,
) -> Lists:
    """Find the k nearest other rows of each row, with distances in multiples of `unit`.

    The rows must have passed `checked_rows`, and none may be empty. The validation sample may have
    been drawn for a larger k.
    """
    metric = sample.space.metric
    capacity = _capacity(rows, metric, k)
    validation = validation._replace(true=Neighbors(*(each[:, :k] for each in validation.true)))
    is_planned = rows.n > capacity and can_approximate(sample.space, k, recall)
    if is_planned:
        plan = partitions.plan(rows.fetch, metric, rows.n, capacity, validation, recall, rng)
        groups, search = _by_plan(rows, plan, k), _Search(metric, k, plan.recall, unit)
    else:
        groups, search = _covering_all_pairs(rows.n, capacity), _Search(metric, k, recall, unit)
    run_length = 1 + max(_LIST_BLOCK_BYTES // (8 * k), rows.n // _MOST_LIST_BLOCKS)
    runs = row_blocks(rows.n, run_length)
    by_run, are_exact = _searched(rows, groups, search, runs, rng)
    exact = are_exact and not is_planned
    merges = [task(_merge, parts, b - a, k) for parts, (a, b) in zip(by_run, runs)]
    lists = Lists(persisted(merges, "merging", rows.verbose), runs, 1.0, exact, validation)
    if not exact:
        lists = lists._replace(recall=_measured_recall(rows, metric, lists))
        warn_of_low_recall(lists.recall, recall)
    return lists
