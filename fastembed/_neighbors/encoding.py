"""The encodings in which dense rows are searched: floats, packed bits, or quantised bytes."""

import math
import threading
from typing import NamedTuple

import numpy as np

from fastembed_kernels._distances import (
    BYTE_TERMS,
    MOST_BYTE_COLUMNS,
    ByteFormula,
    Formula,
    MetricSpec,
    SquaredEuclidean,
    round_rows,
)
from fastembed_kernels._search import (
    LARGEST_K,
    SLICE_POINTS,
    AnyCells,
    exhaustive_cells,
    rescore,
    scan_rows,
    search_block,
    suits_slices,
)

from .._spaces.features import DenseSpace
from .._spaces.samples import every_nth, sample_rows
from .._types import Array
from .found import Neighbors, in_blocks

_SCREEN_FROM = 32  # Rows of fewer columns are searched as fast in float32.
# Quantising to bytes may move a row by this share of the distance to its k-th neighbour. A row that
# it moves further is searched in floats.
_MOST_ROUNDING = 0.25
_MOST_UNSURE = 0.01  # of the rows
# The screening by bytes may miss this share of the true neighbours or, if that is more, the
# following fraction of what the whole search may miss.
_MOST_MISSED = 0.005
_SCREEN_PART = 1 / 7
_CHECKED_ROWS = 100
FLOAT32_ERROR = 1e-4  # of a neighbour's distance
_BLOCK = 64  # queries that pass over all points together
# These are rough times in nanoseconds, for a pair and for each 32 bits of its rows. They are
# constants, so that no choice depends on a clock or a processor.
_PER_PAIR = 0.2
_PER_WORD = 0.035
_PER_WORD_OF_BITS = 0.06
_PER_SLICED_PANEL = 40
_PER_SLICE = 2
# This is the time for each row to build the cells, choose among them and refine the result.
_CELLS_OVERHEAD = 40_000


class Queries(NamedTuple):
    rows: Array  # as the metric has prepared them
    codes: Array
    own: Array  # each query's index among the training points, or -1
    errors: Array  # the norm of each query's quantisation error

    def some(self, which: Array | slice) -> "Queries":
        return Queries(*(part[which] for part in self))


class Encoding:
    """The plain encoding, in which the prepared rows are the codes and give true distances."""

    def __init__(self, metric: MetricSpec, rows: Array, unit: float) -> None:
        self.metric = metric
        self.rows = self.codes = rows
        self.formula: Formula = metric.formula(unit)
        self.n = len(rows)
        self.is_sliced = suits_slices(self.formula, rows)
        self._all_codes: AnyCells | None = None
        self._lock = threading.Lock()

    def encode(self, rows: Array) -> Queries:
        """Turn prepared rows into queries."""
        return Queries(rows, rows, np.full(len(rows), -1), np.zeros(len(rows)))

    def points(self, own: Array) -> Queries:
        return self.encode(self.rows[own])._replace(own=own)

    def candidates(self, k: int, careful: bool = False) -> int:
        """Return how many candidates to find among the codes, in order to get k neighbours."""
        return k

    def finish(self, queries: Queries, found: Neighbors, k: int) -> Neighbors:
        """Turn the candidates into the k nearest neighbours, with their true distances."""
        return Neighbors(found.indices[:, :k], found.distances[:, :k])

    @property
    def all_codes(self) -> AnyCells:
        """Return the codes packed for the exhaustive search. They are packed on first use."""
        with self._lock:
            if self._all_codes is None:
                self._all_codes = exhaustive_cells(self.formula, self.codes)
            return self._all_codes

    def among_all(self, queries: Queries, k: int) -> Neighbors:
        """Search all points for one block of queries."""
        count = self.candidates(k, careful=True)
        found = search_block(self.formula, queries.codes, queries.own, self.all_codes, count)
        return self.finish(queries, Neighbors(*found), k)

    def true_neighbors(self, points: Array, k: int) -> Neighbors:
        return in_blocks(lambda some: self.among_all(self.points(some), k), points, _BLOCK)

    def join_cost(self) -> float:
        """Return the rough time of one pair in a local join, in nanoseconds."""
        per_word = _PER_WORD_OF_BITS if self.metric.counts_bits else _PER_WORD
        return _PER_PAIR + per_word * self._words()

    def _words(self) -> float:
        return self.codes[0].nbytes / 4

    def pair_cost(self) -> float:
        """Return the rough time of one query against one point of a cell, in nanoseconds."""
        if not self.is_sliced:
            return self.join_cost()
        set_bits = float(every_nth(self.codes, _CHECKED_ROWS)[:, -1].mean())
        return (_PER_SLICED_PANEL + _PER_SLICE * set_bits) / SLICE_POINTS

    def is_quick_exactly(self) -> bool:
        return self.is_sliced and self.n * self.pair_cost() <= _CELLS_OVERHEAD

    def can_join(self) -> bool:
        return self.codes.itemsize == 4


class Screened(Encoding):
    """An encoding in which quantised bytes find a few extra candidates, and floats rerank them."""

    def __init__(self, floats: Encoding, centre: Array) -> None:
        super().__init__(floats.metric, floats.rows, unit=1.0)
        self._floats = floats
        self._centre = centre
        self.formula = ByteFormula()
        self.codes, self._errors = round_rows(self.rows, centre)

    def encode(self, rows: Array) -> Queries:
        codes, errors = round_rows(rows, self._centre)
        return Queries(rows, codes, np.full(len(rows), -1), errors)

    def points(self, own: Array) -> Queries:
        rows, codes, errors = (each.take(own, 0) for each in (self.rows, self.codes, self._errors))
        return Queries(rows, codes, own, errors)

    def candidates(self, k: int, careful: bool = False) -> int:
        spare = k + 16 if careful else 4 + k // 8
        return min(k + spare, self.n - 1, LARGEST_K)

    def _words(self) -> float:
        # Some processors' codes have further words, which must not sway a choice.
        return math.ceil(self.rows.shape[1] / 4) + BYTE_TERMS

    def _ranked(self, queries: Queries, candidates: Array, k: int) -> Neighbors:
        """Return the k nearest of each query's candidates, measured in floats."""
        return Neighbors(*rescore(self._floats.formula, queries.rows, self.rows, candidates, k))

    def _are_unsure(self, queries: Queries, found: Neighbors, ranked: Neighbors, k: int) -> Array:
        reach = np.sqrt(found.distances[:, k - 1])
        # A row with k exact duplicates needs no second search.
        return ~(queries.errors <= _MOST_ROUNDING * reach) & (ranked.distances[:, -1] > 0)

    def finish(self, queries: Queries, found: Neighbors, k: int) -> Neighbors:
        ranked = self._ranked(queries, found.indices, k)
        unsure = self._are_unsure(queries, found, ranked, k)
        if unsure.any():
            again = queries.some(unsure)
            nearest = scan_rows(self._floats.formula, again.rows, again.own, self.rows, k)
            ranked.put(unsure, Neighbors(*nearest))
        return ranked

    def resolves(self, points: Array, k: int, target: float) -> bool:
        """Tell whether bytes rank the neighbours of these points nearly as floats do."""
        count = self.candidates(k, careful=True)

        def search(some: Array) -> Neighbors:
            return Neighbors(
                *search_block(self.formula, self.codes[some], some, self.all_codes, count)
            )

        found = in_blocks(search, points, _BLOCK)
        queries = self.points(points)
        best = self._ranked(queries, found.indices, k)
        usual = self._ranked(queries, found.indices[:, : self.candidates(k)], k)
        unsure = self._are_unsure(queries, found, best, k)
        screened = (usual.distances <= best.distances[:, -1:]).mean()
        may_miss = max(_MOST_MISSED, _SCREEN_PART * (1 - target))
        return bool(unsure.mean() <= _MOST_UNSURE and screened >= 1 - may_miss)


def _is_faithful(encoding: Encoding, space: DenseSpace, points: Array, k: int, unit: float) -> bool:
    """Tell whether float64 confirms the distances to the points' first and k-th neighbours."""
    found = encoding.true_neighbors(points, k)
    indices, distances = found.indices[:, [0, -1]], found.distances[:, [0, -1]]
    if (indices < 0).any():
        return False
    true = space.paired(np.repeat(points, 2), indices.ravel()).reshape(-1, 2) / unit
    return bool((np.abs(distances - true) <= FLOAT32_ERROR * true[:, 1:]).all())


def quickest_encoding(
    space: DenseSpace, k: int, unit: float, rng: np.random.Generator, target: float = 1.0
) -> Encoding:
    """Return the coarsest encoding that ranks a sample's neighbours well enough for the target."""
    points = sample_rows(space.n, _CHECKED_ROWS, rng)
    metric = space.metric_in(np.float32)
    encoding = Encoding(metric, space.prepared(metric), unit)
    if encoding.rows.dtype != np.float32:
        return encoding
    suits_bytes = _SCREEN_FROM <= space.width <= MOST_BYTE_COLUMNS
    if isinstance(encoding.formula, SquaredEuclidean) and suits_bytes:
        screened = Screened(encoding, np.median(encoding.rows[points], axis=0))
        if screened.resolves(points, k, target) and _is_faithful(screened, space, points, k, unit):
            return screened
    if _is_faithful(encoding, space, points, k, unit):
        return encoding
    return Encoding(space.metric, space.prepared(space.metric), unit)
