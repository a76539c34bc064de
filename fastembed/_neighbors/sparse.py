"""Neighbours of sparse rows, from pruned posting lists if that is quicker at a measured recall."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import InvertedIndex, PrunedIndex

from .._spaces.features import SparseSpace
from .._types import Advance, Array
from .approximate import THOROUGH_COST
from .found import Neighbors, Searched, empty_neighbors, in_blocks
from .recall import random_sample

# These are rough times in nanoseconds. They are constants, so that no choice depends on a clock.
_PER_EXACT_POSTING = 2
_PER_PRUNED_POSTING = 6.5
_PER_CANDIDATE = 35
_PER_CANDIDATE_ENTRY = 3
_QUICK_EXACTLY = 2e9  # for all rows
_LEAST_GAIN = 1.5  # Pruning must be so many times as fast to be worth its misses.
_CANDIDATES_SHARE = 0.7  # Measuring the candidates takes this share of the postings' time.
_LEAST_POSTINGS = 16  # for each neighbour
_GROWTH = 1.25  # of the postings, from one try to the next
_BLOCK = 512  # queries
_MOST_BLOCKS = 256  # Each block clears a sum for every row, so their number must not grow.


class _Effort(NamedTuple):
    postings: int
    candidates: int


class _Search:
    def __init__(self, space: SparseSpace, k: int, unit: float) -> None:
        self.n, self.k = space.n, k
        self.rows = space.prepare(space.X)
        self.exact = InvertedIndex(space.metric.formula(unit), self.rows)

    def exactly(self, points: Array, k: int) -> Neighbors:
        return Neighbors(*self.exact.search(self.rows[points], points, k))

    def true_neighbors(self, points: Array, k: int) -> Neighbors:
        return in_blocks(lambda some: self.exactly(some, k), points, _BLOCK)

    def efforts(self, budget: float) -> Iterator[_Effort]:
        """Yield ever larger efforts, each of which takes at most `budget` nanoseconds a row."""
        per_candidate = _PER_CANDIDATE + _PER_CANDIDATE_ENTRY * self.rows.nnz / self.n
        postings = float(_LEAST_POSTINGS * self.k)
        while True:
            reading = _PER_PRUNED_POSTING * postings
            candidates = max(2 * self.k, int(_CANDIDATES_SHARE * reading / per_candidate))
            if reading + candidates * per_candidate > budget:
                return
            yield _Effort(int(postings), candidates)
            postings *= _GROWTH

    def pruned(self, index: PrunedIndex, effort: _Effort, points: Array) -> Neighbors:
        found = Neighbors(*index.search(points, self.k, *effort))
        # A row may share its columns with fewer than k others.
        if (short := found.indices[:, -1] < 0).any():
            found.put(short, self.exactly(points[short], self.k))
        return found

    def of_all(self, index: PrunedIndex, effort: _Effort, advance: Advance | None) -> Neighbors:
        found, order = empty_neighbors(self.n, self.k), index.order()

        def work(a: int, b: int) -> None:
            found.put(order[a:b], self.pruned(index, effort, order[a:b]))

        run_blocks(work, row_blocks(self.n, max(_BLOCK, self.n // _MOST_BLOCKS)), advance)
        return found


def _exact_cost(space: SparseSpace) -> float:
    """Return the rough time of the exact search for each row, in nanoseconds."""
    lengths = np.unique(space.X.indices, return_counts=True)[1].astype(float)
    # The commonest columns are added by vector instructions, which caps their cost.
    return _PER_EXACT_POSTING * float(lengths @ np.minimum(lengths, space.n / 20)) / space.n


def sparse_neighbors(
    space: SparseSpace,
    k: int,
    target: float,
    unit: float,
    rng: np.random.Generator,
    advance: Advance | None,
    at_any_size: bool = False,
    thorough: bool = False,
) -> Searched | None:
    """Return None if the exact search is quick, or about as quick as pruning at the target recall.

    Pruning finds the rows at a small angle. Under a Euclidean metric, the nearest rows may instead
    be the shortest, and the validation sample then shows that it fails.
    """
    cost = _exact_cost(space)
    is_quick = cost * space.n <= _QUICK_EXACTLY or (thorough and cost <= THOROUGH_COST)
    if is_quick and not at_any_size:
        return None
    search = _Search(space, k, unit)
    sample = random_sample(search, k, rng)
    if not np.isfinite(sample.reach).all():
        return None
    index = PrunedIndex(search.exact)
    for effort in search.efforts(max(cost / _LEAST_GAIN, THOROUGH_COST * at_any_size)):
        found = in_blocks(partial(search.pruned, index, effort), sample.points, _BLOCK)
        if sample.reaches(found.distances, target):
            recall = float(sample.recalls(found.distances).mean())
            return Searched(search.of_all(index, effort, advance), recall, exact=False)
    return None
