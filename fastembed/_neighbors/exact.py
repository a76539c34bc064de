"""Exact nearest neighbours in any space."""

import threading
from collections.abc import Callable
from typing import Any, TypeGuard

import numpy as np

from fastembed_kernels._distances import Chebyshev, CityBlock, Minkowski, SquaredEuclidean
from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import (
    LARGEST_K,
    InvertedIndex,
    TreeIndex,
    exhaustive_cells,
    has_product_bound,
    least_in_rows,
    search_block,
    suits_slices,
)

from .._spaces.features import DenseSpace, SparseSpace
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Rows, Space
from .._types import Advance, Array, Sparse
from .._validation.containers import dense
from .._validation.inputs import stream_blocks
from .found import Neighbors, empty_neighbors, no_neighbors

_TREE_COLUMNS = 8
_TREE_ROWS_PER_NEIGHBOR = 100
_TREE_ROWS_PER_ORTHANT = 250
_GROWS_WITH_DIFFERENCES = (
    SquaredEuclidean,
    CityBlock,
    Chebyshev,
    Minkowski,
)  # so that a bounding box gives a lower bound
_STREAMED_FROM = 1 << 23  # Points with so many numbers in all are not copied for a few queries.
_SLICED_BLOCK = 2048  # queries
_BLOCK_WORK = 2e9  # pairs times columns: a fraction of a second


def suits_tree(space: Space, k: int) -> bool:
    if not isinstance(space, DenseSpace) or space.width > _TREE_COLUMNS:
        return False
    if not isinstance(space.metric.formula(), _GROWS_WITH_DIFFERENCES):
        return False
    # A search visits some leaves on each side in each column. The tree pays off only if that still
    # skips most rows.
    return space.n > max(_TREE_ROWS_PER_NEIGHBOR * k, _TREE_ROWS_PER_ORTHANT * 2**space.width)


def has_inverted_index(space: Space) -> TypeGuard[SparseSpace]:
    return isinstance(space, SparseSpace) and has_product_bound(space.metric.formula())


def _in_graph(rows: Sparse, k: int, own: Array) -> tuple[Array, Array]:
    counts = np.diff(rows.indptr)
    owner = np.repeat(np.arange(len(counts)), counts)
    slots = np.arange(rows.nnz) - rows.indptr[owner]
    shape = len(counts), max(counts.max(initial=0), k)
    values = np.full(shape, np.nan)
    columns = np.zeros(shape, np.int32)
    values[owner, slots] = np.where(rows.indices == own[owner], np.nan, rows.data)
    columns[owner, slots] = rows.indices
    picks, distances = least_in_rows(values, k, np.full(len(counts), -1))
    return np.where(picks < 0, -1, np.take_along_axis(columns, picks, axis=1)), distances


def streamed_neighbors(
    space: DenseSpace, rows: Array, own: Array, k: int, unit: float
) -> Neighbors:
    """Return each row's k nearest points, reading the points once and copying none for long.

    own[i] is left out. If the space has too few points, the lists are padded.
    """
    metric, formula = space.metric, space.metric.formula(unit)
    queries, everyone = metric.prepare(rows), np.arange(len(rows))
    found, lock = no_neighbors(len(rows), k), threading.Lock()

    def work(a: int, b: int) -> None:
        cells = exhaustive_cells(formula, metric.prepare(space.X[a:b]))
        indices, distances = search_block(formula, queries, own - a, cells, k)
        with lock:  # Ties go by index, so the order of the merges changes nothing.
            found.merge(everyone, Neighbors(np.where(indices < 0, -1, a + indices), distances))

    run_blocks(work, stream_blocks(space.n, space.width))
    return found


def neighbors_of_few(space: Space, points: Array, k: int, unit: float) -> Neighbors:
    """Return the neighbours of some points, which are too few to repay building an index."""
    if isinstance(space, DenseSpace) and k <= LARGEST_K and space.X.size >= _STREAMED_FROM:
        return _finite(streamed_neighbors(space, space.X[points], points, k, unit), points)
    return ExactSearch(space, k, unit, few=True).among(points)


def _finite(found: Neighbors, points: Array | None) -> Neighbors:
    """Check the lists of these points or, without `points`, of consecutive rows."""
    if not (finite := np.isfinite(found.distances[:, -1])).all():
        row = np.argmin(finite) if points is None else points[np.argmin(finite)]
        raise ValueError(
            f"Row {row} has fewer than {found.indices.shape[1]} finite distances. "
            "Look for extreme values, or choose another metric."
        )
    return found


class ExactSearch:
    """A search for the k nearest training points to any rows, with distances in multiples of
    `unit`.
    """

    def __init__(
        self, space: Space, k: int, unit: float = 1.0, few: bool = False, inverted: bool = True
    ) -> None:
        """`few` says that there will be too few queries to repay building a tree."""
        self.space = space
        self.k = k
        self.unit = unit
        self.order: Array | None = None  # an order in which consecutive queries are close
        self._search: Callable[[Rows, Array], tuple[Array, Array]]
        if isinstance(space, DenseSpace) and k <= LARGEST_K:
            self._index_features(space, unit, not few and suits_tree(space, k))
        elif inverted and has_inverted_index(space) and k <= LARGEST_K:
            self._index_sparse(space, unit)
        elif isinstance(space, GraphSpace):
            self.block = 256
            self._search = lambda rows, own: _in_graph(rows / unit, k, own)
        else:
            distances_from = space.distance_function(unit)
            self.block = space.blocks()[0][1]
            self._search = lambda rows, own: least_in_rows(distances_from(rows), k, own)

    def _index_features(self, space: DenseSpace, unit: float, as_tree: bool) -> None:
        metric, k = space.metric, self.k
        formula: Any = metric.formula(unit)
        points = space.prepared(metric)
        if as_tree:
            tree = TreeIndex(points)
            self.block = 2048
            self.order = tree.order
            self._search = lambda rows, own: tree.search(
                formula, metric.prepare(dense(rows)), own, k
            )
        else:
            cells = exhaustive_cells(formula, points)
            self.block = int(np.clip(_BLOCK_WORK / points.size, 16, 256))
            if suits_slices(formula, points):
                self.block = _SLICED_BLOCK
            self._search = lambda rows, own: search_block(
                formula, metric.prepare(dense(rows)), own, cells, k
            )

    def _index_sparse(self, space: SparseSpace, unit: float) -> None:
        index = InvertedIndex(space.metric.formula(unit), space.prepare(space.X))
        self.block = 512
        self._search = lambda rows, own: index.search(space.prepare(rows), own, self.k)

    def __call__(self, rows: Rows) -> Neighbors:
        if isinstance(self.space, DenseSpace) and not self.space.takes(rows):
            return ExactSearch(self.space.unpacked(), self.k, self.unit)(rows)
        return self._collect(
            rows.shape[0], lambda a, b: (slice(a, b), rows[a:b], np.full(b - a, -1))
        )

    def among(self, points: Array | None = None, advance: Advance | None = None) -> Neighbors:
        """Return the neighbours of all training points, or of some.

        A point is not its own neighbour.
        """
        own = np.arange(self.space.n) if points is None else points
        turn = self.order if points is None and self.order is not None else np.arange(len(own))
        return self._collect(
            len(own),
            lambda a, b: (turn[a:b], self.space.take(own[turn[a:b]]), own[turn[a:b]]),
            advance,
            points,
        )

    def _collect(
        self,
        n: int,
        block: Callable[[int, int], Any],
        advance: Advance | None = None,
        points: Array | None = None,
    ) -> Neighbors:
        found = empty_neighbors(n, self.k)

        def work(start: int, stop: int) -> None:
            where, rows, own = block(start, stop)
            found.indices[where], found.distances[where] = self._search(rows, own)

        run_blocks(work, row_blocks(n, self.block), advance)
        return found if isinstance(self.space, GraphSpace) else _finite(found, points)
