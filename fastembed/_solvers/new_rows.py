"""What all ways of placing new rows share."""

from collections.abc import Callable

import numpy as np

from .._spaces.space import Rows
from .._types import Array

_EQUALLY_FAR = 1.001

# A mapper returns the places of new rows, with shape (rows, axes). A row's place must not depend on
# the other rows.
Mapper = Callable[[Rows], Array]


def keep_known_places(Y: Array, matches: Array, embedding: Array) -> Array:
    """Put the rows that `Space.matcher` found among the training points at their fitted places."""
    Y[matches >= 0] = embedding[matches[matches >= 0]]
    return Y


def nearest_over_next(distances: Array) -> Array:
    """Return each row's least distance over the next larger one, or 1 if it has no larger one.

    The ratio is near 0 for a near copy of a training point, also of one that has duplicates.
    """
    least = np.nanmin(distances, axis=1)
    larger = np.min(distances, 1, where=distances > _EQUALLY_FAR * least[:, None], initial=np.inf)
    return np.divide(least, larger, np.ones(len(least)), where=np.isfinite(larger))
