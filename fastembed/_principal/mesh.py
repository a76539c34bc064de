"""A curve or surface as a grid of points, and the projection of rows onto it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from fastembed_kernels._distances import SquaredEuclidean
from fastembed_kernels._search import consecutive_cells, search_block

from .._core.types import Array


@dataclass(eq=False)
class Mesh:
    """Points of a curve or surface at a grid of parameters. A closed curve ends on its first."""

    ticks: list[Array]
    nodes: Array  # (*grid, features)
    periodic: bool

    def projector(self) -> Callable[[Array], tuple[Array, Array]]:
        """A function from rows to the parameters of their projections, and their squared gaps.

        It finds the nearest node, then moves along that node's tangents by at most one cell.
        """
        rank, features = len(self.ticks), self.nodes.shape[-1]
        nodes = self.nodes.reshape(-1, features)
        places = np.stack(np.meshgrid(*self.ticks, indexing="ij"), axis=-1).reshape(-1, rank)
        steps = np.stack(
            np.meshgrid(*map(np.gradient, self.ticks), indexing="ij"), axis=-1
        ).reshape(-1, rank)
        tangents = np.stack(
            [np.gradient(self.nodes, axis=axis).reshape(-1, features) for axis in range(rank)],
            axis=1,
        )
        duals = np.ascontiguousarray(np.linalg.pinv(tangents, rcond=1e-8).transpose(0, 2, 1))
        cells = consecutive_cells(nodes)

        def project(X: Array) -> tuple[Array, Array]:
            nearest, _ = search_block(SquaredEuclidean(1.0, 2.0), X, np.full(len(X), -1), cells, 1)
            node = nearest[:, 0]
            gaps = X - nodes[node]
            moves = np.clip(np.einsum("ikj,ij->ik", duals[node], gaps), -1, 1)
            gaps -= np.einsum("ik,ikj->ij", moves, tangents[node])
            found = places[node] + moves * steps[node]
            if self.periodic:
                found %= self.ticks[0][-1]
            return found, np.einsum("ij,ij->i", gaps, gaps)

        return project

    def at(self, places: Array) -> Array:
        places = places % self.ticks[0][-1] if self.periodic else places
        return RegularGridInterpolator(self.ticks, self.nodes, bounds_error=False, fill_value=None)(
            places
        )


def arc_lengths(nodes: Array, axis: int) -> Array:
    """The distance along one axis of the grid, averaged over the other, and strictly rising."""
    lengths = np.linalg.norm(np.diff(np.moveaxis(nodes, axis, 0), axis=0), axis=-1)
    lengths = lengths.reshape(len(lengths), -1).mean(axis=1)
    return np.append(0, np.maximum(lengths, 1e-12).cumsum())
