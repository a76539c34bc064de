"""Fit any method that runs on Dask, and give its map."""

from typing import Any, NamedTuple

import numpy as np

from .._base import Embedder
from .._embed import build
from .._methods import methods_that_are
from .._neighbor_embedding.base import NeighborEmbedder
from .._neighbors.partitions import Validation
from .._scaling.relative import LandmarkEmbedder
from .._types import Array, Parameters
from .._validation import parameters
from .landmark_fit import fit_on_sample
from .neighbor_fit import fit_all_rows
from .placing import lazy_places
from .rows import DistributedRows, Read, as_array, as_numbers, with_lengths
from .scheduling import DaskArray, dask, dask_array, shared


class Fitted(NamedTuple):
    model: Embedder
    X: DaskArray
    # These two are None for a landmark method, whose map is a transform of the rows.
    embedding: Array | None = None
    validation: Validation | None = None

    def places(self) -> DaskArray:
        """Return the map of all rows, with a block for each block of X."""
        if self.embedding is None:
            return lazy_places(self.model, self.X)
        return dask_array.from_array(self.embedding, (self.X.chunks[0], -1), name=False)


def fit_collection(
    X: Any, method: str, n_components: int, params: Parameters, read: Read | None = None
) -> Fitted:
    """Fit a method to X. Any `read` gives rows of X by their positions, without its blocks."""
    parameters.one_of("method", method, methods_that_are("distributed"))
    columns = list(getattr(X, "columns", ()))
    y = params.get("y")
    if dask.is_dask_collection(y):
        y = dask.compute(y)[0]
    model = build(method, n_components, 0, {k: v for k, v in params.items() if k != "y"})
    X = with_lengths(as_array(X))
    if model.metric == "precomputed":
        raise ValueError("A distributed fit needs features, not precomputed distances.")
    if X.shape[0] < 2:
        raise ValueError(f"A map needs at least 2 rows; got n_samples={X.shape[0]}.")
    if isinstance(model, NeighborEmbedder):
        rows = DistributedRows.of(as_numbers(X), model.verbose)
        rows.read = None if read is None else shared(read)
        fitted = Fitted(model, X, *fit_all_rows(model, rows, y))
    else:
        assert isinstance(model, LandmarkEmbedder)
        fit_on_sample(model, X)
        fitted = Fitted(model, X)
    # Scikit-learn records feature names under the same condition.
    if columns and all(isinstance(name, str) for name in columns):
        model.feature_names_in_ = np.array(columns, object)
    return fitted
