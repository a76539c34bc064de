"""Mapping the landmarks from their distances, by classical scaling or by stress."""

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._machine import binary_unit
from fastembed_kernels._stress import symmetric_product

from .._runtime.running import watching
from .._solvers.classical_axes import classical_scaling, warn_of_flat_axes
from .._solvers.lbfgs import OptimizerRun, minimize_lbfgs
from .._solvers.problem import make_problem, precision
from .._solvers.tight_groups import TightGroups
from .._spaces.precomputed import DistanceSpace
from .._types import Array, Callback
from .._validation.shortcuts import Shortcuts
from .initialization import StressInit, initial_maps
from .placement import LandmarkMap

# These are the defaults of `MDS` and `Sammon`.
_MAX_ITER = 300
_EPS = {"uniform": 1e-6, "sammon": 1e-5}


def classical_map(matrix: Array, d: int, unit: float) -> LandmarkMap:
    spectrum = classical_scaling(matrix, d, unit)
    warn_of_flat_axes(spectrum)
    return LandmarkMap(spectrum.points, unit, spectrum.mean_squares, weighting=None)


def _fitted_map(matrix: Array, Y: Array, weighting: str) -> LandmarkMap:
    """Return the landmark map for Y, which was fitted by stress to a square or condensed matrix."""
    n = len(Y)
    unit = binary_unit(float(matrix.max()))
    mean_squares = symmetric_product(matrix, np.ones((n, 1)), 2, 1 / unit)[:, 0] / n
    return LandmarkMap(Y / unit, unit, mean_squares, weighting)


def stress_map(
    matrix: Array,
    d: int,
    shortcuts: Shortcuts,
    *,
    weighting: str = "uniform",
    init: StressInit | ArrayLike = "classical",
    max_iter: int = _MAX_ITER,
    callback: Callback | None = None,
    rng: np.random.Generator | None = None,
) -> tuple[LandmarkMap, OptimizerRun]:
    """Map the landmarks by metric MDS or Sammon's mapping of their square or condensed distances.

    Also returns the optimiser's record, with its losses as `MDS` or `Sammon` would report them.
    """
    space = DistanceSpace(matrix)
    sammon = weighting == "sammon"
    problem = make_problem(space, None, precision(space.n, _EPS[weighting], shortcuts), sammon)
    groups = TightGroups(problem) if sammon else None
    (initial,) = initial_maps(space, problem, init, d, 1, rng or np.random.default_rng(0))
    factor = 1 / (problem.total or 1.0) if sammon else problem.unit * problem.unit

    def as_map(point: Array) -> Array:
        return (groups.expand(point) if groups else point) * problem.unit

    with watching(0, callback, "landmarks", max_iter) as watch:
        run = minimize_lbfgs(
            (groups or problem).objective(),
            groups.reduce(initial) if groups else initial,
            max_iter,
            _EPS[weighting],
            lambda iteration, loss, point: watch(iteration, loss * factor, lambda: as_map(point)),
        )
    record = run._replace(losses=[loss * factor for loss in run.losses])
    return _fitted_map(matrix, as_map(run.point), weighting), record
