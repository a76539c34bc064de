"""The all-pairs half of the gradient, by whichever way is quickest for the map as it stands."""

import math
from collections.abc import Sequence

import numpy as np

from fastembed_kernels._forces import CAUCHY, all_pairs_field, gaussian_field
from fastembed_kernels._machine import Job, run_jobs

from .._core.types import Array
from .grid import Grid

# Rough costs in nanoseconds. They are constants, so the choice never depends on a clock.
_PER_PAIR, _PER_TREE_POINT, _PER_NODE, _GRID_OVERHEAD = 0.16, 220.0, 11.0, 200_000.0
_MOST_NODES = 1e6


class CauchyRepulsion:
    """t-SNE's. A call runs the `others` too, and returns F, Z and log Z."""

    cauchy = True

    def __init__(self, method: str, theta: float) -> None:
        self.method, self.theta, self.grid, self.used = method, theta, Grid(), method

    def _choose(self, Y: Array) -> str:
        n, d = Y.shape
        if self.method in ("exact", "barnes_hut"):
            return self.method
        costs = {"exact": _PER_PAIR * n * n}
        if d <= 3:
            costs["barnes_hut"] = _PER_TREE_POINT * n * (3 if d == 3 else 1)
        if d <= 2 and (self.method == "fft" or min(costs.values()) > _GRID_OVERHEAD):
            nodes = self.grid.frame(Y)
            # One stray point can make the grid far too wide; then the tree steps in.
            if self.method == "fft" and nodes <= max(_MOST_NODES, 20 * n):
                return "fft"
            costs["fft"] = _PER_NODE * nodes + _GRID_OVERHEAD + 10 * n
        return min(costs, key=costs.__getitem__)

    def __call__(self, Y: Array, others: Sequence[Job] = ()) -> tuple[Array, float, float]:
        self.used = self._choose(Y)
        if self.used == "fft":
            forces, Z = self.grid.field(Y, others)
        else:
            run_jobs(others)
        if self.used != "fft" or 0.1 * len(Y) > Z:  # the grid's error in Z is about n / 1000
            forces, energies = all_pairs_field(
                CAUCHY, Y, 0.0 if self.used == "exact" else self.theta
            )
            Z = max(float(energies.sum()), 1e-30)
        return forces, Z, math.log(Z)


class GaussianRepulsion:
    """SNE's. A call returns F, n and the mean of log(n Z_i), which play the same parts."""

    cauchy, used = False, "exact"

    def __init__(self, offset: float) -> None:
        self.offset = offset  # added to the loss

    def __call__(self, Y: Array, others: Sequence[Job] = ()) -> tuple[Array, float, float]:
        run_jobs(others)
        forces, logs = gaussian_field(Y)
        return forces, len(Y), float(logs.mean(dtype=np.float64)) + math.log(len(Y)) + self.offset


Repulsion = CauchyRepulsion | GaussianRepulsion
