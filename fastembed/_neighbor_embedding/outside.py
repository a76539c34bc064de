"""Places outside a map, for rows that have no neighbour and so belong to no part of it."""

from typing import Any

import numpy as np

from .._landmarks.initialization import leading_axes
from .._neighbors.found import Neighbors
from .._runtime.messages import first_few, warn
from .._spaces.features import FeatureSpace
from .._spaces.space import Rows, Space
from .._types import Array, Sparse
from .._validation.inputs import stream_blocks
from .copies import first_occurrences
from .searched import SearchedSpace

_OUTSIDE = 1.15  # times the map's radius
_EMPTY = "are empty or constant, so that the metric gives them no distance"


def outside(Y: Array, count: int) -> Array:
    """Return `count` places on a sphere around the map."""
    d = Y.shape[1]
    centre = (Y.min(axis=0) + Y.max(axis=0)) / 2
    radius = _OUTSIDE * np.linalg.norm(Y - centre, axis=1).max() + 1
    directions = np.random.default_rng(0).standard_normal((count, d))
    return centre + radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def require_measurable(empty: int, n: int) -> None:
    if empty > n - 2:
        raise ValueError(
            f"{empty:,} of the {n:,} rows {_EMPTY}. A map needs at least 2 others; choose another "
            "metric."
        )


class MeasurableRows:
    """The training rows that take part in a fit: not the empty ones, nor any merged copies."""

    def __init__(self, space: Space, merge_copies: bool = False) -> None:
        self.empty = self.left_out = space.empty_rows()
        self.copies = self.originals = np.empty(0, np.intp)
        self.n = space.n
        self.space = space
        self.rows: Array | slice = slice(None)
        require_measurable(len(self.empty), space.n)
        if merge_copies:
            self._merge_copies(space)
        if len(self.left_out):
            self.rows = np.delete(np.arange(space.n), self.left_out)
            self.space = space.subset(self.rows)

    def _merge_copies(self, space: Space) -> None:
        assert isinstance(space, FeatureSpace)
        firsts = first_occurrences(space.X)
        self.copies = np.setdiff1d(np.flatnonzero(firsts != np.arange(self.n)), self.empty)
        self.originals = firsts[self.copies]
        self.left_out = np.union1d(self.empty, self.copies)
        if len(self.left_out) > self.n - 2:
            raise ValueError("All the rows are equal, and a map needs at least 2 that differ.")

    def warn_of_empty_rows(self) -> None:
        if len(self.empty):
            warn(
                f"{len(self.empty):,} of the rows ({first_few(self.empty, 5)}) {_EMPTY}. They are "
                "set outside the map. Drop them, or choose another metric."
            )

    def measurable(self, values: Array) -> Array:
        """Drop the rows that take no part from the values of the first training rows."""
        return np.delete(values, self.left_out[self.left_out < len(values)], axis=0)

    def of_all_rows(self, values: Array, fill: Any) -> Array:
        """Return one row of `values` for each training row, with `fill` for the empty ones."""
        if not len(self.left_out):
            return values
        whole = np.empty((self.n, *values.shape[1:]), values.dtype)
        whole[self.rows] = values
        whole[self.empty] = fill
        whole[self.copies] = whole[self.originals]
        return whole

    def whole_graph(self, graph: Sparse) -> Sparse:
        """Return a graph of the measurable rows as one of all rows, reusing its arrays."""
        if isinstance(self.rows, slice):
            return graph
        counts = np.zeros(self.n, np.int64)
        counts[self.rows] = np.diff(graph.indptr)
        indptr = np.append(0, counts.cumsum())
        for a, b in stream_blocks(graph.nnz, 1):
            graph.indices[a:b] = self.rows[graph.indices[a:b]]
        indptr = indptr.astype(graph.indptr.dtype)
        return type(graph)((graph.data, graph.indices, indptr), (self.n, self.n))

    def renumbered(self, found: Neighbors) -> Neighbors:
        """Return lists of neighbours among all rows as lists among the measurable rows."""
        if not len(self.empty):
            return found
        numbers = np.full(self.n + 1, -1, np.int32)  # the last serves the index -1
        numbers[: self.n][self.rows] = np.arange(self.space.n)
        indices = numbers[found.indices[self.rows]]
        distances = np.where(indices < 0, np.inf, found.distances[self.rows])
        order = np.argsort(distances, axis=1, kind="stable")
        return Neighbors(*(np.take_along_axis(each, order, 1) for each in (indices, distances)))

    def whole_map(self, Y: Array) -> Array:
        return self.of_all_rows(Y, outside(Y, 1)) if len(self.left_out) else Y


def data_axes(space: Space, d: int, rng: np.random.Generator) -> Array:
    """Return the rows' leading axes of classical scaling, with any empty rows at the origin."""
    if isinstance(space, SearchedSpace):
        return space.axes.copy()
    rows = MeasurableRows(space)
    return rows.of_all_rows(leading_axes(rows.space, d, rng), 0)


def new_empty_rows(space: Space, rows: Rows) -> Array:
    """Return the indices of the empty ones among new rows, with a warning if there are any."""
    if len(empty := space.empty_rows(rows)):
        warn(f"Some new rows {_EMPTY}. They are set outside the map.")
    return empty
