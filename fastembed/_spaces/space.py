"""The training points and their metric, whatever form they came in."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from fastembed_kernels._distances import triangle_offsets
from fastembed_kernels._machine import binary_unit, run_blocks

from .._schema.state import Stored, stored
from .._types import Array
from .._validation.inputs import as_table, stream_blocks
from .samples import every_nth

# These are points to measure from: rows of features or, with a precomputed metric, rows of
# distances.
Rows: TypeAlias = Any
DistanceFunction: TypeAlias = Callable[[Rows], Array]
# A matcher returns the index of the training point equal to each query, or -1. It is given the
# queries, their nearest training points and the distances to those.
Matcher: TypeAlias = Callable[[Rows, Array, Array], Array]
Built = TypeVar("Built")


@stored("Space")
class Space(Stored):
    """A set of n points. A method that takes `unit` gives distances in multiples of that unit."""

    n: int
    width: int  # the columns of a row
    _derived = ("n", "width", "_cache")

    def __post_init__(self) -> None:
        """Set n and width."""
        raise NotImplementedError

    def _restored(self) -> None:
        self.__post_init__()

    def _entries(self) -> tuple[Any, dict[str, Any]]:
        return vars(self).setdefault("_cache", (threading.RLock(), {}))

    def cached(self, name: str, key: object, build: Callable[[], Built]) -> Built:
        """Return what `build` gave, and call it again if `key` has changed.

        Copies start with no cache.
        """
        lock, entries = self._entries()
        with lock:
            if name not in entries or entries[name][0] != key:
                entries[name] = key, build()
            return entries[name][1]

    def remember(self, name: str, value: object) -> None:
        """Keep a value with the cache, so that it is never saved."""
        self._entries()[1][name] = None, value

    def remembered(self, name: str) -> Any:
        return self._entries()[1].get(name, (None, None))[1]

    def take(self, indices: slice | Array) -> Rows:
        """Return some of the training points as rows."""
        raise NotImplementedError

    def table_of(self, X: Any) -> Rows:
        """Return new rows as a table of numbers, from any container."""
        return as_table(X)

    def check_rows(self, rows: Rows, empty: bool = False) -> Rows:
        """Validate new rows. `empty` allows those that `empty_rows` finds."""
        raise NotImplementedError

    def empty_rows(self, rows: Rows | None = None) -> Array:
        """Return the indices of the rows, or training points, that the metric cannot normalise."""
        return np.empty(0, np.intp)

    def subset(self, indices: Array) -> "Space":
        """Return a space of some of the points.

        Its distance functions take the same rows as this one's.
        """
        raise NotImplementedError

    def knowing(self, X: Any) -> "Space":
        """Return a space of the same points that can tell the categories of X apart too."""
        return self

    def extended(self, rows: Rows, empty: bool = False) -> "Space":
        """Check the rows, and return a space of these points and then of them, in this metric.

        Rows of distances go on to the distances among the new points.
        """
        raise NotImplementedError

    def distance_function(
        self, unit: float = 1.0, dtype: DTypeLike = np.float64
    ) -> DistanceFunction:
        """Return a function from rows to their distances to all n points, with shape (rows, n)."""
        raise NotImplementedError

    def paired(self, first: Array, second: Array) -> Array:
        """Return the distance from each point first[i] to the point second[i]."""
        raise NotImplementedError

    def matcher(self) -> Matcher:
        return lambda rows, nearest, distances: np.where(distances == 0, nearest, -1)

    def own_rows(self, indices: slice | Array) -> Array:
        """Return the distances from some of the points to all."""
        return self.distance_function()(self.take(indices))

    def blocks(self) -> list[tuple[int, int]]:
        return stream_blocks(self.n, max(self.n, self.width))

    def condensed(self, unit: float = 1.0, dtype: DTypeLike = np.float64) -> Array:
        distances_from = self.distance_function(unit)
        return condense(self.n, lambda a, b: distances_from(self.take(slice(a, b))), dtype)

    def square(self) -> Array:
        return self.own_rows(slice(None))

    def unit(self, sample: int = 4096) -> float:
        """Return a power of two near the largest distance. Solvers use it as their unit."""
        others = every_nth(np.arange(1, self.n), sample)
        distances = self.paired(np.zeros_like(others), others)
        return binary_unit(float(np.nanmax(distances, initial=0)))


def condense(n: int, square_rows: Callable[[int, int], Array], dtype: DTypeLike) -> Array:
    """Return the upper triangle of a matrix that is computed a block of rows at a time."""
    out = np.empty(n * (n - 1) // 2, dtype)
    offsets = triangle_offsets(n).tolist()

    def work(start: int, stop: int) -> None:
        for i, row in enumerate(square_rows(start, stop), start):
            out[offsets[i] + i + 1 : offsets[i] + n] = row[i + 1 :]

    run_blocks(work, stream_blocks(n, n))
    return out
