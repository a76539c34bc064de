"""A curve or surface as a grid of points, and the projection of rows onto it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from fastembed_kernels._distances import SquaredEuclidean
from fastembed_kernels._search import consecutive_cells, search_block

from .._schema.state import Sizes, Stored, stored
from .._schema.validators import agrees, array, flag
from .._types import Array


def _at_each_node(by_axis: list[Array]) -> Array:
    """Turn a value for each tick of each axis into a row of values for each node."""
    return np.stack(np.meshgrid(*by_axis, indexing="ij"), axis=-1).reshape(-1, len(by_axis))


def _ticks_of_each_axis(ticks: Any, sizes: Sizes) -> bool:
    if not isinstance(ticks, list) or not agrees(sizes, "axes", len(ticks)):
        return False
    return all(array(f"ticks {axis}")(some, sizes) for axis, some in enumerate(ticks))


def _nodes_at_ticks(nodes: Any, sizes: Sizes) -> bool:
    grid = [f"ticks {axis}" for axis in range(sizes["axes"])]
    return array(*grid, "features")(nodes, sizes)


@stored("Mesh", ticks=_ticks_of_each_axis, nodes=_nodes_at_ticks, periodic=flag)
@dataclass(eq=False)
class Mesh(Stored):
    """The points of a curve or surface at a grid of parameters.

    A closed curve ends on its first point.
    """

    ticks: list[Array]
    nodes: Array  # (*grid, features)
    periodic: bool

    def projector(self) -> Callable[[Array], tuple[Array, Array]]:
        """Return a function from rows to the parameters of their projections and their squared
        residuals.

        It finds the nearest node, and then moves along that node's tangents by at most one cell.
        """
        rank = len(self.ticks)
        features = self.nodes.shape[-1]
        nodes = self.nodes.reshape(-1, features)
        places = _at_each_node(self.ticks)
        steps = _at_each_node([np.gradient(ticks) for ticks in self.ticks])
        tangents = np.stack(
            [np.gradient(self.nodes, axis=axis).reshape(-1, features) for axis in range(rank)],
            axis=1,
        )
        duals = np.ascontiguousarray(np.linalg.pinv(tangents, rcond=1e-8).transpose(0, 2, 1))
        cells = consecutive_cells(nodes)

        def project(X: Array) -> tuple[Array, Array]:
            nearest, _ = search_block(SquaredEuclidean(1.0, 2.0), X, np.full(len(X), -1), cells, 1)
            node = nearest[:, 0]
            residuals = X - nodes[node]
            moves = np.clip(np.einsum("ikj,ij->ik", duals[node], residuals), -1, 1)
            residuals -= np.einsum("ik,ikj->ij", moves, tangents[node])
            found = places[node] + moves * steps[node]
            if self.periodic:
                found %= self.ticks[0][-1]
            return found, np.einsum("ij,ij->i", residuals, residuals)

        return project

    def at(self, places: Array) -> Array:
        places = places % self.ticks[0][-1] if self.periodic else places
        linear = RegularGridInterpolator(
            self.ticks, self.nodes, bounds_error=False, fill_value=None
        )
        return linear(places)


def arc_lengths(nodes: Array, axis: int) -> Array:
    """Return the strictly increasing arc length along one axis of the grid, averaged over the
    other.
    """
    lengths = np.linalg.norm(np.diff(np.moveaxis(nodes, axis, 0), axis=0), axis=-1)
    lengths = lengths.reshape(len(lengths), -1).mean(axis=1)
    return np.append(0, np.maximum(lengths, 1e-12).cumsum())
