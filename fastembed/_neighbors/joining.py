"""Searches that measure each pair once for both its ends: over all pairs, or by NN-descent."""

import itertools
import math

import numpy as np

from fastembed_kernels._machine import row_blocks, run_blocks, thread_count
from fastembed_kernels._search import (
    Lists,
    descent_round,
    empty_lists,
    fill_lists,
    join_all,
    offer_reverse,
    read_lists,
)

from .._types import Advance, Array
from .encoding import Encoding
from .found import Neighbors, empty_neighbors, in_blocks
from .inverted_file import CellIndex
from .recall import Sample

# NN-descent starts from the rows in one of these numbers of cells. A pair costs far less there than
# in a join, but ever fewer of the pairs are neighbours.
_PROBES = (4, 8, 12, 16, 24, 32, 48)
_START_SHARE = 1 / 5  # The cells may take this share of the search's cost.
# The rounds cut the missed neighbours by a factor that grows with the length of the lists. These
# are (factor, length), for factors that were reached on text and on Gaussian subspaces alike.
_LIST_LENGTHS = ((3, 16), (7, 24), (14, 32), (35, 48), (math.inf, 64))
# Before it is measured, the start is taken to miss this share of the neighbours.
_USUAL_MISSES = 0.18
# A recall up to this, such as overlapping partitions ask for, takes only a round or two.
_LOW_RECALL = 0.88
_LOW_RECALL_SHARE = 0.3  # of the cost of all rounds
_MOST_SAMPLE = 32  # new and old neighbours of a point in one round
_MOST_ROUNDS = 20
# Stop when a round measures less than this share of the busiest round's pairs, since it then gains
# too little.
_SPENT = 0.05
_BLOCK = 512
# In a larger block, more queries share each cell that is read. The blocks do not change the result.
_MOST_START_BLOCK = 4096
# For each entry of a list, over all rounds: the rough nanoseconds to maintain it, and the number of
# pairs that it causes to be measured.
_PER_ENTRY = 700
_PAIRS_PER_ENTRY = 300
_PER_ENTRY_OF_ALL = 500  # in the search of all pairs


def _list_length(encoding: Encoding, k: int, misses: float, target: float) -> int:
    """Return the length of list that takes a start with this share of misses to the target."""
    least = next(length for factor, length in _LIST_LENGTHS if misses / factor <= 1 - target)
    return min(max(encoding.candidates(k), least), encoding.n - 1)


def descent_cost(encoding: Encoding, k: int, target: float, misses: float = _USUAL_MISSES) -> float:
    """Return the rough time of NN-descent for each point, in nanoseconds."""
    length = min(_list_length(encoding, k, misses, target), 2 * _MOST_SAMPLE)
    share = _LOW_RECALL_SHARE if target <= _LOW_RECALL else 1
    return share * length * (_PER_ENTRY + _PAIRS_PER_ENTRY * encoding.join_cost())


def _plan_start(index: CellIndex, sample: Sample, k: int, target: float) -> tuple[int, float]:
    """Return how many cells to start from, and the share of the neighbours that they miss."""
    encoding = index.encoding
    of_centres = index.count * encoding.pair_cost()
    for probes, more in itertools.pairwise((*_PROBES, index.count)):
        misses = 1 - sample.recalls(index.search_points(sample.points, k, probes).distances).mean()
        budget = of_centres + _START_SHARE * descent_cost(encoding, k, target, misses)
        is_near = misses / _LIST_LENGTHS[0][0] <= 1 - target
        if is_near or index.is_exhaustive(more) or index.cost(sample.points[::8], more) > budget:
            break
    return min(probes, index.count), misses


def all_pairs_cost(encoding: Encoding, k: int) -> float:
    """Return the rough time of the search over all pairs for each point, in nanoseconds."""
    return encoding.n / 2 * encoding.join_cost() + _PER_ENTRY_OF_ALL * k


class _Joined:
    """Neighbour lists over renumbered points, read back in the original numbering."""

    def __init__(self, encoding: Encoding, lists: Lists, order: Array, k: int) -> None:
        self.encoding = encoding
        self.lists = lists
        self.order = order
        self.rank = np.empty(len(order), np.int32)
        self.rank[order] = np.arange(len(order))
        self.k = k

    def neighbors(self, points: Array) -> Neighbors:
        count = min(self.encoding.candidates(self.k), self.lists.length)
        ranks, distances = read_lists(self.lists, self.rank[points], count)
        indices = np.where(ranks < 0, -1, self.order[ranks]).astype(np.int32)
        # Ties go by the original index.
        by_index = np.lexsort((indices.view(np.uint32), distances))
        found = Neighbors(np.take_along_axis(indices, by_index, axis=1), distances)
        return self.encoding.finish(self.encoding.points(points), found, self.k)

    def of_all(self) -> Neighbors:
        found = empty_neighbors(len(self.order), self.k, np.float32)

        def work(a: int, b: int) -> None:
            found.put(self.order[a:b], self.neighbors(self.order[a:b]))

        run_blocks(work, row_blocks(len(self.order), _BLOCK))
        return found


def by_all_pairs(encoding: Encoding, k: int, advance: Advance | None) -> Neighbors:
    lists = join_all(encoding.formula, encoding.codes, encoding.candidates(k), advance)
    return _Joined(encoding, lists, np.arange(encoding.n), k).of_all()


def by_descent(
    index: CellIndex,
    sample: Sample,
    k: int,
    target: float,
    advance: Advance | None,
    refined: float = 0,
) -> Neighbors:
    """Run NN-descent until the validation sample reaches the target, or rounds gain little.

    The lists are initialised from each point's nearest cells. Points are numbered cell by cell,
    which keeps most of a round's work in cache. `Sample.reaches` explains `refined`.
    """
    encoding, order = index.encoding, index.order
    probes, misses = _plan_start(index, sample, k, target)
    length = _list_length(encoding, k, misses, target)
    lists = empty_lists(encoding.n, length)
    joined = _Joined(encoding, lists, order, k)
    formula, rows = encoding.formula, encoding.codes[order]

    def start(a: int, b: int) -> None:
        indices, distances = index.among_codes(rows[a:b], order[a:b], length, probes)
        fill_lists(lists, slice(a, b), np.where(indices < 0, -1, joined.rank[indices]), distances)

    size = np.clip(encoding.n // (4 * thread_count()), _BLOCK, _MOST_START_BLOCK)
    run_blocks(start, row_blocks(encoding.n, size))
    offer_reverse(lists)
    busiest = 0.0
    remaining = encoding.n
    for number in range(_MOST_ROUNDS):
        pairs = descent_round(formula, rows, lists, min(length, _MOST_SAMPLE), number)
        busiest = max(busiest, pairs)
        if advance is not None:  # Each round takes about half of the time that is left.
            advance(remaining // 2)
            remaining -= remaining // 2
        found = in_blocks(joined.neighbors, sample.points, _BLOCK)
        if pairs <= _SPENT * busiest or sample.reaches(found.distances, target, refined):
            break
    return joined.of_all()
