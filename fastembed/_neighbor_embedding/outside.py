"""Places outside a map, for rows that have no neighbour and so belong to no part of it."""

from typing import Any

import numpy as np

from .._runtime.messages import first_few, warn
from .._spaces.space import Rows, Space
from .._types import Array

_OUTSIDE = 1.15  # times the map's radius
_EMPTY = "are empty or constant, so that the metric gives them no distance"


def outside(Y: Array, count: int) -> Array:
    """Return `count` places on a sphere around the map."""
    d = Y.shape[1]
    centre = (Y.min(axis=0) + Y.max(axis=0)) / 2
    radius = _OUTSIDE * np.linalg.norm(Y - centre, axis=1).max() + 1
    directions = np.random.default_rng(0).standard_normal((count, d))
    return centre + radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


class MeasurableRows:
    """The training rows without the empty ones, which take no part in a fit."""

    def __init__(self, space: Space) -> None:
        self.empty = space.empty_rows()
        self.n = space.n
        self.space = space
        self.rows: Array | slice = slice(None)
        if len(self.empty) > space.n - 2:
            raise ValueError(
                f"{len(self.empty):,} of the {space.n:,} rows {_EMPTY}. A map needs at least 2 "
                "others; choose another metric."
            )
        if len(self.empty):
            self.rows = np.delete(np.arange(space.n), self.empty)
            self.space = space.subset(self.rows)

    def warn_of_empty_rows(self) -> None:
        if len(self.empty):
            warn(
                f"{len(self.empty):,} of the rows ({first_few(self.empty, 5)}) {_EMPTY}. They are "
                "set outside the map. Drop them, or choose another metric."
            )

    def of_all_rows(self, values: Array, fill: Any) -> Array:
        """Return one row of `values` for each training row, with `fill` for the empty ones."""
        if not len(self.empty):
            return values
        whole = np.empty((self.n, values.shape[1]), values.dtype)
        whole[self.rows] = values
        whole[self.empty] = fill
        return whole

    def whole_map(self, Y: Array) -> Array:
        return self.of_all_rows(Y, outside(Y, 1)) if len(self.empty) else Y


def new_empty_rows(space: Space, rows: Rows) -> Array:
    """Return the indices of the empty ones among new rows, with a warning if there are any."""
    if len(empty := space.empty_rows(rows)):
        warn(f"Some new rows {_EMPTY}. They are set outside the map.")
    return empty
