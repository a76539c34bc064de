"""Spaces whose distances are given: all of them, or only those to neighbours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from fastembed_kernels._distances import points_in_triangle, triangle_offsets
from fastembed_kernels._machine import binary_unit

from .._runtime.memory import require_memory
from .._schema.state import Sizes, stored
from .._schema.validators import agrees, array, flag, sparse_matrix
from .._types import Array, Matrix, Sparse
from .._validation.inputs import check_distance_rows, check_distances
from .space import DistanceFunction, Matcher, Rows, Space, condense

_MOST_DUPLICATES = 64  # The whole rows of at most so many points at distance 0 are compared.
_ROUNDING = 1e-6  # the relative error of a distance that passed through float32


def _square_or_condensed(matrix: Any, sizes: Sizes) -> bool:
    if array(None)(matrix, sizes):
        return agrees(sizes, "points", points_in_triangle(len(matrix)))
    return array("points", "points")(matrix, sizes)


def _columns_of_points(columns: Any, sizes: Sizes) -> bool:
    if columns is None:
        return agrees(sizes, "features", sizes["points"])
    if not array("points")(columns, sizes) or columns.dtype.kind not in "iu":
        return False
    return bool(columns.min() >= 0 and columns.max() < sizes["features"])


def _graph_of_points(graph: Sparse, sizes: Sizes) -> bool:
    square = sparse_matrix("points", "points")(graph, sizes)
    return square and agrees(sizes, "features", sizes["points"])


def _require_all_distances(rows: Rows, n: int) -> None:
    m, width = rows.shape
    if width != n + m:
        raise ValueError(
            f"An update needs the distances from the {m:,} new rows to the {n:,} old ones and then "
            f"to each other, in {n + m:,} columns; got {width:,}."
        )


@stored("DistanceSpace", matrix=_square_or_condensed, missing=flag, columns=_columns_of_points)
@dataclass(eq=False)
class DistanceSpace(Space):
    """A square or condensed matrix. In a subset, `columns` says where its points stand in a row."""

    matrix: Array
    missing: bool = False
    columns: Array | None = None

    def __post_init__(self) -> None:
        count = len(self.matrix)
        self.n = self.width = count if self.matrix.ndim == 2 else points_in_triangle(count)

    def paired(self, first: Array, second: Array) -> Array:
        low = np.minimum(first, second)
        high = np.maximum(first, second)
        if self.matrix.ndim == 2:
            values = self.matrix[low, high]
        else:
            values = self.matrix[np.where(low == high, 0, triangle_offsets(self.n)[low] + high)]
        return np.where(low == high, 0.0, values).astype(np.float64, copy=False)

    def take(self, indices: slice | Array) -> Rows:
        if self.matrix.ndim == 2:
            return self.matrix[indices]
        everyone = np.arange(self.n)
        return self.paired(everyone[indices, None], everyone)

    def own_rows(self, indices: slice | Array) -> Array:
        return np.asarray(self.take(indices), np.float64)

    def check_rows(self, rows: Rows, empty: bool = False) -> Rows:
        if sparse.issparse(rows):
            raise ValueError("The model was fitted on dense distances; give dense distances.")
        rows = check_distance_rows(rows, self.missing)
        if self.missing and (unknown := np.isnan(rows).all(axis=1)).any():
            raise ValueError(f"Row {unknown.argmax()} has no known distance, so it has no place.")
        return rows

    def extended(self, rows: Rows, empty: bool = False) -> Space:
        n = self.n
        _require_all_distances(rows, n)
        rows = self.check_rows(rows)
        among = check_distances(rows[:, n:], self.missing)
        total, dtype = rows.shape[1], np.result_type(self.matrix, rows)
        require_memory(total**2 * dtype.itemsize, f"A matrix of {total:,} rows", "features")
        matrix = np.empty((total, total), dtype)
        for a, b in self.blocks():
            matrix[a:b, :n] = self.take(slice(a, b))
        matrix[n:, :n], matrix[:n, n:], matrix[n:, n:] = rows[:, :n], rows[:, :n].T, among
        return DistanceSpace(matrix, self.missing)

    def subset(self, indices: Array) -> Space:
        return DistanceSpace(self.paired(indices[:, None], indices), self.missing, indices)

    def distance_function(
        self, unit: float = 1.0, dtype: DTypeLike = np.float64
    ) -> DistanceFunction:
        columns = slice(None) if self.columns is None else self.columns
        return lambda rows: np.divide(rows[:, columns], unit, dtype=np.float64).astype(
            dtype, copy=False
        )

    def condensed(self, unit: float = 1.0, dtype: DTypeLike = np.float64) -> Array:
        with np.errstate(over="ignore"):  # Only pairs of weight 0 can be that far out of scale.
            if self.matrix.ndim == 1:
                out = np.empty(len(self.matrix), dtype)
                return np.multiply(self.matrix, np.float64(1 / unit), out=out)
            out = condense(self.n, lambda a, b: self.matrix[a:b] * np.float64(1 / unit), dtype)
        return out

    def matcher(self) -> Matcher:
        """Distinct points can be at distance 0 here, so among several of them the whole row
        decides.
        """
        noise = np.nanmax(np.diagonal(self.matrix), initial=0) if self.matrix.ndim == 2 else 0
        distances_from = self.distance_function()

        def match(rows: Rows, nearest: Array, distances: Array) -> Array:
            found = np.where(distances <= noise * (1 + _ROUNDING), nearest, -1)
            touching = np.flatnonzero(found >= 0)
            known = distances_from(rows[touching])
            for row in np.flatnonzero((known <= noise).sum(axis=1) > 1):
                candidates = np.flatnonzero(known[row] <= noise)[:_MOST_DUPLICATES]
                gaps = np.nansum(np.abs(self.own_rows(candidates) - known[row]), axis=1)
                found[touching[row]] = candidates[gaps.argmin()]
            return found

        return match


def graph_rows(D: Matrix) -> Sparse:
    """Return checked distances as CSR, without the infinite ones, which mean "no neighbour".

    Every other cell of a dense matrix is a distance, its zeros too.
    """
    if not isinstance(D, np.ndarray):
        if (finite := D.data != np.inf).all():
            return check_distance_rows(D, missing=False)
        indptr = np.append(0, finite.cumsum())[D.indptr]
        return graph_rows(sparse.csr_array((D.data[finite], D.indices[finite], indptr), D.shape))
    finite = np.not_equal(D, np.inf)
    values = check_distance_rows(np.where(finite, D, 0), missing=False)[finite]
    indptr = np.append(0, finite.sum(axis=1).cumsum())
    return sparse.csr_array((values, finite.nonzero()[1], indptr), D.shape)


@stored("GraphSpace", graph=_graph_of_points)
@dataclass(eq=False)
class GraphSpace(Space):
    """A sparse matrix of distances to neighbours. A stored 0 is a distance."""

    graph: Any

    def __post_init__(self) -> None:
        self.n = self.width = self.graph.shape[0]

    def take(self, indices: slice | Array) -> Rows:
        return self.graph[indices]

    def check_rows(self, rows: Rows, empty: bool = False) -> Rows:
        return graph_rows(rows)

    def extended(self, rows: Rows, empty: bool = False) -> Space:
        """An old point lists each new one that lists it."""
        _require_all_distances(rows, self.n)
        rows = self.check_rows(rows)
        old = sparse.hstack([self.graph, rows[:, : self.n].T], format="csr")
        return GraphSpace(sparse.csr_array(sparse.vstack([old, rows], format="csr")))

    def unit(self, sample: int = 0) -> float:
        return binary_unit(float(self.graph.data.max(initial=0)))

    def paired(self, first: Array, second: Array) -> Array:
        """Return the pairs' distances, with inf where neither point lists the other."""
        graph = self.graph
        out = np.where(first == second, 0.0, np.inf)
        marked = sparse.csr_array(
            (np.arange(1, graph.nnz + 1), graph.indices, graph.indptr), graph.shape
        )
        for at in (marked[first, second], marked[second, first]):
            out = np.minimum(out, np.where(at > 0, graph.data[at - 1], np.inf))
        return out

    def matcher(self) -> Matcher:
        """Match rows as a whole, since a graph need not list a point as its own neighbour."""

        def keys(rows: Sparse) -> list[int]:
            indices, values = rows.indices.astype(np.int64), rows.data.astype(np.float64)
            spans = zip(rows.indptr[:-1], rows.indptr[1:])
            return [hash((indices[a:b].tobytes(), values[a:b].tobytes())) for a, b in spans]

        def first_with_each_key() -> dict[int, int]:
            return {key: row for row, key in reversed(list(enumerate(keys(self.graph))))}

        known = self.cached("row keys", None, first_with_each_key)
        by_distance = super().matcher()

        def match(rows: Rows, nearest: Array, distances: Array) -> Array:
            fallback = by_distance(rows, nearest, distances)
            return np.array([known.get(key, other) for key, other in zip(keys(rows), fallback)])

        return match
