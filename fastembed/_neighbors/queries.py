"""The neighbours of new rows, from an index that is built once for a space."""

import copy
from collections.abc import Callable

import numpy as np

from fastembed_kernels._distances import pack, rectangle
from fastembed_kernels._machine import row_blocks, run_blocks

from .._spaces.features import DenseSpace, kernel_space
from .._spaces.samples import sample_rows
from .._spaces.space import Rows, Space
from .._types import Array
from .._validation.containers import dense
from .audit import audited_recall, lost_to_rounding
from .encoding import Queries, quickest_encoding
from .exact import ExactSearch
from .found import Neighbors, empty_neighbors
from .inverted_file import CellIndex
from .recall import random_sample
from .search import is_worth_approximating

_HARD_SHARE = 0.1  # A query that looks as hard as this share of the training rows gets more probes.
_MORE_PROBES = 4  # times as many, in each round
_REFERENCE_ROWS = 32  # A query's median distance to so many rows is its distance to a typical row.
_BLOCK = 512


class _ApproximateQueries:
    """An index for new rows, in which a row's result does not depend on its batch.

    The number of probes is tuned on training rows, and a query that is unlike them needs more. Such
    a query has a distant k-th neighbour, or a low relative contrast (He, Kumar and Chang, 2012),
    which is its distance to a typical row over the distance to its k-th neighbour. Or it lies
    nearer the centre of the data than any training row, and about equally far from all cells.
    """

    def __init__(self, space: Space, rows: DenseSpace, k: int, unit: float, recall: float) -> None:
        """`rows` is `space` in the form that the kernels search."""
        rng = np.random.default_rng(0)  # Every copy of a model builds the same index.
        self._space = space
        self._rows = rows
        self._k = k
        self._unit = unit
        encoding = quickest_encoding(rows, k, unit, rng)
        sample = random_sample(encoding, k, rng)
        self._index = CellIndex(encoding, rng)
        self._probes = self._index.enough_probes(sample, k, recall) or self._index.count
        found = self._index.search_points(sample.points, k, self._probes)
        self._is_sound = audited_recall(rows, sample, found) >= recall
        self._reference = pack(encoding.rows[sample_rows(rows.n, _REFERENCE_ROWS, rng)])
        typical, contrasts = self._contrasts(encoding.rows[sample.points], found)
        self._least_typical = float(typical.min())
        self._far = float(np.quantile(sample.reach, 1 - _HARD_SHARE, method="lower"))
        self._low_contrast = float(np.quantile(contrasts, _HARD_SHARE, method="lower"))
        self._least_contrast = float(contrasts.min())

    def _contrasts(self, prepared: Array, found: Neighbors) -> tuple[Array, Array]:
        """Return each row's distance to a typical training row, and its relative contrast."""
        formula = self._index.encoding.metric.formula(self._unit)
        typical = np.median(rectangle(formula, prepared, self._reference), axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return typical, np.nan_to_num(typical / found.distances[:, -1], nan=np.inf)

    def _exactly(self, rows: Array) -> Neighbors:
        return query_search(self._space, self._k, self._unit, 1.0)(rows)

    def _widen(self, queries: Queries, found: Neighbors, hard: Array) -> None:
        """Probe ever more cells for these queries, until more cells change nothing."""
        probes = self._probes
        while len(hard) and not self._index.is_exhaustive(probes):
            probes *= _MORE_PROBES
            before = found.distances[hard, -1]
            found.put(hard, self._index.search(queries.some(hard), self._k, probes))
            hard = hard[found.distances[hard, -1] < before]

    def _search(self, rows: Array) -> Neighbors:
        """Return the neighbours, with infinite distances for rows that need the exact search."""
        index, encoding = self._index, self._index.encoding
        queries = encoding.encode(encoding.metric.prepare(rows))
        found = index.search(queries, self._k, self._probes)
        if not index.is_exhaustive(self._probes):
            typical, contrasts = self._contrasts(queries.rows, found)
            # The neighbours of a query that is unlike every sampled row can be in any cell.
            unlike = (contrasts < self._least_contrast) | (typical < self._least_typical)
            if unlike.any():
                found.put(unlike, encoding.among_all(queries.some(unlike), self._k))
            hard = (found.distances[:, -1] > self._far) | (contrasts < self._low_contrast)
            self._widen(queries, found, np.flatnonzero(hard & ~unlike))
        lost = lost_to_rounding(self._rows, encoding, rows, queries.rows, found, self._unit)
        found.distances[lost] = found.distances[found.distances[:, 0] < 0] = np.inf
        return found

    def _suit_index(self, rows: Array) -> Array:
        """Return a mask of the rows that neither overflow the index's floats nor fall outside its
        bits.
        """
        metric = self._index.encoding.metric

        def suit(some: Array) -> bool:
            return self._rows.takes(some) and not metric.exceeds_float32(some)

        if suit(rows):
            return np.ones(len(rows), bool)
        return np.array([suit(row[None]) for row in rows])

    def __call__(self, rows: Rows) -> Neighbors:
        if not self._is_sound:
            return self._exactly(rows)
        found = empty_neighbors(rows.shape[0], self._k)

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
) -> Callable[[Rows], Neighbors]:
    """Return a function from new rows to their k nearest points, with distances in multiples of
    `unit`.

    Models of format version 1 have a recall of None. They measure all pairs of sparse rows, since
    the inverted index rounds differently, and so could choose others among equally distant rows.
    """

    def build() -> Callable[[Rows], Neighbors]:
        # The index gets a copy of the space. Otherwise the space's cache would hold a reference to
        # the space.
        own = copy.copy(space)
        if recall is None:
            return ExactSearch(own, k, unit, inverted=False)
        rows = kernel_space(own)
        if rows is not None and k < own.n and is_worth_approximating(rows, k, recall):
            return _ApproximateQueries(own, rows, k, unit, recall)
        return ExactSearch(own, k, unit)

    return space.cached(f"search at {recall}", (k, unit), build)
