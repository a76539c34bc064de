"""Exact nearest neighbours in any space."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastembed_kernels._distances import FORMULAS, Chebyshev, CityBlock, Minkowski, SquaredEuclidean
from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import (
    LARGEST_K,
    TreeIndex,
    consecutive_cells,
    least_in_rows,
    search_block,
)

from .._core.containers import dense
from .._core.features import DenseSpace
from .._core.precomputed import GraphSpace
from .._core.space import Rows, Space
from .._core.types import Array

_TREE_COLUMNS = 8
_TREE_ROWS_PER_NEIGHBOUR = 100
_TREE_ROWS_PER_ORTHANT = 250
_GROWS_WITH_GAPS = (SquaredEuclidean, CityBlock, Chebyshev, Minkowski)  # so a box bounds them
_BLOCK_WORK = 2e9  # pairs times columns: a fraction of a second


class Neighbours(NamedTuple):
    """Nearest first, ties by index. A row that a given graph leaves short ends in -1 and inf."""

    indices: Array
    distances: Array

    def complete(self, count: int) -> "Neighbours":
        """These neighbours, after checking that every row has at least `count`."""
        if (short := self.indices[:, count - 1] < 0).any():
            raise ValueError(
                f"A row of the graph has {(self.indices[short.argmax()] >= 0).sum()} neighbours, "
                f"and at least {count} are needed. Store more neighbours, or ask for fewer."
            )
        return self


def suits_tree(space: Space, k: int) -> bool:
    if not isinstance(space, DenseSpace) or space.width > _TREE_COLUMNS:
        return False
    if not issubclass(FORMULAS[space.measure.name], _GROWS_WITH_GAPS):
        return False
    # A search visits some leaves on each side in each column, and must still pass over most rows.
    return space.n > max(_TREE_ROWS_PER_NEIGHBOUR * k, _TREE_ROWS_PER_ORTHANT * 2**space.width)


def _in_graph(rows: Any, k: int, own: Array) -> tuple[Array, Array]:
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


class ExactSearch:
    """The k nearest training points to any rows, in multiples of `unit`."""

    def __init__(self, space: Space, k: int, unit: float = 1.0, few: bool = False) -> None:
        """`few` says that there will be too few queries to repay building a tree."""
        self.space = space
        self.k = k
        self.order: Array | None = None  # in which neighbouring queries follow each other
        self._search: Callable[[Rows, Array], tuple[Array, Array]]
        if isinstance(space, DenseSpace) and k <= LARGEST_K:
            self._index_features(space, unit, not few and suits_tree(space, k))
        elif isinstance(space, GraphSpace):
            self.block = 256
            self._search = lambda rows, own: _in_graph(rows / unit, k, own)
        else:
            distances_from = space.distance_function(unit)
            self.block = space.blocks()[0][1]
            self._search = lambda rows, own: least_in_rows(distances_from(rows), k, own)

    def _index_features(self, space: DenseSpace, unit: float, as_tree: bool) -> None:
        measure, k = space.measure, self.k
        formula = measure.formula(unit)
        points = space.prepared(measure)
        if as_tree:
            tree = TreeIndex(points)
            self.block = 2048
            self.order = tree.order
            self._search = lambda rows, own: tree.search(
                formula, measure.prepare(dense(rows)), own, k
            )
        else:
            cells = consecutive_cells(points)
            self.block = int(np.clip(_BLOCK_WORK / points.size, 16, 256))
            self._search = lambda rows, own: search_block(
                formula, measure.prepare(dense(rows)), own, cells, k
            )

    def __call__(self, rows: Rows) -> Neighbours:
        return self._collect(
            rows.shape[0], lambda a, b: (slice(a, b), rows[a:b], np.full(b - a, -1))
        )

    def among(self, points: Array | None = None, advance: Any = None) -> Neighbours:
        """Neighbours of the training points, or of some. A point is not its own neighbour."""
        own = np.arange(self.space.n) if points is None else points
        turn = self.order if points is None and self.order is not None else np.arange(len(own))
        return self._collect(
            len(own),
            lambda a, b: (turn[a:b], self.space.take(own[turn[a:b]]), own[turn[a:b]]),
            advance,
        )

    def _collect(self, n: int, block: Callable[[int, int], Any], advance: Any = None) -> Neighbours:
        found = Neighbours(np.empty((n, self.k), np.int32), np.empty((n, self.k)))

        def work(start: int, stop: int) -> None:
            where, rows, own = block(start, stop)
            found.indices[where], found.distances[where] = self._search(rows, own)

        run_blocks(work, row_blocks(n, self.block), advance)
        if not isinstance(self.space, GraphSpace) and not np.isfinite(found.distances[:, -1]).all():
            raise ValueError(
                f"Row {np.argmin(np.isfinite(found.distances[:, -1]))} has fewer than {self.k} "
                "finite distances. Look for extreme values, or choose another metric."
            )
        return found
