"""Sammon's mapping."""

from collections.abc import Callable
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._stress import newton_direction, stress_pass

from .._base import Loss
from .._docstrings.decorators import documented, public
from .._landmarks.initialization import StressInit, initial_maps
from .._landmarks.placement import LandmarkMap
from .._landmarks.softening import choose_softening, for_new_rows
from .._runtime.memory import require_pairs
from .._schema.state import held_in, stored
from .._schema.validators import part
from .._solvers.lbfgs import (
    Objective,
    OptimizerRun,
    Watch,
    line_search,
    minimize_lbfgs,
    resting_reason,
)
from .._solvers.new_rows import Mapper
from .._solvers.problem import bytes_per_pair, make_problem, precision
from .._solvers.tight_groups import TightGroups
from .._spaces.space import Space
from .._types import Array, Callback, Data, Metric, Parameters, Seed
from .._validation import parameters
from .base import StressEmbedder

SolverName = Literal["auto", "majorize", "newton"]
# After a smaller relative decrease of the loss, the majorisation step is tried too.
_GOOD_GAIN = 1e-3


def _iterate_newton(
    objective: Objective,
    propose: Callable[[Array], Array],
    point: Array,
    max_iter: int,
    eps: float,
    watch: Watch,
) -> OptimizerRun:
    """Iterate Sammon's step, shortened until it helps, or a majorisation step where that does
    better.
    """
    loss, gradient = objective.evaluate(point)
    losses = [loss]
    for iteration in range(1, max_iter + 1):
        if loss <= objective.floor:
            return OptimizerRun(point, losses, resting_reason(objective, losses, gradient))
        found = None
        for direction in (propose(point), -objective.scaling * gradient):
            trial = line_search(
                objective, point, loss, direction, float(np.vdot(gradient, direction))
            )
            if trial is not None and (found is None or trial[1] < found[1]):
                found = trial
            if found is not None and loss - found[1] > _GOOD_GAIN * loss:
                break
        if found is None:
            return OptimizerRun(point, losses, resting_reason(objective, losses, gradient))
        point, loss, gradient = found
        losses.append(loss)
        if watch(iteration, loss, point):
            return OptimizerRun(point, losses, "callback")
        if losses[-2] - loss <= eps * loss:
            return OptimizerRun(point, losses, "converged")
    return OptimizerRun(point, losses, "max_iter")


@stored("Sammon", _basis=held_in("_landmark_map", part(LandmarkMap, points="rows", axes="axes")))
@public()
@documented
class Sammon(StressEmbedder):
    """Sammon's mapping, in which small distances count for more than in `MDS`.

    Minimises the sum of (delta - d)^2 / delta over the sum of delta, where delta is a distance in
    the data and d the one in the map. Rows that are equal up to rounding share a place.

    Parameters
    ----------
    {n_components}
    solver : {"auto", "majorize", "newton"}, default="auto"
        "majorize" is SMACOF accelerated by L-BFGS, and what "auto" takes. "newton" is Sammon's
        own step with a line search. With either, the stress never rises.
    step : float, default=0.35
        Sammon's factor on the step of "newton".
    {n_init}
    {stress_init}
    {max_iter}
    eps : float, default=1e-5
        Stop when the relative decrease of the loss per iteration is below this.
    {stress_metric}
    {metric_params}
    {callback}
    {random_state}
    {n_jobs}
    {verbose}
    {shortcuts}

    Attributes
    ----------
    {embedding_}
    stress_ : float
        Sammon's stress.
    {loss_curve_}
    {start_stresses_}
    {descent_attributes}
    {dissimilarity_matrix_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    {sammon}

    Examples
    --------
    {iris}
    >>> round(fastembed.Sammon().fit(X).stress_, 3)
    0.004
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        solver: SolverName = "auto",
        step: float = 0.35,
        n_init: int = 1,
        init: StressInit | ArrayLike = "classical_mds",
        max_iter: int = 300,
        eps: float = 1e-5,
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        callback: Callback | None = None,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        shortcuts: bool | dict[str, bool] = True,
    ) -> None:
        self.n_components = n_components
        self.solver = solver
        self.step = step
        self.n_init = n_init
        self.init = init
        self.max_iter = max_iter
        self.eps = eps
        self.metric = metric
        self.metric_params = metric_params
        self.callback = callback
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.shortcuts = shortcuts

    @documented
    def fit(self, X: Data, y: object = None, weights: Data | None = None) -> Self:
        """Compute the map of X. Weights multiply the terms of both sums in Sammon's stress.

        Parameters
        ----------
        {X}
        {y}
        {weights}

        Returns
        -------
        self : estimator
            The fitted model.

        Examples
        --------
        {iris}
        >>> weights = 1.0 + (fastembed.pairwise_distances(X) < 1)  # close pairs count twice
        >>> fastembed.Sammon().fit(X, weights=weights).stop_reason_
        'converged'
        """
        return self._run(X, weights=weights)

    def _fit(self, space: Space, weights: Data | None = None) -> Array:
        self._check_solver()
        parameters.one_of("solver", self.solver, get_args(SolverName))
        parameters.real("step", self.step, strict=True)
        dtype = precision(space.n, self.eps, self._shortcuts())
        # Sammon's own weights take as much room as the distances.
        size = bytes_per_pair(dtype, weights) + np.dtype(dtype).itemsize + 1
        require_pairs(space.n, size, "Sammon")
        problem = make_problem(space, weights, dtype, sammon=True)
        groups = TightGroups(problem)
        total = problem.total or 1.0

        def propose(Z: Array) -> Array:
            at = stress_pass(
                problem.delta, groups.expand(Z), problem.weights, sammon=True, curvature=True
            )
            return self.step * groups.for_duplicates(newton_direction, at.gradient, at.curvature)

        def newton(objective: Objective, *rest: Any) -> OptimizerRun:
            return _iterate_newton(objective, propose, *rest)

        rng = parameters.generator(self.random_state)
        inits = initial_maps(space, problem, self.init, self.n_components, self.n_init, rng)
        best = self._solve(
            groups.objective(),
            map(groups.reduce, inits),
            lambda loss: loss / total,
            lambda Z: groups.expand(Z) * problem.unit,
            newton if self.solver == "newton" else minimize_lbfgs,
        )
        self.stress_ = float(self.loss_curve_[-1])
        self._landmark_map = LandmarkMap(groups.expand(best), problem.unit, weighting="sammon")
        if weights is None:
            choose_softening(self._landmark_map, space, self._shortcuts())
        return self._landmark_map.points * problem.unit

    def _loss(self) -> Loss:
        return Loss("Sammon stress", self.stress_, sums_up=False)

    def _mapper(self) -> Mapper:
        return for_new_rows(self._landmark_map, self._space, self._taken()).mapper(self._space)
