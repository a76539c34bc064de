"""An inverted file (IVF): rows grouped into k-means cells, of which a query probes the nearest."""

import math

import numpy as np

from fastembed_kernels._machine import ceil_div, row_blocks, run_blocks
from fastembed_kernels._search import LARGEST_K, labelled_cells, search_block

from .._types import Advance, Array
from .centres import find_centres
from .encoding import Encoding, Queries
from .found import Neighbors, in_blocks, no_neighbors
from .recall import Sample

# So many nearest cells of each point are remembered when it is assigned to its own.
_KEPT_PROBES = 16
_LEAST_BLOCKS = 8
_BLOCK = 512  # queries
# A query reads only some of a sliced panel, so more queries are needed to repay fetching it.
_SLICED_BLOCK = 8192


class CellIndex:
    def __init__(self, encoding: Encoding, rng: np.random.Generator, few: bool = False) -> None:
        """`few` says that only few of the points will be searched for."""
        self.encoding = encoding
        self._centres = find_centres(encoding, rng)
        self.count = self._centres.cells
        kept = 1 if few or encoding.is_sliced else min(_KEPT_PROBES, self.count)
        self._nearest = self._centres.assign(encoding.codes, kept)
        # NumPy sorts integers of 16 bits by radix, several times as fast as wider ones.
        labels = self._nearest[:, 0].astype(np.min_scalar_type(self.count))
        self._sizes = np.bincount(labels, minlength=self.count)
        self._cells = labelled_cells(encoding.formula, encoding.codes, labels, self.count)
        # In this order, consecutive rows probe the same cells.
        self.order = np.argsort(labels, kind="stable")

    def _probed(self, codes: Array, own: Array, probes: int) -> Array:
        if probes <= self._nearest.shape[1] and own.min() >= 0:
            return self._nearest.take(own, 0)[:, :probes]
        return self._centres.nearest(codes, probes)

    def is_exhaustive(self, probes: int) -> bool:
        """Tell whether searching all cells is about as fast as so many probes."""
        return probes > min(self.count // 2, LARGEST_K)

    def cost(self, points: Array, probes: int) -> float:
        """Return the rough time of a search for a point like these, in nanoseconds."""
        pairs = float(self.encoding.n)
        if not self.is_exhaustive(probes):
            probed = self._probed(self.encoding.codes[points], points, probes)
            pairs = self.count + self._sizes[probed].sum() / len(points)
        return pairs * self.encoding.pair_cost()

    def among_codes(self, codes: Array, own: Array, count: int, probes: int) -> Neighbors:
        probed = self._probed(codes, own, probes)
        formula = self.encoding.formula
        return Neighbors(*search_block(formula, codes, own, self._cells, count, probed))

    def search(self, queries: Queries, k: int, probes: int) -> Neighbors:
        encoding = self.encoding
        if self.is_exhaustive(probes):
            return encoding.among_all(queries, k)
        candidates = self.among_codes(queries.codes, queries.own, encoding.candidates(k), probes)
        found = encoding.finish(queries, candidates, k)
        if (short := found.indices[:, -1] < 0).any():
            found.put(short, encoding.among_all(queries.some(short), k))
        return found

    def search_points(self, points: Array, k: int, probes: int) -> Neighbors:
        """Return the neighbours of a few training points, such as a validation sample."""
        return in_blocks(
            lambda some: self.search(self.encoding.points(some), k, probes), points, _BLOCK // 4
        )

    def with_more(self, sample: Sample, known: Neighbors, probes: int) -> Array:
        """Return the sample's distances, after a search has added to the neighbours in `known`."""
        indices, distances = self.search_points(sample.points, known.indices.shape[1], probes)
        found = Neighbors(indices, distances.astype(known.distances.dtype))  # as `fill` would
        found.merge(np.arange(len(sample.points)), known)
        return found.distances

    def fill(
        self,
        found: Neighbors,
        points: Array,
        probes: int,
        advance: Advance | None = None,
        first: int = 0,
    ) -> None:
        """Search for these points, and put the results in `found`, whose row 0 is `first`."""
        k = found.indices.shape[1]

        def work(a: int, b: int) -> None:
            some = points[a:b]
            found.put(some - first, self.search(self.encoding.points(some), k, probes))

        size = _BLOCK // 4 if self.is_exhaustive(probes) else _BLOCK
        if self.encoding.is_sliced:
            size = min(_SLICED_BLOCK, ceil_div(len(points), _LEAST_BLOCKS))
        run_blocks(work, row_blocks(len(points), size), advance)

    def affordable_probes(self, points: Array, budget: float) -> int:
        probes = 1
        while not self.is_exhaustive(probes) and self.cost(points, 2 * probes) <= budget:
            probes *= 2
        more = probes + probes // 2
        return more if self.cost(points, more) <= budget else probes

    def enough_probes(
        self,
        sample: Sample,
        k: int,
        target: float,
        budget: float = math.inf,
        least: int = 4,
        known: Neighbors | None = None,
    ) -> int | None:
        """Return the fewest probes that reach the target on the sample, or None if they exceed
        `budget`. The neighbours in `known`, which the sample has already, count as found.
        """
        if known is None:
            known = no_neighbors(len(sample.points), k, self.encoding.metric.dtype)

        def suffices(probes: int) -> bool:
            if self.is_exhaustive(probes):
                return True
            return sample.reaches(self.with_more(sample, known, probes), target)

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
