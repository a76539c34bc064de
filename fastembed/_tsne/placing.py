"""New points in a fixed map: each minimises KL(p(. | new), q(. | new)) on its own."""

from typing import NamedTuple

import numpy as np

from fastembed_kernels._forces import (
    BarnesHut,
    Perplexity,
    Schedule,
    attraction,
    make_edges,
    neighbor_probabilities,
    optimize_in_tree,
)

from .._neighbor_embedding.placing import Refine
from .._neighbors.found import Neighbors, as_rows
from .._spaces.samples import every_nth
from .._spaces.space import Space
from .._types import Array
from .affinities import neighbor_count
from .similarity import Similarity

# A new point attracts nothing, so a wide neighbourhood would only drag it between clusters.
_PERPLEXITY = 5.0
_SCHEDULE = Schedule(iterations=60, momentum=0.6, rate=0.8)
_TREE_FROM = 5000  # fixed points
_THETA = 0.5
# A point may move this far before its interaction list is rebuilt. The kernel's width is 1.
MARGIN = 0.5
_WATCHED_ROWS = 256


class FixedMap(NamedTuple):
    points: Array
    similarity: Similarity
    margin: float
    exaggeration: float  # of the attraction at the end of the fit

    @property
    def schedule(self) -> Schedule:
        return _SCHEDULE._replace(rate=_SCHEDULE.rate / max(self.exaggeration, 1.0))

    def tree(self, space: Space) -> BarnesHut | None:
        """Return the map's tree.

        It is rebuilt if the user has moved the map, as by flipping an axis.
        """
        n, d = self.points.shape
        kernel = self.similarity.tree_kernel
        if kernel is None or d > 3 or n <= _TREE_FROM:
            return None
        watched = every_nth(self.points, _WATCHED_ROWS).tobytes()
        return space.cached(
            "tree", (watched, kernel), lambda: BarnesHut(kernel, self.points, _THETA)
        )


def _optimize_exactly(fixed: FixedMap, indices: Array, p: Array, Y: Array) -> Array:
    rows = as_rows(indices, p, len(fixed.points))
    edges = make_edges(rows.indptr, rows.indices, rows.data, np.float32)
    similarity = fixed.similarity
    velocity = np.zeros_like(Y)
    schedule = fixed.schedule
    for _ in range(schedule.iterations):
        gradient = attraction(edges, Y, similarity.attraction, fixed.points)
        gradient = gradient - similarity.repulsion_of_new(fixed.points, Y)
        velocity = schedule.momentum * velocity - schedule.rate * gradient
        Y = Y + velocity
    return Y


def placing(space: Space, fixed: FixedMap, perplexity: Perplexity) -> tuple[int, Refine]:
    """Return the number of neighbours that place a new row, and the function that moves it."""
    perplexity = min(np.min(perplexity), _PERPLEXITY)
    tree = fixed.tree(space)

    def refine(found: Neighbors, initial: Array) -> Array:
        p = neighbor_probabilities(found.distances, perplexity)
        p *= fixed.exaggeration
        if tree is None or (kernel := fixed.similarity.tree_kernel) is None:
            return _optimize_exactly(fixed, found.indices, p, initial)
        return optimize_in_tree(
            tree, found.indices, p, initial, fixed.schedule, fixed.margin, kernel.dof
        )

    return neighbor_count(perplexity, space.n), refine
