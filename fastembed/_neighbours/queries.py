"""The neighbours of new rows, from an index that is built once for a space."""

import copy
from collections.abc import Callable

import numpy as np

from fastembed_kernels._machine import row_blocks, run_blocks

from .._core.containers import dense
from .._core.features import DenseSpace
from .._core.space import Rows, Space
from .._core.types import Array
from .cells import CellIndex
from .encoding import quickest_encoding
from .exact import ExactSearch
from .found import Neighbours, empty_neighbours
from .recall import random_sample
from .search import is_worth_approximating

_FAR_SHARE = 0.1  # of the training rows; a query as far from its neighbours gets more probes
_FAR_PROBES = 4  # times as many
_BLOCK = 512


class _ApproximateQueries:
    """A row's result depends on that row alone, and not on its batch."""

    def __init__(self, space: DenseSpace, k: int, unit: float, recall: float) -> None:
        rng = np.random.default_rng(0)  # the same index for every copy of a model
        self._space = space
        self._k = k
        self._unit = unit
        encoding = quickest_encoding(space, k, unit, rng)
        sample = random_sample(encoding, k, rng)
        self._index = CellIndex(encoding, rng)
        self._probes = self._index.enough_probes(sample, k, recall) or self._index.count
        self._far = float(np.quantile(sample.reach, 1 - _FAR_SHARE, method="lower"))

    def _exactly(self, rows: Array) -> Neighbours:
        return query_search(self._space, self._k, self._unit, 1.0)(rows)

    def _search(self, rows: Array) -> Neighbours:
        index, measure = self._index, self._index.encoding.measure
        queries = index.encoding.encode(measure.prepare(rows))
        found = index.search(queries, self._k, self._probes)
        far = found.distances[:, -1] > self._far
        if far.any() and not index.is_exhaustive(self._probes):
            found.put(far, index.search(queries.some(far), self._k, _FAR_PROBES * self._probes))
        return found

    def _suit_index(self, rows: Array) -> Array:
        """Which rows neither overflow the index's floats, nor fall outside its bits."""
        measure = self._index.encoding.measure

        def suit(some: Array) -> bool:
            return self._space.takes(some) and not measure.exceeds_float32(some)

        if suit(rows):
            return np.ones(len(rows), bool)
        return np.array([suit(row[None]) for row in rows])

    def __call__(self, rows: Rows) -> Neighbours:
        found = empty_neighbours(rows.shape[0], self._k)

        def work(a: int, b: int) -> None:
            block = dense(rows[a:b])
            done = self._suit_index(block)
            if done.any():
                found.put(a + np.flatnonzero(done), self._search(block[done]))
                done[done] = np.isfinite(found.distances[a:b][done, -1])
            if not done.all():
                found.put(a + np.flatnonzero(~done), self._exactly(block[~done]))

        run_blocks(work, row_blocks(rows.shape[0], _BLOCK))
        return found


def query_search(
    space: Space, k: int, unit: float, recall: float | None
) -> Callable[[Rows], Neighbours]:
    """A function from new rows to their k nearest points, in multiples of `unit`.

    A recall of None is for models of version 1. They measure all pairs of sparse rows, since the
    inverted index rounds otherwise, and so could choose others among equally far rows.
    """

    def build() -> Callable[[Rows], Neighbours]:
        # The index gets a space of its own, or the cache would keep itself alive.
        own = copy.copy(space)
        if recall is None:
            return ExactSearch(own, k, unit, inverted=False)
        if isinstance(own, DenseSpace) and k < own.n and is_worth_approximating(own, k, recall):
            return _ApproximateQueries(own, k, unit, recall)
        return ExactSearch(own, k, unit)

    return space.cached(f"search at {recall}", (k, unit), build)
