"""From the distances among landmarks to a basis: by classical scaling, or by stress."""

import numpy as np

from fastembed_kernels._machine import binary_unit
from fastembed_kernels._stress import symmetric_product

from .._runtime.messages import warn
from .._runtime.shortcuts import Shortcuts
from .._solvers.classical_axes import classical_scaling, warn_of_flat_axes
from .._solvers.lbfgs import minimise
from .._solvers.problem import make_problem, precision
from .._spaces.precomputed import DistanceSpace
from .._types import Array
from .initialization import classical_start, separate
from .placement import Basis

# As `MDS` has them by default.
_MAX_ITER = 300
_EPS = 1e-6


def classical_basis(matrix: Array, d: int, unit: float) -> Basis:
    spectrum = classical_scaling(matrix, d, unit)
    warn_of_flat_axes(spectrum)
    return Basis(spectrum.points, unit, spectrum.mean_squares, weighting=None)


def mapped_basis(matrix: Array, Y: Array, weighting: str = "uniform") -> Basis:
    """The basis of a map Y that was fitted by stress to a square or condensed matrix."""
    n = len(Y)
    unit = binary_unit(float(matrix.max()))
    mean_squares = symmetric_product(matrix, np.ones((n, 1)), 2, 1 / unit)[:, 0] / n
    return Basis(Y / unit, unit, mean_squares, weighting)


def stress_basis(matrix: Array, d: int, shortcuts: Shortcuts) -> Basis:
    """Metric MDS of a square or condensed matrix, from its classical scaling."""
    space = DistanceSpace(matrix)
    problem = make_problem(space, None, precision(space.n, _EPS, shortcuts))
    start = separate(classical_start(space, problem, d), problem)
    run = minimise(problem.objective(), start, _MAX_ITER, _EPS, lambda *_: False)
    if run.reason == "stalled":
        warn("The descent on stress ended no better than it began, so the map is classical.")
    return mapped_basis(matrix, run.point * problem.unit)
