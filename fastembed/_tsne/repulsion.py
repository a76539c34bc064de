"""The repulsive half of the gradient, by whichever method is fastest for the current map."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastembed_kernels._forces import all_pairs_field, gaussian_field, tsne_kernel
from fastembed_kernels._machine import Job, run_jobs

from .._types import Array
from .grid import Grid
from .similarity import GAUSSIAN, student

# These are rough costs in nanoseconds. They are constants, so the choice never depends on a clock.
_PER_PAIR = 0.16
_PER_TREE_POINT = 220.0
_PER_NODE = 11.0
_GRID_OVERHEAD = 200_000.0
_PER_GRID_POINT = 10
_POWER_COST = 4  # A pair takes so many times as long if its kernel needs a power.
_MOST_NODES = 1e6  # even if the user asked for the grid


class Repelled(NamedTuple):
    forces: Array
    Z: float  # the normaliser, by which the forces are divided
    log_term: float  # the repulsion's part of the loss


class StudentRepulsion:
    """t-SNE's repulsion. A call also runs the `others`, which are jobs that share its threads."""

    def __init__(self, method: str, theta: float, dof: float = 1.0) -> None:
        self.similarity = student(dof)
        self.kernel = tsne_kernel(dof)
        self.method = method
        self.theta = theta
        self.grid = Grid(dof)
        self.used = method

    def _choose(self, Y: Array) -> str:
        n, d = Y.shape
        if self.method in ("exact", "barnes_hut"):
            return self.method
        slower = 1 if self.kernel.dof == 1 else _POWER_COST
        costs = {"exact": slower * _PER_PAIR * n * n}
        if d <= 3:
            costs["barnes_hut"] = slower * _PER_TREE_POINT * n * (3 if d == 3 else 1)
        if d <= 2 and (self.method == "fft" or min(costs.values()) > _GRID_OVERHEAD):
            nodes = self.grid.frame(Y)
            # One stray point can make the grid far too wide. The tree is then used instead.
            if self.method == "fft" and nodes <= max(_MOST_NODES, 20 * n):
                return "fft"
            costs["fft"] = _PER_NODE * nodes + _GRID_OVERHEAD + _PER_GRID_POINT * n
        return min(costs, key=costs.__getitem__)

    def __call__(self, Y: Array, others: Sequence[Job] = ()) -> Repelled:
        self.used = self._choose(Y)
        if self.used == "fft":
            forces, Z = self.grid.field(Y, others)
        else:
            run_jobs(others)
        # The grid's error in Z is about n / 1000, which must stay under a hundredth of Z.
        if self.used == "fft" and 0.1 * len(Y) > Z:
            self.used = "barnes_hut"
        if self.used != "fft":
            forces, energies = all_pairs_field(
                self.kernel, Y, 0.0 if self.used == "exact" else self.theta
            )
            Z = max(float(energies.sum()), 1e-30)
        return Repelled(forces, Z, math.log(Z))


class GaussianRepulsion:
    """SNE's repulsion, in which n plays the part of Z, and the mean of log(n Z_i) that of log Z."""

    similarity = GAUSSIAN
    used = "exact"

    def __init__(self, offset: float) -> None:
        self.offset = offset  # added to the loss

    def __call__(self, Y: Array, others: Sequence[Job] = ()) -> Repelled:
        run_jobs(others)
        forces, logs = gaussian_field(Y)
        log_term = float(logs.mean(dtype=np.float64)) + math.log(len(Y)) + self.offset
        return Repelled(forces, len(Y), log_term)


Repulsion = StudentRepulsion | GaussianRepulsion
