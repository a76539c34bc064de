"""What every way of placing new rows shares."""

from collections.abc import Callable

import numpy as np

from .._core.space import Rows, Space
from .._core.types import Array
from .._neighbours.found import Neighbours
from .outside import new_empty_rows, outside

_START_NEIGHBOURS = 5  # a point starts at their median, and so inside one cluster

# From new rows to their places, shape (rows, axes). A place must not depend on the other rows.
Mapper = Callable[[Rows], Array]


def keep_known_places(Y: Array, matches: Array, embedding: Array) -> Array:
    """Put the rows that are training points, by `Space.matcher`, at their fitted places."""
    Y[matches >= 0] = embedding[matches[matches >= 0]]
    return Y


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
        if len(empty := new_empty_rows(space, rows)):
            Y = np.repeat(outside(embedding, 1), len(start), axis=0)
            if len(rest := np.delete(np.arange(len(start)), empty)):
                Y[rest] = descend(Neighbours(indices[rest], distances[rest]), start[rest])
        else:
            Y = descend(Neighbours(indices, distances), start)
        matches = match(rows, indices[:, 0], distances[:, 0] * unit)
        return keep_known_places(Y, matches, embedding)

    return place
