"""The training points and the way to measure among them, whatever form they came in."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

from fastembed_kernels._distances import triangle_offsets
from fastembed_kernels._machine import binary_unit, run_blocks

from .._schema.state import Stored, stored
from .._types import Array
from .._validation.inputs import as_table, stream_blocks
from .samples import every_nth

# Points to measure from: feature rows or, with a precomputed metric, rows of distances.
Rows: TypeAlias = Any
DistanceFunction: TypeAlias = Callable[[Rows], Array]
# From rows, their nearest training points and the distances to those, to the training point that
# each row is, or -1.
Matcher: TypeAlias = Callable[[Rows, Array, Array], Array]
Built = TypeVar("Built")


@stored("Space")
class Space(Stored):
    """n points. Where a method takes `unit`, it gives distances in multiples of that unit."""

    n: int
    width: int  # the columns of a row
    _derived = ("n", "width", "_cache")

    def __post_init__(self) -> None:
        """Set n and width."""
        raise NotImplementedError

    def _restored(self) -> None:
        self.__post_init__()

    def cached(self, name: str, key: object, build: Callable[[], Built]) -> Built:
        """What `build` gave, unless `key` has changed. Copies and saved spaces start afresh."""
        lock, entries = vars(self).setdefault("_cache", (threading.RLock(), {}))
        with lock:
            if name not in entries or entries[name][0] != key:
                entries[name] = key, build()
            return entries[name][1]

    def take(self, indices: slice | Array) -> Rows:
        """Some of the training points as rows."""
        raise NotImplementedError

    def table_of(self, X: Any) -> Rows:
        """New rows as numbers, from any container."""
        return as_table(X)

    def check_rows(self, rows: Rows, empty: bool = False) -> Rows:
        """Validate new rows. `empty` allows those that `empty_rows` finds."""
        raise NotImplementedError

    def empty_rows(self, rows: Rows | None = None) -> Array:
        """Return the indices of the rows, or training points, that the metric cannot normalise."""
        return np.empty(0, np.intp)

    def subset(self, indices: Array) -> "Space":
        """Some of the points. Its distance functions take the same rows as this space's."""
        raise NotImplementedError

    def distance_function(self, unit: float = 1.0, dtype: Any = np.float64) -> DistanceFunction:
        """A function from rows to their distances to all n points, shape (rows, n)."""
        raise NotImplementedError

    def paired(self, first: Array, second: Array) -> Array:
        """The distance from point first[i] to point second[i]."""
        raise NotImplementedError

    def matcher(self) -> Matcher:
        return lambda rows, nearest, distances: np.where(distances == 0, nearest, -1)

    def own_rows(self, indices: slice | Array) -> Array:
        """Distances from some of the points to all."""
        return self.distance_function()(self.take(indices))

    def blocks(self) -> list[tuple[int, int]]:
        return stream_blocks(self.n, max(self.n, self.width))

    def condensed(self, unit: float = 1.0, dtype: Any = np.float64) -> Array:
        distances_from = self.distance_function(unit)
        return condense(self.n, lambda a, b: distances_from(self.take(slice(a, b))), dtype)

    def square(self) -> Array:
        return self.own_rows(slice(None))

    def unit(self, sample: int = 4096) -> float:
        """A power of two near the largest distance. Solvers work in it, to be free of scale."""
        others = every_nth(np.arange(1, self.n), sample)
        distances = self.paired(np.zeros_like(others), others)
        return binary_unit(float(np.nanmax(distances, initial=0)))


def condense(n: int, square_rows: Callable[[int, int], Array], dtype: Any) -> Array:
    """The upper triangle of a matrix that is made a block of rows at a time."""
    out = np.empty(n * (n - 1) // 2, dtype)
    offsets = triangle_offsets(n).tolist()

    def work(start: int, stop: int) -> None:
        for i, row in enumerate(square_rows(start, stop), start):
            out[offsets[i] + i + 1 : offsets[i] + n] = row[i + 1 :]

    run_blocks(work, stream_blocks(n, n))
    return out
