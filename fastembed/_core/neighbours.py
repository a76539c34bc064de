"""Nearest neighbours in any space."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastembed_kernels._cells import consecutive_cells, search_block
from fastembed_kernels._formulas import Chebyshev, CityBlock, Minkowski, SquaredEuclidean
from fastembed_kernels._jit import Array
from fastembed_kernels._measure import FORMULAS
from fastembed_kernels._pool import row_blocks, run_blocks
from fastembed_kernels._selection import LARGEST_K, least_in_rows
from fastembed_kernels._tree import build_tree
from fastembed_kernels._tree_search import least_indices, search_tree

from . import parameters
from .approximate import approximate_neighbours
from .distances import is_precomputed, make_space
from .features import DenseSpace, dense
from .inputs import as_table
from .labels import column_labels, matched_columns, point_labels
from .memory import require_memory
from .precomputed import GraphSpace
from .runtime import progress, working
from .shortcuts import Shortcuts
from .space import Rows, Space
from .undefined import naming_rows

_TREE_COLUMNS = 8
_EXACT_WORK = 1e10  # pairs times columns: a fraction of a second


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


def _suits_tree(space: Space, k: int) -> bool:
    return (
        isinstance(space, DenseSpace)
        and issubclass(
            FORMULAS[space.measure.name], SquaredEuclidean | CityBlock | Chebyshev | Minkowski
        )
        and space.width <= _TREE_COLUMNS
        and space.n > max(100 * k, 250 * 2**space.width)
    )


def _in_graph(rows: Any, k: int, own: Array) -> tuple[Array, Array]:
    counts = np.diff(rows.indptr)
    owner = np.repeat(np.arange(len(counts)), counts)
    slots = np.arange(rows.nnz) - rows.indptr[owner]
    shape = len(counts), max(counts.max(initial=0), k)
    values, columns = np.full(shape, np.nan), np.zeros(shape, np.int32)
    values[owner, slots] = np.where(rows.indices == own[owner], np.nan, rows.data)
    columns[owner, slots] = rows.indices
    picks, distances = least_in_rows(values, k, np.full(len(counts), -1))
    return np.where(picks < 0, -1, np.take_along_axis(columns, picks, axis=1)), distances


class ExactSearch:
    """The k nearest training points to any rows, in multiples of `unit`."""

    def __init__(self, space: Space, k: int, unit: float = 1.0, few: bool = False) -> None:
        """`few` says that there will be too few queries to repay building a tree."""
        self.space, self.k = space, k
        self.order: Array | None = None  # in which neighbouring queries follow each other
        self._search: Callable[[Rows, Array], tuple[Array, Array]]
        if isinstance(space, DenseSpace) and k <= LARGEST_K:
            self._index_features(space, unit, not few and _suits_tree(space, k))
        elif isinstance(space, GraphSpace):
            self.block, self._search = 256, lambda rows, own: _in_graph(rows / unit, k, own)
        else:
            ruler, self.block = space.ruler(unit), space.blocks()[0][1]
            self._search = lambda rows, own: least_in_rows(ruler(rows), k, own)

    def _index_features(self, space: DenseSpace, unit: float, as_tree: bool) -> None:
        measure, k = space.measure, self.k
        formula, points = measure.formula(unit), space.prepared(measure)
        if as_tree:
            tree = build_tree(points)
            least = np.empty(len(tree.spans), np.int32)
            least_indices(tree, least)
            self.block, self.order = 2048, tree.order
            self._search = lambda rows, own: search_tree(
                formula, measure.prepare(dense(rows)), own, tree, least, k
            )
        else:
            cells = consecutive_cells(points)
            self.block = int(np.clip(2e9 / points.size, 16, 256))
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


def check_count(name: str, k: Any, n: int, low: int = 1) -> int:
    return parameters.whole(name, k, low, n - 1, f" with n_samples={n}")


def find_neighbours(
    space: Space,
    k: int,
    rng: np.random.Generator,
    exact: bool | None = None,
    unit: float = 1.0,
    verbose: Any = 0,
    shortcuts: Shortcuts | None = None,
) -> Neighbours:
    """Each training point's k nearest others. `exact=None` is exact wherever that is quick."""
    require_memory(
        12 * space.n * k, f"Finding {k} neighbours of {space.n:,} rows", "fewer neighbours"
    )
    shortcuts = shortcuts or Shortcuts()
    exact = exact if shortcuts.allows("approximate_neighbors") else True
    with progress(verbose, "neighbours", space.n, "row") as advance:
        if isinstance(space, DenseSpace) and k <= LARGEST_K and not exact:
            slow = not _suits_tree(space, k) and space.n**2 * (space.width + 8) > _EXACT_WORK
            if slow or exact is False:
                found = approximate_neighbours(space, k, unit, rng, advance)
                if found is not None:
                    shortcuts.take("approximate_neighbors")
                    return Neighbours(*found)
        return ExactSearch(space, k, unit).among(advance=advance)


def nearest_neighbors(
    X: Any,
    k: int,
    *,
    queries: Any = None,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    exact: bool | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> tuple[Array, Array]:
    """Each row's k nearest other rows, nearest first, ties by index.

    Parameters
    ----------
    X : array, sparse matrix or DataFrame of shape (n, d), or distances with metric="precomputed"
    k : int
    queries : rows of shape (m, d), optional
        Find these rows' neighbours in X instead, exactly.
    exact : bool, optional
        By default large dense inputs get an approximate search, which is widened until its recall
        on a sample is at least 0.97. True forces the exact search. False asks for the approximate
        one at any size.

    Returns
    -------
    indices : int32 array of shape (n, k)
    distances : float64 array of shape (n, k)
    """
    parameters.one_of("exact", exact, (None, True, False))
    if queries is not None:
        wanted = point_labels(X) if is_precomputed(metric) else column_labels(X)
        queries = matched_columns(queries, wanted)
    with working(n_jobs), naming_rows(X=X, queries=queries):
        space = make_space(X, metric, metric_params, graph=True)
        unit = space.unit()
        if queries is None:
            rng = parameters.generator(random_state)
            found = find_neighbours(space, check_count("k", k, space.n), rng, exact, unit)
        else:
            rows = as_table(queries)
            if rows.shape[1] != space.width:
                raise ValueError(f"queries must have {space.width} columns; got {rows.shape[1]}.")
            found = ExactSearch(space, parameters.whole("k", k, 1, space.n), unit)(
                space.check_rows(rows)
            )
    found.complete(k)
    return found.indices, np.multiply(found.distances, unit, dtype=np.float64)
