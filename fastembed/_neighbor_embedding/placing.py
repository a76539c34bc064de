"""Placing new rows in a fixed map: start each among its neighbours, and let the method move it."""

from collections.abc import Callable

import numpy as np

from .._neighbors.found import Neighbors
from .._solvers.new_rows import Mapper, keep_known_places, nearest_over_next
from .._spaces.space import Rows, Space
from .._types import Array
from .outside import new_empty_rows, outside

# Such a function maps the neighbours and initial coordinates of new rows to their final
# coordinates.
Refine = Callable[[Neighbors, Array], Array]

# A new row is initialised at the median of this many neighbours, which lies inside one cluster.
_INIT_NEIGHBORS = 5
# A row is initialised at its nearest neighbour if that is this much closer than the second nearest.
_NEAR_COPY = 0.05


def neighbor_mapper(
    space: Space,
    embedding: Array,
    search: Callable[[Rows], Neighbors],
    unit: float,
    refine: Refine,
) -> Mapper:
    """Return a mapper that initialises each row among its neighbours and then calls `refine`."""
    match = space.matcher()

    def place(rows: Rows) -> Array:
        indices, distances = search(rows).complete(1)
        # A missing neighbour has an infinite distance, so any valid index will do.
        indices = np.where(indices < 0, indices[:, :1], indices)
        initial = np.median(embedding[indices[:, :_INIT_NEIGHBORS]], axis=1)
        near = nearest_over_next(distances) < _NEAR_COPY
        initial[near] = embedding[indices[near, 0]]
        if len(empty := new_empty_rows(space, rows)):
            Y = np.repeat(outside(embedding, 1), len(initial), axis=0)
            if len(rest := np.delete(np.arange(len(initial)), empty)):
                Y[rest] = refine(Neighbors(indices[rest], distances[rest]), initial[rest])
        else:
            Y = refine(Neighbors(indices, distances), initial)
        matches = match(rows, indices[:, 0], distances[:, 0] * unit)
        return keep_known_places(Y, matches, embedding)

    return place
