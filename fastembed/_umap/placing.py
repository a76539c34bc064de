"""New points in a fixed UMAP. Each follows, on its own, the forces that a fitted point would."""

import numpy as np

from fastembed_kernels._forces import make_edges, negative_pool, run_epoch

from .._neighbor_embedding.outside import outside
from .._neighbors.found import Neighbors, as_rows
from .._runtime.messages import warn
from .._types import Array
from .memberships import memberships
from .optimizer import Settings

_EPOCHS = 30
# This is a share of a fit's step, since a new point starts among its neighbours.
_STEP_SHARE = 0.03
_CANDIDATES = 14  # A row may start at the place of one of so many nearest neighbours.
_CLEAR_GAIN = 0.3  # in attractive loss, for each unit of membership


class FixedLayout:
    def __init__(self, points: Array, settings: Settings, connectivity: float, cut: float) -> None:
        self.points = np.ascontiguousarray(points, np.float32)
        rate = _STEP_SHARE * settings.learning_rate
        self.settings = settings._replace(epochs=_EPOCHS, learning_rate=rate)
        self.connectivity = connectivity
        self.cut = cut
        # With one window, every row gets the same negative samples, wherever it stands in its
        # batch.
        rng = np.random.default_rng(0)
        self.pools = [negative_pool(self.points, rng, windows=1) for _ in range(_EPOCHS)]

    def _best_init(self, initial: Array, neighbors: Array, weights: Array) -> Array:
        """Move a row to the neighbour that attracts it best, if that is clearly better.

        Where a row's neighbours lie in several clusters, its few short steps cannot cross from the
        cluster of the nearest ones to the cluster that attracts it most.
        """
        kernel = self.settings.kernel
        # The rows are on the last axis, since NumPy's loops over a short one are slow.
        around = np.ascontiguousarray(self.points[neighbors].T)
        weights = np.ascontiguousarray(weights.T, np.float32)

        def loss(Y: Array) -> Array:
            diffs = around - Y[:, None]
            odds = kernel.a * np.einsum("kji,kji->ji", diffs, diffs) ** kernel.b
            return np.einsum("ji,ji->i", weights, np.log1p(odds))

        best = initial.T.copy()
        least = loss(best) - _CLEAR_GAIN * weights.sum(axis=0)
        for candidates in around.transpose(1, 0, 2)[:_CANDIDATES]:
            better = (losses := loss(candidates)) < least
            best[:, better], least[better] = candidates[:, better], losses[better]
        return best.T.copy()

    def refine(self, found: Neighbors, initial: Array) -> Array:
        weights = memberships(found.distances, self.connectivity, self.cut, typical=0.0)
        rows = as_rows(found.indices, weights, len(self.points))
        ends, indices = self.points, rows.indices
        # Each epoch may copy the ends, so a few rows take only theirs.
        if len(indices) < len(ends):
            ends, indices = ends[indices], np.arange(len(indices))
        edges = make_edges(rows.indptr, indices, rows.data, np.float32)
        degrees = weights.sum(axis=1)
        Y = self._best_init(np.ascontiguousarray(initial, np.float32), found.indices, weights)
        moved = np.empty_like(Y)
        moments = np.zeros((2, *Y.shape), np.float32)
        for number, pool in enumerate(self.pools):
            epoch = self.settings.epoch(number)
            run_epoch(self.settings.kernel, edges, degrees, Y, pool, moments, epoch, moved, ends)
            Y, moved = moved, Y
        if (alone := degrees == 0).any():
            warn(
                "Some new rows have no neighbour nearer than disconnection_distance, and are set "
                "outside the map. Fit with a larger disconnection_distance to place them in it."
            )
            Y[alone] = outside(self.points, 1)
        return Y
