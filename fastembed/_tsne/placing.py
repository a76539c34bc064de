"""New points in a fixed map: each minimises KL(p(. | new), q(. | new)) on its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastembed_kernels._forces import (
    CAUCHY,
    SPRING,
    BarnesHut,
    Schedule,
    attraction,
    descend_in_tree,
    exact_field,
    gaussian_field,
    make_edges,
    neighbour_probabilities,
)

from .._neighbor_embedding.placing import neighbour_mapper
from .._neighbors.found import Neighbours, as_rows
from .._solvers.new_rows import Mapper
from .._spaces.space import Rows, Space, every_nth
from .._types import Array
from .affinities import neighbour_count

# A new point pulls on nothing, so a wide neighbourhood would only drag it between clusters.
_PERPLEXITY = 5.0
_SCHEDULE = Schedule(iterations=60, momentum=0.6, rate=0.8)
_TREE_FROM = 5000  # fixed points
_THETA = 0.5
MARGIN = 0.5  # how far a point may move before the tree is walked again; the kernel's width is 1
_WATCHED_ROWS = 256


class FixedMap(NamedTuple):
    points: Array
    cauchy: bool
    margin: float
    exaggeration: float  # of the attraction at the end of the fit

    @property
    def schedule(self) -> Schedule:
        return _SCHEDULE._replace(rate=_SCHEDULE.rate / max(self.exaggeration, 1.0))

    def tree(self, space: Space) -> BarnesHut | None:
        """Built once, and again if the user has since moved the map, as by flipping an axis."""
        n, d = self.points.shape
        if not self.cauchy or d > 3 or n <= _TREE_FROM:
            return None
        watched = every_nth(self.points, _WATCHED_ROWS).tobytes()
        return space.cached("tree", watched, lambda: BarnesHut(CAUCHY, self.points, _THETA))

    def repulsion(self, Y: Array) -> Array:
        if not self.cauchy:
            return gaussian_field(self.points, Y)[0]
        forces, sums = exact_field(CAUCHY, self.points, Y)
        return (forces / sums[:, None]).astype(np.float32)


def _descend_exactly(fixed: FixedMap, indices: Array, p: Array, Y: Array) -> Array:
    rows = as_rows(indices, p, len(fixed.points))
    edges = make_edges(rows.indptr, rows.indices, rows.data, np.float32)
    law = CAUCHY if fixed.cauchy else SPRING
    velocity = np.zeros_like(Y)
    schedule = fixed.schedule
    for _ in range(schedule.iterations):
        gradient = attraction(edges, Y, law, fixed.points) - fixed.repulsion(Y)
        velocity = schedule.momentum * velocity - schedule.rate * gradient
        Y = Y + velocity
    return Y


def descent_mapper(
    space: Space,
    fixed: FixedMap,
    perplexity: float,
    make_search: Callable[[int, float], Callable[[Rows], Neighbours]],
) -> Mapper:
    unit = space.cached("unit", None, space.unit)
    perplexity = min(perplexity, _PERPLEXITY)
    search = make_search(neighbour_count(perplexity, space.n), unit)
    tree = fixed.tree(space)

    def descend(found: Neighbours, start: Array) -> Array:
        p = neighbour_probabilities(found.distances, perplexity)
        p *= fixed.exaggeration
        if tree is None:
            return _descend_exactly(fixed, found.indices, p, start)
        return descend_in_tree(tree, found.indices, p, start, fixed.schedule, fixed.margin)

    return neighbour_mapper(space, fixed.points, search, unit, descend)
