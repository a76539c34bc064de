"""Fit a landmark method to distributed rows, of which only a sample is fetched."""

import numpy as np

from fastembed_kernels._machine import index_array

from .._scaling.relative import LandmarkEmbedder
from .._spaces.distances import has_estimated_scales
from .._spaces.samples import sample_rows
from .._spaces.space import Rows
from .._validation import parameters
from .rows import DistributedRows, numbering_rows
from .scheduling import DaskArray

_VARIANCE_ROWS = 20_000  # A metric's variances are estimated from this many rows.


def fit_on_sample(model: LandmarkEmbedder, X: DaskArray) -> None:
    """Fit as if all the rows were in memory."""
    n = X.shape[0]
    seed = model.random_state
    landmarks = model.landmarks
    rng = parameters.generator(seed)
    rows = pool = model._draw_pool(n, rng)
    if not isinstance(landmarks, str):
        chosen = index_array(landmarks, "landmarks", n)
        rows = np.union1d(pool, chosen)
        if has_estimated_scales(model.metric):
            rows = np.union1d(rows, sample_rows(n, _VARIANCE_ROWS, rng))
        model.landmarks = rows.searchsorted(chosen)
    # Continuing with the same generator repeats the random choices of a fit in memory.
    model.random_state = rng
    sample = DistributedRows.of(X, model.verbose).fetch(rows)
    with numbering_rows(rows):
        model._run(sample, total_rows=n, pool=rows.searchsorted(pool))
    model.random_state = seed
    model.landmarks = landmarks
    model.landmark_indices_ = rows[model.landmark_indices_]


def landmark_rows(model: LandmarkEmbedder) -> Rows:
    """Return the landmarks, which are the only training rows that such a model keeps."""
    return model._space.take(slice(None))
