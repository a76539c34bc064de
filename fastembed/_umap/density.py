"""densMAP: a reward for the correlation of local radii in the data and in the map.

See Narayan, Berger and Cho (2021). The radii are logarithms of mean squared distances.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fastembed_kernels._forces import Edges, UmapKernel, local_radii, radii_gradient

from .._neighbor_embedding.graph import AffinityGraph, DirectedGraph
from .._neighbors.found import Neighbors, as_rows
from .._neighbors.search import find_neighbors
from .._spaces.distances import make_space
from .._types import Array
from .memberships import fuzzy_graph, memberships

_LEAST_RADIUS = 1e-12  # in the unit of the distances; copies of one row have the radius 0
# The radii of copies would take all the correlation, so they are raised to the median less this.
_MOST_BELOW_MEDIAN = 7.0
# Radii that hardly differ, as on a lattice, must not be magnified by their standardisation.
_LEAST_DEVIATION = 0.3
# The correlation would keep rising as an outlier flew off, so radii count only up to so many
# standard deviations above the mean, in the data and in the map.
_MOST_DEVIATIONS = 3.0


class DensitySettings(NamedTuple):
    weight: float  # dens_lambda
    share: float  # of the epochs, at their end
    variance_shift: float


def _log_means(graph: AffinityGraph, indices: Array, lengths: Array) -> Array:
    """Return the logarithm of each row's mean length over the listed edges, weighted by the graph.

    A row without an edge gets NaN.
    """
    lengths = np.where(np.isfinite(lengths), np.maximum(lengths, _LEAST_RADIUS), 0)
    listed = sparse.csr_matrix(as_rows(indices, lengths, graph.n))
    listed = listed.maximum(listed.T)[graph.order][:, graph.order]
    listed.sort_indices()
    weights = graph.matrix.copy()  # SciPy may sort it, and an optimiser shares its arrays.
    moments, masses = (
        np.ravel(weights.multiply(each).sum(axis=1)) for each in (listed, listed > 0)
    )
    means = np.full(graph.n, np.nan)
    means[graph.order[masses > 0]] = moments[masses > 0] / masses[masses > 0]
    return np.log(means)


def data_radii(graph: AffinityGraph, found: Neighbors, unit: float) -> Array:
    distances = found.distances.astype(np.float64)
    size = float(distances.max(initial=0, where=np.isfinite(distances))) or 1.0
    radii = _log_means(graph, found.indices, (distances / size) ** 2)
    return (radii + 2 * (np.log(size) + np.log(unit))).astype(np.float32)


def map_radii(Y: Array, k: int) -> Array:
    """Return the radii of a finished map. As in umap-learn, its distances are not squared."""
    found = find_neighbors(make_space(Y), k, 1.0, np.random.default_rng(0), 1.0).found
    directed = DirectedGraph(found.indices, memberships(found.distances, 1.0, np.inf))
    return _log_means(fuzzy_graph(directed, 1.0), *found).astype(np.float32)


class DensityTerm:
    """The gradient of minus the weighted correlation, on the scale of UMAP's own gradient."""

    def __init__(
        self,
        radii: Array,
        edges: Edges,
        degrees: Array,
        kernel: UmapKernel,
        settings: DensitySettings,
    ) -> None:
        self.edges, self.kernel, self.settings = edges, kernel, settings
        self.known = (degrees > 0) & ~np.isnan(radii)
        self.mean_degree = float(degrees.mean())
        known = radii[self.known].astype(np.float64)
        if len(known):
            known = np.maximum(known, np.median(known) - _MOST_BELOW_MEDIAN)
            known = np.minimum(known, known.mean() + _MOST_DEVIATIONS * known.std())
            known = (known - known.mean()) / max(known.std(), _LEAST_DEVIATION)
        self.wanted = known

    def gradient(self, Y: Array) -> Array:
        radii = local_radii(self.kernel, self.edges, Y)
        coefficients = np.zeros(len(Y), np.float32)
        if len(self.wanted):
            present = np.log(radii[0, self.known], dtype=np.float64)
            present -= present.mean()
            variance = np.mean(present**2) + self.settings.variance_shift + 1e-12
            residuals = self.wanted - present * (np.mean(present * self.wanted) / variance)
            residuals[(present > _MOST_DEVIATIONS * variance**0.5) & (residuals > 0)] = 0
            coefficients[self.known] = residuals * (
                -self.settings.weight * self.mean_degree / variance**0.5
            )
        return radii_gradient(self.kernel, self.edges, Y, radii, coefficients)
