"""From places in a map back to rows of features, by interpolating among the nearest rows."""

from typing import Any

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import TAKE_MISSING
from fastembed_kernels._machine import finite_matrix, run_blocks

from .._neighbors.found import as_rows
from .._neighbors.queries import query_search
from .._runtime.memory import require_memory
from .._spaces.distances import make_space
from .._spaces.features import BuiltinMetricSpace, FeatureSpace
from .._spaces.space import Space
from .._types import Array
from .._validation.containers import dense
from .._validation.inputs import stream_blocks

_NEIGHBORS = 20
_AT_A_ROW = 1e-6  # This share of the neighbourhood's radius keeps the weights finite.


def _require_features(space: Space) -> FeatureSpace:
    if not isinstance(space, FeatureSpace):
        raise ValueError(
            "inverse_transform needs a model that was fitted to features, and this one was fitted "
            "to distances. Look up the nearest rows of embedding_ instead."
        )
    name = space.metric.name if isinstance(space, BuiltinMetricSpace) else ""
    if name in (*TAKE_MISSING, "haversine"):
        raise ValueError(
            f"inverse_transform averages rows, which has no meaning under metric={name!r}. Look up "
            "the nearest rows of embedding_ instead."
        )
    return space


def interpolated_rows(space: Space, points: Array, given: Any) -> Array:
    """Return a weighted mean of the training rows that lie nearest to each given place.

    The weights are those of Shepard (1968), and fall to 0 at the farthest neighbour. So the result
    is continuous, and at a training row's place it is that row.
    """
    X = _require_features(space).X
    places = finite_matrix(given, "X").astype(np.float64)
    if places.shape[1] != points.shape[1]:
        raise ValueError(
            f"X must hold places, with the map's {points.shape[1]} columns; got {places.shape[1]}."
        )
    dtype = np.float32 if X.dtype == np.float32 else np.float64
    m, k = len(places), min(_NEIGHBORS + 1, space.n)
    job = f"The result of {m:,} rows of {space.width:,} features"
    require_memory(float(m) * space.width * np.dtype(dtype).itemsize, job, "fewer places at once")
    out = np.empty((m, space.width), dtype)
    search = query_search(make_space(points.astype(np.float64)), k, 1.0, 1.0)
    limit = 1e6 * (float(np.abs(points).max()) + 1)  # Squares of farther places could overflow.

    def work(a: int, b: int) -> None:
        indices, distances = search(np.clip(places[a:b], -limit, limit))
        shares = distances / np.maximum(distances[:, -1:], 1e-300)
        weights = (1 + _AT_A_ROW - shares) / (shares + _AT_A_ROW)
        weights /= weights.sum(axis=1, keepdims=True)
        rows = X[indices.ravel()]
        mixing = as_rows(np.arange(indices.size).reshape(indices.shape), weights, indices.size)
        out[a:b] = dense(mixing @ (rows if sparse.issparse(rows) else np.asarray(rows, np.float64)))

    run_blocks(work, stream_blocks(m, k * space.width))
    return out
