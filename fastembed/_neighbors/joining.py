"""Searches that measure each pair once for both its ends: over all pairs, or by NN-descent."""

import numpy as np

from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import (
    Lists,
    descent_round,
    empty_lists,
    fill_lists,
    join_all,
    read_lists,
)

from .._types import Advance, Array
from .encoding import Encoding
from .found import Neighbors, empty_neighbors, in_blocks
from .inverted_file import CellIndex
from .recall import Sample

_INIT_PROBES = 6
# A recall up to this, such as overlapping partitions ask for, takes only a round or two.
_LOW_RECALL = 0.88
_LOW_RECALL_PROBES = 3
_LOW_RECALL_SHARE = 0.3  # of the cost of all rounds
# (highest target recall, list length).
_LIST_LENGTHS = ((_LOW_RECALL, 16), (0.92, 24), (0.95, 32), (0.98, 48), (1.0, 64))
_MOST_SAMPLE = 32  # new and old neighbours of a point in one round
_MOST_ROUNDS = 20
# Stop when a round measures less than this share of the busiest round's pairs, since it then gains
# too little.
_SPENT = 0.05
_BLOCK = 512
# For each entry of a list, over all rounds: the rough nanoseconds to maintain it, and the number of
# pairs that it causes to be measured.
_PER_ENTRY = 700
_PAIRS_PER_ENTRY = 300
_PER_ENTRY_OF_ALL = 500  # in the search of all pairs


def _list_length(encoding: Encoding, k: int, target: float) -> int:
    """Return the length of NN-descent's lists.

    Longer ones raise the recall, and cost in proportion.
    """
    least = next(length for most, length in _LIST_LENGTHS if target <= most)
    return min(max(encoding.candidates(k), least), encoding.n - 1)


def descent_cost(encoding: Encoding, k: int, target: float) -> float:
    """Return the rough time of NN-descent for each point, in nanoseconds."""
    length = min(_list_length(encoding, k, target), 2 * _MOST_SAMPLE)
    share = _LOW_RECALL_SHARE if target <= _LOW_RECALL else 1
    return share * length * (_PER_ENTRY + _PAIRS_PER_ENTRY * encoding.join_cost())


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
    index: CellIndex, sample: Sample, k: int, target: float, advance: Advance | None
) -> Neighbors:
    """Run NN-descent until the validation sample reaches the target, or rounds gain little.

    The lists are initialised from each point's nearest cells. Points are numbered cell by cell,
    which keeps most of a round's work in cache.
    """
    encoding, order = index.encoding, index.order
    length = _list_length(encoding, k, target)
    lists = empty_lists(encoding.n, length)
    joined = _Joined(encoding, lists, order, k)

    probes = min(_LOW_RECALL_PROBES if target <= _LOW_RECALL else _INIT_PROBES, index.count)

    def start(a: int, b: int) -> None:
        indices, distances = index.among_codes(encoding.points(order[a:b]), length, probes)
        fill_lists(lists, slice(a, b), np.where(indices < 0, -1, joined.rank[indices]), distances)

    run_blocks(start, row_blocks(encoding.n, _BLOCK))
    formula = encoding.formula
    rows = encoding.codes[order]
    busiest = 0.0
    remaining = encoding.n
    for number in range(_MOST_ROUNDS):
        pairs = descent_round(formula, rows, lists, min(3 * length // 4, _MOST_SAMPLE), number)
        busiest = max(busiest, pairs)
        if advance is not None:  # Each round takes about half of the time that is left.
            advance(remaining // 2)
            remaining -= remaining // 2
        found = in_blocks(joined.neighbors, sample.points, _BLOCK)
        if pairs <= _SPENT * busiest or sample.reaches(found.distances, target):
            break
    return joined.of_all()
