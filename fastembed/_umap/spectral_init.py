"""UMAP's spectral initialisation, with each connected component laid out on its own."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._solvers.coarsening import SMOOTHINGS, Level, lowest_axes
from .._solvers.jitter import jittered
from .._spaces.samples import every_nth
from .._types import Array, Sparse

WIDTH = 10.0  # Each axis of an initial map has this width, as in umap-learn.
# A spectral initialisation is so much wider, since its flat clusters must expand without colliding.
_ROOM = 2.0
_NOISE = 1e-4  # This separates points that would start on one spot.
_WEAKEST = 2e-3  # An edge below this share of the strongest would take an eigenvector for itself.
# A graph of more nodes is coarsened first, which keeps its connected components.
_COMPONENTS_FOUND_AT = 20_000
_MOST_COMPONENTS = 200  # Smaller components start as a random cloud.
_MOST_PROJECTED = 100_000  # So many rows are enough to find where the components lie.

# Such a function returns a linear map of the rows with the given indices.
DataAxes = Callable[[Array], Array]


def spanning_box(Y: Array) -> Array:
    """Return Y with each axis rescaled to run from 0 to WIDTH."""
    widths = np.ptp(Y, axis=0)
    return (Y - Y.min(axis=0)) / np.where(widths > 0, widths, 1) * WIDTH


def boxed_with_jitter(Y: Array, rng: np.random.Generator) -> Array:
    return jittered(spanning_box(Y), _NOISE, rng)


def _component_centres(components: Array, data_axes: DataAxes) -> Array:
    """Return the mean of each component's rows on `data_axes`, from a sample if they are many."""
    chosen = np.zeros(len(components), bool)
    every_nth(chosen, _MOST_PROJECTED)[:] = True
    some_member = np.empty(components.max() + 1, np.int32)
    some_member[components] = np.arange(len(components), dtype=np.int32)
    chosen[some_member] = True
    rows = np.flatnonzero(chosen)
    sums = [np.bincount(components[rows], axis) for axis in data_axes(rows).T]
    return np.column_stack(sums) / np.bincount(components[rows])[:, None]


def _by_components(
    level: Level, nodes: Array, d: int, data_axes: DataAxes, rng: np.random.Generator
) -> Array:
    """Lay out each connected component around the mean of its rows on `data_axes`.

    Row i of the data belongs to the node nodes[i].
    """
    level = Level(level.rows(0, level.n), level.masses)
    count, components = connected_components(level.graph, directed=False)
    if count == 1:
        return lowest_axes(level, d, rng)
    sizes = np.bincount(components[nodes])
    centres = spanning_box(_component_centres(components[nodes], data_axes))
    # Components should not overlap, unless that would leave one too small to show its own shape.
    gaps = KDTree(centres).query(centres, [2])[0][:, 0]
    radii = np.maximum(gaps, WIDTH * (sizes / len(nodes)) ** (1 / d)) / 2
    Y = rng.uniform(-1, 1, (level.n, d))
    for component in np.flatnonzero(
        (sizes > len(nodes) / _MOST_COMPONENTS) & (np.bincount(components) > d + 1)
    ):
        inside = np.flatnonzero(components == component)
        own = Level(level.graph[inside][:, inside], level.masses[inside])
        Y[inside] = 2 * spanning_box(lowest_axes(own, d, rng)) / WIDTH - 1
    return centres[components] + radii[components, None] * Y


def spectral_init(graph: Sparse, d: int, data_axes: DataAxes, rng: np.random.Generator) -> Array:
    """Return rough Laplacian eigenmaps. `data_axes` is called only for a disconnected graph."""
    level = Level(graph, np.empty(0), _WEAKEST * graph.data.max(initial=0))
    level = level._replace(masses=level.degrees())
    nodes = np.arange(level.n, dtype=np.int32)
    finer = []
    while np.count_nonzero(np.diff(level.graph.indptr)) > _COMPONENTS_FOUND_AT:
        coarse, groups = level.coarsened()
        finer.append((level, groups))
        level, nodes = coarse, groups.take(nodes)
    Y = _by_components(level, nodes, d, data_axes, rng)
    while finer:
        level, groups = finer.pop()
        Y = level.smoothed(Y.take(groups, axis=0), SMOOTHINGS // 2)
    return _ROOM * boxed_with_jitter(Y, rng)
