"""What every way of placing new rows shares."""

from collections.abc import Callable

import numpy as np

from .._core.space import Rows, Space
from .._core.types import Array
from .._neighbours.found import Neighbours
from .outside import new_empty_rows, outside

_START_NEIGHBOURS = 5  # a point starts at their median, and so inside one cluster

_NEAR_COPY = 0.05  # of the distance to the next neighbour: such a row starts at the nearest
_EQUALLY_FAR = 1.001

# From new rows to their places, shape (rows, axes). A place must not depend on the other rows.
Mapper = Callable[[Rows], Array]


def keep_known_places(Y: Array, matches: Array, embedding: Array) -> Array:
    """Put the rows that are training points, by `Space.matcher`, at their fitted places."""
    Y[matches >= 0] = embedding[matches[matches >= 0]]
    return Y


def nearest_over_next(distances: Array) -> Array:
    """Return each row's least distance over the next larger one, or 1 if it has no larger one.

    The ratio is near 0 for a near copy of a training point, also of one that has duplicates.
    """
    least = np.nanmin(distances, axis=1)
    larger = np.min(distances, 1, where=distances > _EQUALLY_FAR * least[:, None], initial=np.inf)
    return np.divide(least, larger, np.ones(len(least)), where=np.isfinite(larger))


def neighbour_mapper(
    space: Space,
    embedding: Array,
    search: Callable[[Rows], Neighbours],
    unit: float,
    descend: Callable[[Neighbours, Array], Array],
) -> Mapper:
    """Start each row among its neighbours, and have `descend(neighbours, start)` move it on."""
    match = space.matcher()

    def place(rows: Rows) -> Array:
        indices, distances = search(rows).complete(1)
        indices = np.where(indices < 0, indices[:, :1], indices)  # absent, and infinitely far
        start = np.median(embedding[indices[:, :_START_NEIGHBOURS]], axis=1)
        near = nearest_over_next(distances) < _NEAR_COPY
        start[near] = embedding[indices[near, 0]]
        if len(empty := new_empty_rows(space, rows)):
            Y = np.repeat(outside(embedding, 1), len(start), axis=0)
            if len(rest := np.delete(np.arange(len(start)), empty)):
                Y[rest] = descend(Neighbours(indices[rest], distances[rest]), start[rest])
        else:
            Y = descend(Neighbours(indices, distances), start)
        matches = match(rows, indices[:, 0], distances[:, 0] * unit)
        return keep_known_places(Y, matches, embedding)

    return place
