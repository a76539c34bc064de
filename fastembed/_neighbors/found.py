"""The result of a search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from fastembed_kernels._machine import ceil_div, row_blocks, run_blocks, thread_count
from fastembed_kernels._search import merge_lists

from .._types import Array, Sparse

_LEAST_BLOCK = 32  # Fewer queries would not repay reading the points.


class Neighbors(NamedTuple):
    """Neighbour lists, nearest first with ties by index. A short list is padded with -1 and inf."""

    indices: Array
    distances: Array

    def complete(self, count: int) -> "Neighbors":
        """Return these neighbours, after checking that every row has at least `count`."""
        if (short := self.indices[:, count - 1] < 0).any():
            raise ValueError(
                f"A row of the graph has {(self.indices[short.argmax()] >= 0).sum()} neighbours, "
                f"and at least {count} are needed. Store more neighbours, or ask for fewer."
            )
        return self

    def some(self, rows: Array | slice) -> "Neighbors":
        return Neighbors(self.indices[rows], self.distances[rows])

    def put(self, rows: Array | slice, found: "Neighbors") -> None:
        self.indices[rows] = found.indices
        self.distances[rows] = found.distances

    def merge(self, rows: Array, found: "Neighbors") -> None:
        """Keep the nearest of both lists for each of these rows, which must be distinct."""
        merge_lists(*self, rows, *found)


class Searched(NamedTuple):
    found: Neighbors
    recall: float  # as measured on a sample
    exact: bool


def empty_neighbors(n: int, k: int, dtype: DTypeLike = np.float64) -> Neighbors:
    return Neighbors(np.empty((n, k), np.int32), np.empty((n, k), dtype))


def no_neighbors(n: int, k: int, dtype: DTypeLike = np.float64) -> Neighbors:
    """Return lists that hold only padding, into which others can be merged."""
    return Neighbors(np.full((n, k), -1, np.int32), np.full((n, k), np.inf, dtype))


def in_blocks(search: Callable[[Array], Neighbors], points: Array, size: int) -> Neighbors:
    """Search for up to `size` of the points at a time, in parallel."""
    size = min(size, max(ceil_div(len(points), thread_count()), _LEAST_BLOCK))
    parts = run_blocks(lambda a, b: search(points[a:b]), row_blocks(len(points), size))
    return Neighbors(*map(np.concatenate, zip(*parts)))


def as_rows(indices: Array, weights: Array, n: int) -> Sparse:
    """Return a CSR matrix with a row for each list. Absent neighbours must have the weight 0."""
    m, k = weights.shape
    starts = np.arange(m + 1, dtype=np.int32 if 2 * weights.size < 2**31 else np.int64) * k
    return sparse.csr_array(
        (weights.ravel(), np.maximum(indices[:, :k], 0).ravel(), starts), (m, n)
    )
