"""The initial places of rows that are added to a finished map.

A new row starts among its old neighbours. A new class cannot: its few old neighbours lie in other
clusters, which it would tear apart as it expands. So it starts in the nearest room that is free.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .._solvers.coarsening import Level, lowest_axes
from .._solvers.jitter import jittered
from .._spaces.samples import every_nth, sample_rows
from .._spaces.space import Space
from .._types import Array, Sparse
from .graph import AffinityGraph
from .interpolation import Walks, interpolated
from .outside import outside
from .pins import turned

_STEPS = 6  # A row belongs to a new class if most walks of this length from it meet no old row.
# A group of fewer rows, as a share of all, displaces so little that it may expand where it is.
_LEAST_SHARE = 0.005
_LEAST_ROWS = 5
_MOST_GROUPS = 100
_SAMPLE = 5000  # So many rows stand for the map.
_DENSITY_NEIGHBORS = 20
_ANCHORS = 32
_RAYS = 64
_STRAYS = 0.03  # A room is free if its old rows are fewer than this share of its new ones.
_JITTER = 1e-2  # The kernels' width is 1.


def _new_classes(graph: AffinityGraph, ended: Array, old: Array) -> list[Array]:
    """Return the nodes of each connected group of new rows that keep to themselves, largest first.

    `ended` is the probability that a row's short walk meets an old row.
    """
    by_chance = 1 - np.mean(~old) ** _STEPS
    nodes = np.flatnonzero(ended[graph.order] < by_chance / 2)
    if not len(nodes):
        return []
    labels = connected_components(graph.matrix[nodes][:, nodes], directed=False)[1]
    sizes = np.bincount(labels)
    is_linked = np.bincount(labels, ended[graph.order[nodes]]) > 0
    wanted = sizes >= np.where(is_linked, max(_LEAST_SHARE * graph.n, _LEAST_ROWS), 2)
    largest = np.argsort(-sizes, kind="stable")
    return [nodes[labels == label] for label in largest[wanted[largest]][:_MOST_GROUPS]]


class _Rooms:
    """The free rooms of a map, which fill up as they are taken."""

    def __init__(self, Y: Array, rng: np.random.Generator) -> None:
        self.taken = Y[sample_rows(len(Y), _SAMPLE, rng)]
        self.share = len(self.taken) / len(Y)
        self.rng = rng
        k = min(_DENSITY_NEIGHBORS, len(self.taken) - 1)
        reach = np.median(KDTree(self.taken).query(every_nth(self.taken, 256), [k + 1])[0])
        self._row_radius = reach * (self.share / k) ** (1 / Y.shape[1]) or _JITTER

    def radius(self, rows: int) -> float:
        """Return the radius of a ball of so many rows, at the map's typical density."""
        return float(self._row_radius * rows ** (1 / self.taken.shape[1]))

    def nearest(self, anchors: Array, rows: int) -> Array:
        """Return the centre of the free ball for so many rows that the anchors attract most."""
        radius, d = self.radius(rows), self.taken.shape[1]
        directions = self.rng.standard_normal((_RAYS, d))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        centre = np.median(anchors, axis=0)
        # Every ray ends outside the map, so some candidate is free.
        farthest = np.linalg.norm(self.taken - centre, axis=1).max() + 1.01 * radius
        lengths = np.geomspace(radius / 4, farthest, _RAYS)
        candidates = (centre + lengths[:, None, None] * directions).reshape(-1, d)
        allowed = int(_STRAYS * rows * self.share)
        gaps = KDTree(self.taken).query(candidates, [allowed + 1], distance_upper_bound=radius)[0]
        free = candidates[np.isinf(gaps[:, 0])]
        squares = ((free[:, None] - anchors) ** 2).sum(axis=2)
        return free[np.log1p(squares).sum(axis=1).argmin()]

    def take(self, centre: Array, rows: int) -> None:
        count, d = int(rows * self.share) + 1, len(centre)
        ball = self.rng.standard_normal((count, d)) * self.radius(rows) / np.sqrt(d + 2)
        self.taken = np.vstack([self.taken, centre + ball])


def _own_shape(graph: Sparse, d: int, rng: np.random.Generator) -> Array:
    """Return rough Laplacian eigenmaps of a connected graph that about fill the unit ball."""
    n = graph.shape[0]
    if n <= d + 1:
        return rng.uniform(-0.5, 0.5, (n, d))
    axes = lowest_axes(Level(graph, graph @ np.ones(n, np.float32)), d, rng)
    axes = (axes - axes.mean(axis=0)) / np.maximum(axes.std(axis=0), 1e-30)
    return np.tanh(axes / np.sqrt(d + 2))


def _nearest_old(space: Space, row: int, old: Array, rng: np.random.Generator) -> Array:
    some = np.flatnonzero(old)[sample_rows(int(old.sum()), _SAMPLE, rng)]
    distances = space.paired(np.full(len(some), row), some)
    return some[np.argsort(distances, kind="stable")[:_LEAST_ROWS]]


def with_newcomers(
    present: Array, graph: AffinityGraph, space: Space, rng: np.random.Generator
) -> Array:
    """Return an initial map of all the rows of the space, of which `present` maps the first."""
    d = present.shape[1]
    old = np.arange(space.n) < len(present)
    Y = np.vstack([present, outside(present, space.n - len(present))])
    walks = Walks(graph, Y, old)
    walks.advance(_STEPS)
    groups = _new_classes(graph, ended := walks.ended(), old)
    Y = walks.finish()
    placed = old.copy()
    if groups:
        rooms = _Rooms(present, rng)
        for nodes in groups:
            rows = graph.order[nodes]
            if (linked := rows[ended[rows] > 0]).size:
                anchors = Y[rng.choice(linked, _ANCHORS)]
            else:
                anchors = Y[_nearest_old(space, rows[0], old, rng)]
            centre = rooms.nearest(anchors, len(rows))
            rooms.take(centre, len(rows))
            shape = _own_shape(graph.matrix[nodes][:, nodes], d, rng)
            # The side that is tied most closely to the old rows is turned towards them.
            wanted = ended[rows, None] * (Y[rows] - centre)
            shape = turned(shape, slice(None), wanted - wanted.mean(axis=0))
            Y[rows], placed[rows] = centre + rooms.radius(len(rows)) * shape, True
        Y = interpolated(graph, Y, placed)
    # The mean of neighbours that lie in several clusters would lie in none.
    rest = np.flatnonzero(~placed)
    nearest = graph.strongest_neighbors(rest, placed)
    Y[rest[nearest >= 0]] = Y[nearest[nearest >= 0]]
    Y[~old] = jittered(Y[~old], _JITTER, rng)
    return Y
