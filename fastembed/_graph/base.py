"""What the estimators on a neighbour graph share."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import DTypeLike

from fastembed_kernels._distances import MetricSpec
from fastembed_kernels._machine import float_type
from fastembed_kernels._search import barycentric_weights, local_grams

from .._base import TRAINING_POINTS, SearchingEmbedder
from .._neighbors.found import Neighbors
from .._neighbors.graph import Links, connected, links_to, links_within
from .._neighbors.search import check_count
from .._schema.state import stored
from .._schema.validators import count_up_to, number, or_none
from .._solvers.new_rows import Mapper, keep_known_places, nearest_over_next
from .._spaces.features import DenseSpace, FeatureSpace
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Rows, Space
from .._types import Array
from .._validation import parameters
from .._validation.containers import dense
from .._validation.inputs import block_width

Disconnected = Literal["bridge", "raise"]
_RIDGE = 1e-3  # This regularises the barycentric weights, as in LLE by default.
_NEAR_COPY = 0.005  # of a row's distance to its next neighbour


def _is_plain_euclidean(metric: MetricSpec) -> bool:
    return metric.name == "euclidean" and metric.stretch is None


def neighborhood_grams(space: Space, rows: Rows, found: Neighbors, unit: float) -> Array:
    """Return the Gram matrices of the vectors from each row to its neighbours, as (rows, k, k)."""
    indices, distances = found
    if isinstance(space, DenseSpace) and _is_plain_euclidean(space.metric):
        used, local = np.unique(indices, return_inverse=True)
        scaled = np.divide(space.X[used], unit, dtype=np.float64)
        return local_grams(
            np.divide(dense(rows), unit, dtype=np.float64), scaled, local.reshape(indices.shape)
        )
    count, k = indices.shape
    between = (
        space.paired(np.repeat(indices, k), np.tile(indices, k).ravel()).reshape(count, k, k) / unit
    )
    # Absent distances are replaced by paths within the neighbourhood.
    if isinstance(space, GraphSpace):
        paths = np.minimum(between, distances[:, :, None] + distances[:, None, :])
        for via in range(k):
            np.minimum(paths, paths[:, :, via, None] + paths[:, None, via, :], out=paths)
        between = np.where(np.isfinite(between), between, paths)
    # The law of cosines gives the inner products. Non-Euclidean metrics can make the result
    # indefinite, so its eigenvalues are clipped.
    values, vectors = np.linalg.eigh(
        (distances[:, :, None] ** 2 + distances[:, None, :] ** 2 - between**2) / 2
    )
    return vectors * np.maximum(values, 0)[:, None, :] @ vectors.transpose(0, 2, 1)


@stored(
    "GraphEmbedder",
    _space=TRAINING_POINTS,
    _unit=number,
    _radius=or_none(number),
    _n_neighbors=count_up_to("rows"),
)
class GraphEmbedder(SearchingEmbedder):
    """A graph method. By default a new row goes to the barycentre of its neighbours."""

    _needs_rare_links = True
    _default_neighbors: int
    _radius: float | None = None

    def _failure_advice(self) -> str:
        return "Raise n_neighbors or, if the data is no smooth sheet, use TSNE (method 'tsne')."

    def _neighbor_count(self, n: int) -> int:
        only_radius_given = self.radius is not None and self.n_neighbors == self._default_neighbors
        if self.n_neighbors is None or only_radius_given:
            return min(self._default_neighbors, n - 1)
        if self.radius is not None:
            raise ValueError("Both n_neighbors and radius are provided; set one of them to None.")
        return check_count("n_neighbors", self.n_neighbors, n)

    def _disconnected(self, space: Space) -> str:
        return parameters.one_of("disconnected", self.disconnected, get_args(Disconnected))

    def _wants_exact_search(self) -> bool:
        # Every algorithm that scikit-learn names is exact.
        named = getattr(self, "neighbors_algorithm", "auto") not in ("auto", None)
        return named or super()._wants_exact_search()

    def _bytes_per_row(self, k: int) -> float:
        """Return the measured peak memory of a fit, apart from its search and any sparse factor."""
        return 300 + 100 * k

    def _links(self, space: Space) -> Links:
        self._unit = space.unit()
        self._radius = self.radius
        k = self._neighbor_count(space.n)
        disconnected = self._disconnected(space)
        if self.radius is None:
            self._require_memory(space, k, self._bytes_per_row(k))
            # The seed only steers the approximate search; fixing it makes the graph repeatable.
            found = self._find_neighbors(space, k, self._unit, np.random.default_rng(0))
            links = links_to(found)
        else:
            links = links_within(space, self.radius, self._unit)
        setting = "n_neighbors" if self.radius is None else "radius"
        # With a radius, a new row looks at as many neighbours as any training row had.
        most = int(np.bincount(links.heads).max(initial=1))
        self._n_neighbors = k if self.radius is None else most
        return connected(space, links, disconnected, self._unit, setting)

    def _place(self, rows: Rows, found: Neighbors) -> Array:
        grams = neighborhood_grams(self._space, rows, found, self._unit)
        weights = barycentric_weights(grams, getattr(self, "reg", _RIDGE))
        # The ridge spreads the weights even for a near copy, so it fades as a row nears a point.
        ridged = np.minimum(nearest_over_next(found.distances) / _NEAR_COPY, 1) ** 2
        weights *= ridged[:, None]
        weights[:, 0] += 1 - ridged
        return (weights[:, :, None] * self.embedding_[found.indices]).sum(axis=1)

    def _row_width(self) -> int:
        return self._n_neighbors * max(self._n_neighbors, block_width(self._space.width))

    def _mapper(self) -> Mapper:
        search = self._query_search(self._n_neighbors, self._unit)
        match = self._space.matcher()

        def place(rows: Rows) -> Array:
            indices, distances = search(rows).complete(1)
            # A row that is short of neighbours repeats its nearest.
            absent = (indices < 0) | (distances > (self._radius or np.inf) / self._unit)
            found = Neighbors(
                np.where(absent, indices[:, :1], indices),
                np.where(absent, distances[:, :1], distances),
            )
            matches = match(rows, indices[:, 0], distances[:, 0] * self._unit)
            return keep_known_places(self._place(rows, found), matches, self.embedding_)

        return place

    @property
    def nbrs_(self) -> Any:
        """scikit-learn's NearestNeighbors, fitted on the training rows when it is asked for."""
        from sklearn.neighbors import NearestNeighbors

        rows = self._space.take(slice(None))
        (metric, params) = self._metric()
        params = dict(params or {})
        search = NearestNeighbors(
            n_neighbors=self._n_neighbors,
            radius=self._radius,
            metric=metric,
            p=params.pop("p", 2),
            metric_params=params or None,
        )
        return search.fit(rows)


def input_float_type(space: Space) -> DTypeLike:
    """Return float32 for float32 features, as scikit-learn's Isomap and SpectralEmbedding do."""
    return float_type(space.X) if isinstance(space, FeatureSpace) else np.float64
