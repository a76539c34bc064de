"""An inverted file (IVF): rows grouped into k-means cells, of which a query probes the nearest."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import Formula, commonest_bits
from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import (
    LARGEST_K,
    Cells,
    consecutive_cells,
    labelled_cells,
    nearest_centres,
    search_block,
)

from .._core.types import Array
from .encoding import Encoding, Queries
from .found import Neighbours, in_blocks
from .recall import Sample

_LEAST_CELL = 96  # rows, on average; smaller cells would be mostly padding
_CELLS_PER_ROOT = 2.5  # times the root of the rows, which balances the centres against the cells
_SAMPLE_PER_CELL = 24
_ROUNDS = 4  # of k-means; the cells need only be compact, not optimal
_BIT_ROUNDS = 2
_KEPT_PROBES = 12  # each point's nearest cells, which are found as it is assigned
_BLOCK = 512


def _nearest_cells(formula: Formula, codes: Array, centres: Cells, count: int) -> Array:
    nearest = nearest_centres(formula, codes, centres, count)
    # A row whose distances overflow has no nearest, and takes the first cells.
    nearest[nearest[:, -1] < 0] = np.arange(count)
    return nearest


def _assign(formula: Formula, codes: Array, centres: Cells, count: int = 1) -> Array:
    def work(a: int, b: int) -> Array:
        return _nearest_cells(formula, codes[a:b], centres, count)

    return np.concatenate(run_blocks(work, row_blocks(len(codes), 2 * _BLOCK)))


def _means(rows: Array, labels: Array, count: int) -> Array:
    """Of the cells that have members."""
    sizes = np.bincount(labels, minlength=count)
    ones = np.ones(len(rows), rows.dtype)
    members = sparse.csc_array((ones, labels, np.arange(len(rows) + 1)), (count, len(rows)))
    return ((members @ rows)[sizes > 0] / sizes[sizes > 0, None]).astype(rows.dtype)


def _centres(encoding: Encoding, rng: np.random.Generator) -> Array:
    """As codes."""
    n, measure = encoding.n, encoding.measure
    count = max(1, min(n // _LEAST_CELL, int(_CELLS_PER_ROOT * math.sqrt(n))))
    sample = encoding.points(rng.choice(n, min(n, _SAMPLE_PER_CELL * count), replace=False))
    centres = sample.codes[:count].copy()
    rounds = _BIT_ROUNDS if measure.counts_bits else _ROUNDS
    if not measure.counts_bits and measure.name in ("hamming", "nan_euclidean"):
        rounds = 0  # a mean is no centre for categories or gaps, so rows serve as they are
    for _ in range(rounds):
        labels = _assign(encoding.formula, sample.codes, consecutive_cells(centres))[:, 0]
        if measure.counts_bits:
            moved = commonest_bits(sample.rows, labels, count)
        else:
            moved = encoding.encode(_means(sample.rows, labels, count)).codes
        centres[np.unique(labels)] = moved
    return centres


class CellIndex:
    def __init__(self, encoding: Encoding, rng: np.random.Generator) -> None:
        self.encoding = encoding
        centres = _centres(encoding, rng)
        self.count = len(centres)
        self._centres = consecutive_cells(centres)
        kept = min(_KEPT_PROBES, self.count)
        self._nearest = _assign(encoding.formula, encoding.codes, self._centres, kept)
        labels = self._nearest[:, 0]
        self._sizes = np.bincount(labels, minlength=self.count)
        self._cells = labelled_cells(encoding.codes, labels, self.count)
        self.order = np.argsort(labels, kind="stable")  # in which rows want the same cells

    def _probed(self, queries: Queries, probes: int) -> Array:
        if probes <= self._nearest.shape[1] and queries.own.min() >= 0:
            return self._nearest[queries.own, :probes]
        return _nearest_cells(self.encoding.formula, queries.codes, self._centres, probes)

    def is_exhaustive(self, probes: int) -> bool:
        """Whether so many probes are better spent on all cells."""
        return probes > min(self.count // 2, LARGEST_K)

    def cost(self, points: Array, probes: int) -> float:
        """Of a search like those of these points, in rough nanoseconds."""
        pairs = float(self.encoding.n)
        if not self.is_exhaustive(probes):
            probed = self._probed(self.encoding.points(points), probes)
            pairs = self.count + self._sizes[probed].sum() / len(points)
        return pairs * self.encoding.pair_cost()

    def among_codes(self, queries: Queries, count: int, probes: int) -> Neighbours:
        probed = self._probed(queries, probes)
        formula = self.encoding.formula
        return Neighbours(
            *search_block(formula, queries.codes, queries.own, self._cells, count, probed)
        )

    def search(self, queries: Queries, k: int, probes: int) -> Neighbours:
        encoding = self.encoding
        if self.is_exhaustive(probes):
            return encoding.among_all(queries, k)
        found = encoding.finish(
            queries, self.among_codes(queries, encoding.candidates(k), probes), k
        )
        if (short := found.indices[:, -1] < 0).any():
            found.put(short, encoding.among_all(queries.some(short), k))
        return found

    def search_points(self, points: Array, k: int, probes: int) -> Neighbours:
        """For a sample."""
        return in_blocks(
            lambda some: self.search(self.encoding.points(some), k, probes), points, _BLOCK // 4
        )

    def fill(self, found: Neighbours, points: Array, probes: int, advance: Any = None) -> None:
        """Search for these points, and put the results in their rows of `found`."""
        k = found.indices.shape[1]

        def work(a: int, b: int) -> None:
            found.put(points[a:b], self.search(self.encoding.points(points[a:b]), k, probes))

        size = _BLOCK // 4 if self.is_exhaustive(probes) else _BLOCK
        run_blocks(work, row_blocks(len(points), size), advance)

    def affordable_probes(self, points: Array, budget: float) -> int:
        probes = 1
        while not self.is_exhaustive(probes) and self.cost(points, 2 * probes) <= budget:
            probes *= 2
        return probes

    def enough_probes(
        self, sample: Sample, k: int, target: float, budget: float = math.inf, least: int = 4
    ) -> int | None:
        """The fewest that reach the target on the sample, or None if they cost too much."""

        def suffices(probes: int) -> bool:
            if self.is_exhaustive(probes):
                return True
            return sample.reaches(self.search_points(sample.points, k, probes).distances, target)

        few = sample.points[: _BLOCK // 4]
        low, high = 0, least
        while not suffices(high):
            if self.cost(few, high + high // 2) > budget:
                return None
            low, high = high, 2 * high
        for _ in range(2):
            middle = (low + high + 1) // 2
            if middle < high and suffices(middle):
                high = middle
            else:
                low = middle
        return high if self.cost(few, high) <= budget else None
