"""What every way of placing new rows shares."""

from collections.abc import Callable

from .._core.space import Rows
from .._core.types import Array

# From new rows to their places, shape (rows, axes). A place must not depend on the other rows.
Mapper = Callable[[Rows], Array]


def keep_known_places(Y: Array, matches: Array, embedding: Array) -> Array:
    """Put the rows that are training points, by `Space.matcher`, at their fitted places."""
    Y[matches >= 0] = embedding[matches[matches >= 0]]
    return Y
