"""New points in a fixed map: each minimises KL(p(. | new), q(. | new)) on its own."""

from collections.abc import Callable

import numpy as np

from fastembed_kernels._forces import (
    CAUCHY,
    BarnesHut,
    attraction,
    exact_field,
    gaussian_field,
    make_edges,
    neighbour_probabilities,
)

from .._core.space import Rows, Space
from .._core.types import Array
from .._neighbours.exact import ExactSearch
from .._solvers.placing import Mapper, keep_known_places
from .affinities import as_rows, neighbour_count

# A new point pulls on nothing, so a wide neighbourhood would only drag it between clusters.
_PERPLEXITY = 5.0
_ITERATIONS = 60
_MOMENTUM = 0.6
_RATE = 0.8
_START_NEIGHBOURS = 5  # a point starts at their median, and so inside one cluster
_TREE_FROM = 5000  # fixed points
_THETA = 0.5


def _repulsion(fixed: Array, cauchy: bool) -> Callable[[Array], Array]:
    if not cauchy:
        return lambda Y: gaussian_field(fixed, Y)[0]
    tree_pays = fixed.shape[1] <= 3 and len(fixed) > _TREE_FROM
    tree = BarnesHut(CAUCHY, fixed, _THETA) if tree_pays else None

    def repel(Y: Array) -> Array:
        forces, sums = exact_field(CAUCHY, fixed, Y) if tree is None else tree.field_at(Y)
        return (forces / sums[:, None]).astype(np.float32)

    return repel


def descent_mapper(space: Space, fixed: Array, perplexity: float, cauchy: bool) -> Mapper:
    unit = space.unit()
    perplexity = min(perplexity, _PERPLEXITY)
    search = ExactSearch(space, neighbour_count(perplexity, space.n), unit)
    match = space.matcher()
    repel = _repulsion(fixed, cauchy)

    def place(rows: Rows) -> Array:
        indices, distances = search(rows).complete(1)
        p = as_rows(indices, neighbour_probabilities(distances, perplexity), space.n)
        edges = make_edges(p.indptr, p.indices, p.data, np.float32)
        nearest = np.where(indices < 0, indices[:, :1], indices)[:, :_START_NEIGHBOURS]
        Y = np.median(fixed[nearest], axis=1)
        velocity = np.zeros_like(Y)
        for _ in range(_ITERATIONS):
            gradient = attraction(edges, Y, cauchy, fixed) - repel(Y)
            velocity = _MOMENTUM * velocity - _RATE * gradient
            Y = Y + velocity
        return keep_known_places(Y, match(rows, indices[:, 0], distances[:, 0] * unit), fixed)

    return place
