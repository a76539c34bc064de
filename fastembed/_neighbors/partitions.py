"""A search of more rows than fit in memory, one overlapping partition at a time.

Each row joins the partitions of its few nearest k-means centres. Each partition is searched on its
own, and the lists of a row are merged. The four steps are `plan`, `assign`, `search_partition` and
`Neighbors.merge`.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fastembed_kernels._distances import MetricSpec, SquaredEuclidean, pack, rectangle
from fastembed_kernels._machine import ceil_div, run_blocks

from .._spaces.features import DenseSpace
from .._types import Array
from .._validation.inputs import stream_blocks
from .approximate import approximate_neighbors
from .centres import has_means, means_of
from .encoding import FLOAT32_ERROR
from .exact import ExactSearch
from .found import Neighbors

VALIDATION_ROWS = 512
# The search of one partition may take so many bytes or, if that is more, so many for each row of
# the whole input. The graph needs more than that later in any case.
LEAST_BUDGET = 540e6
_BUDGET_PER_ROW = 100
_LEAST_ROWS_PER_NEIGHBOR = 50  # in a partition
_SAMPLE_PER_PARTITION = 2000  # rows, for k-means
_SAMPLE_BYTES = 6e7
_ROUNDS = 6  # of k-means
_MOST_SPLITS = 12  # rounds in which oversized partitions are divided
_CORE = 0.8  # the share of their rows, from the centre outwards, that decides the division
_FILL = 0.9  # The plan aims at this share of the capacity, since it rests on a sample.
_MOST_OVERLAP = 8  # partitions of one row
_PLAN_SHARE = 0.3  # So many of the allowed misses may be pairs that meet in no partition.
# Of the pairs of neighbours that have different nearest centres, at most this share may meet in no
# partition. If more were lost, the boundaries would show as seams in a map.
_MOST_CUT = 0.1
_MOST_CUT_ALWAYS_ALLOWED = 0.001  # of all pairs of neighbours


def search_bytes(metric: MetricSpec, k: int) -> float:
    """Return the bytes for each row of a search's indexes and lists, without the row itself."""
    is_quantised = isinstance(metric.formula(), SquaredEuclidean)
    return metric.columns * (4 if is_quantised else 12) + 600 + 40 * k


def capacity(metric: MetricSpec, n: int, k: int) -> int:
    """Return the most rows in a partition. It depends on no machine, so a seed gives one result."""
    budget = max(LEAST_BUDGET, _BUDGET_PER_ROW * n)
    return max(int(budget / search_bytes(metric, k)), _LEAST_ROWS_PER_NEIGHBOR * k)


class Validation(NamedTuple):
    """A sample of the rows with their exact neighbours, computed in float64."""

    points: Array
    true: Neighbors

    def recall(self, found: Neighbors, paired: Callable[[Array, Array], Array]) -> float:
        """Return the recall of `found`, the points' lists, whose distances `paired` recomputes."""
        owners, columns = np.nonzero(found.indices >= 0)
        distances = paired(self.points[owners], found.indices[owners, columns])
        reach = (1 + FLOAT32_ERROR) * self.true.distances[owners, -1]
        return np.count_nonzero(distances <= reach) / found.indices.size


class Plan(NamedTuple):
    metric: MetricSpec
    centres: Array  # as the metric prepares rows
    capacity: int
    last_rank: float  # A row joins the centres up to this fractional rank; see `_ranks`.
    meeting: float  # the share of true neighbours that meet in some partition, on the sample
    recall: float  # that each partition's search must reach


class Memberships(NamedTuple):
    """One entry for each partition that a row joins, in the order of the rows."""

    rows: Array
    centres: Array
    distances: Array


def _distances(metric: MetricSpec, centres: Array, prepared: Array) -> Array:
    distances = rectangle(metric.formula(), prepared, pack(centres))
    distances[np.isnan(distances)] = np.inf
    return distances


def _ranks(distances: Array, count: int) -> Array:
    """Return the fractional rank of each row's `count` nearest centres, and inf for the others.

    The nearest has the rank 0. The centre r has the rank r + 1 - d[r - 1] / d[r], so that among all
    rows, those that lie closest to a boundary are the first to join one more partition.
    """
    ranks, left = np.full(distances.shape, np.inf), distances.copy()
    rows, before = np.arange(len(left)), None
    for rank in range(min(count, left.shape[1])):
        nearest = left.argmin(axis=1)
        least = left[rows, nearest]
        if before is None:
            ranks[rows, nearest] = 0
        else:
            known = (least > 0) & (least < np.inf)
            ranks[rows[known], nearest[known]] = rank + 1 - before[known] / least[known]
        left[rows, nearest], before = np.inf, least
    return ranks


def _joined(distances: Array, last_rank: float) -> Array:
    return _ranks(distances, 1 + int(last_rank)) <= last_rank


def _k_means(metric: MetricSpec, sample: Array, centres: Array) -> Array:
    for _ in range(_ROUNDS if has_means(metric) else 0):
        labels = _distances(metric, centres, sample).argmin(axis=1)
        centres = means_of(sample, labels, len(centres))
    return centres


def _split(
    metric: MetricSpec, members: Array, centre: Array, excess: float, rng: np.random.Generator
) -> Array:
    """Return centres that divide a partition of `excess` times the capacity, if any can."""
    if len(members) < 2:
        return members
    # k-means would spend its centres on the outermost rows, and leave a dense core whole.
    distances = _distances(metric, centre[None], members)[:, 0]
    core = members[distances <= np.quantile(distances, _CORE, method="higher")]
    distinct = np.unique(core, axis=0)
    count = min(math.ceil(excess / _FILL), len(distinct))
    return _k_means(metric, core, distinct[rng.choice(len(distinct), count, replace=False)])


def _overlap(own: Array, theirs: Array, recall: float) -> tuple[float, float, float]:
    """Return a plan's last rank, the share of neighbours that meet, and each partition's recall.

    `own` holds the ranks of m points, and `theirs` those of their k neighbours each.
    """
    pairs = np.maximum(own[:, None], theirs.reshape(len(own), -1, own.shape[1]))
    needed = np.sort(pairs.min(axis=2), axis=None)
    cut = max(_MOST_CUT * np.mean(needed > 0), _MOST_CUT_ALWAYS_ALLOWED)
    enough = needed[: math.ceil((1 - min(cut, _PLAN_SHARE * (1 - recall))) * len(needed))]
    rank = float(enough.max(initial=0, where=np.isfinite(enough)))
    meeting = float(np.mean(needed <= rank))
    # A pair that meets in several partitions has as many chances to be found. Those are not
    # independent, and divide the misses by about their number.
    chances = float(np.sum(pairs <= rank) / max(meeting * len(needed), 1))
    may_miss = max(meeting - recall, (1 - recall) / 2) * chances
    return rank, meeting, max(1 - may_miss, recall / 2)


def plan(
    fetch: Callable[[Array], Array],
    metric: MetricSpec,
    n: int,
    most: int,
    validation: Validation,
    recall: float,
    rng: np.random.Generator,
) -> Plan:
    """Choose the centres and the overlap, for partitions of at most `most` rows.

    `fetch` returns the rows at some ascending positions, of which only a sample is needed.
    """
    count = ceil_div(3 * n, 2 * most)
    size = max(min(_SAMPLE_PER_PARTITION * count, _SAMPLE_BYTES / 8 / metric.columns), 50 * count)
    drawn = rng.choice(n, min(n, int(size)), replace=False)
    parts = drawn, validation.points, validation.true.indices.ravel()
    wanted, where = np.unique(np.concatenate(parts), return_inverse=True)
    rows = metric.prepare(fetch(wanted))
    in_sample, own, theirs = np.split(where, np.cumsum([len(part) for part in parts[:2]]))
    sample = rows[in_sample]
    centres = _k_means(metric, sample, sample[:count])
    for _ in range(_MOST_SPLITS):
        distances = _distances(metric, centres, rows)
        ranks = (_ranks(distances[some], _MOST_OVERLAP) for some in (own, theirs))
        result = Plan(metric, centres, most, *_overlap(next(ranks), next(ranks), recall))
        sizes = n * _joined(distances[in_sample], result.last_rank).mean(axis=0)
        if not len(oversized := np.flatnonzero(sizes > _FILL * most)):
            break
        homes = distances[in_sample].argmin(axis=1)
        pieces = {
            centre: _split(
                metric, sample[homes == centre], centres[centre], sizes[centre] / most, rng
            )
            for centre in oversized
        }
        pieces = {centre: more for centre, more in pieces.items() if len(more) > 1}
        if not pieces:  # The oversized partitions hold equal rows, which `partitions_of` cuts up.
            break
        centres = np.vstack([np.delete(centres, list(pieces), axis=0), *pieces.values()])
    return result


def assign(plan: Plan, rows: Array, first: int = 0) -> Memberships:
    """Return the partitions that some consecutive rows join. They are numbered from `first`."""

    def work(a: int, b: int) -> Memberships:
        distances = _distances(plan.metric, plan.centres, plan.metric.prepare(rows[a:b]))
        joins = np.flatnonzero(_joined(distances, plan.last_rank))
        owners, centres = np.divmod(joins, len(plan.centres))
        with np.errstate(over="ignore"):
            lengths = distances.take(joins).astype(np.float32)
        return Memberships((first + a + owners).astype(np.int32), centres.astype(np.int32), lengths)

    blocks = stream_blocks(len(rows), 4 * max(rows.shape[1], len(plan.centres)))
    return joined_memberships(run_blocks(work, blocks))


def joined_memberships(parts: Iterable[Memberships]) -> Memberships:
    return Memberships(*map(np.concatenate, zip(*parts)))


def partitions_of(plan: Plan, memberships: Memberships, k: int) -> list[Array]:
    """Return the rows of each partition in ascending order: more than k, and at most the capacity.

    A centre with too many rows, which are then mostly equal, is cut into shells by the distance to
    it. Small partitions are joined with each other, which only lets more neighbours meet.
    """
    narrow = memberships.centres.astype(np.min_scalar_type(len(plan.centres)))
    ends = np.cumsum(np.bincount(narrow))[:-1]
    least = min(plan.capacity // 8, _LEAST_ROWS_PER_NEIGHBOR * k)
    room = plan.capacity - least - (k + 1)
    groups = []
    for entries in np.split(narrow.argsort(kind="stable"), ends):
        if len(entries) > room:
            entries = entries[memberships.distances[entries].argsort(kind="stable")]
        shells = np.array_split(entries, max(1, ceil_div(len(entries), room)))
        # The equal rows at the centre may be the neighbours of a row in any shell.
        shells[1:] = [np.append(entries[: k + 1], shell) for shell in shells[1:]]
        groups += [np.sort(memberships.rows[shell]) for shell in shells]
    groups.sort(key=len)
    partitions, left = [], np.empty(0, np.int32)
    for group in groups:
        left = np.union1d(left, group) if len(left) else group
        if len(left) >= least:
            partitions.append(left)
            left = left[:0]
    if len(left):
        partitions.append(np.union1d(left, partitions.pop()) if partitions else left)
    return partitions


def search_partition(
    space: DenseSpace, members: Array, k: int, recall: float, unit: float, seed: int
) -> Neighbors:
    """Return the k nearest within one partition, with distances in float32. A recall of 1 is exact.

    `members` numbers the partition's rows among all rows, and the lists use those numbers.
    """
    searched = None
    if recall < 1:
        rng = np.random.default_rng(seed)
        searched = approximate_neighbors(space, k, recall, unit, rng, None, is_partition=True)
    indices, distances = ExactSearch(space, k, unit).among() if searched is None else searched.found
    for a, b in stream_blocks(*indices.shape):
        indices[a:b] = members.take(indices[a:b])
    return Neighbors(indices, distances.astype(np.float32, copy=False))
