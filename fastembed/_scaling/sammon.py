"""Sammon's mapping."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from fastembed_kernels._stress import newton_direction, stress_pass

from .._core import parameters
from .._core.memory import require_pairs
from .._core.types import Array, Callback
from .._solvers.basis import Basis
from .._solvers.descent import Descent, Objective, Watch, backtrack, minimise, resting_reason
from .._solvers.placing import Mapper
from .._solvers.problem import make_problem, precision
from .._solvers.starts import make_starts
from .base import StressEmbedder
from .tight_groups import TightGroups


def _iterate_newton(
    objective: Objective,
    propose: Callable[[Array], Array],
    point: Array,
    max_iter: int,
    eps: float,
    watch: Watch,
) -> Descent:
    """Sammon's step, shortened until it helps, or a majorisation step where that does better."""
    loss, gradient = objective.evaluate(point)
    losses = [loss]
    for iteration in range(1, max_iter + 1):
        directions = propose(point), -objective.scaling * gradient
        found = None
        for direction in directions if loss > objective.floor else ():
            trial = backtrack(
                objective, point, loss, direction, float(np.vdot(gradient, direction))
            )
            if trial is not None and (found is None or trial[1] < found[1]):
                found = trial
            if found is not None and loss - found[1] > 1e-3 * loss:
                break
        if found is None:
            return Descent(point, losses, resting_reason(objective, losses, gradient))
        point, loss, gradient = found
        losses.append(loss)
        if watch(iteration, loss, point):
            return Descent(point, losses, "callback")
        if losses[-2] - loss <= eps * loss:
            return Descent(point, losses, "converged")
    return Descent(point, losses, "max_iter")


class Sammon(StressEmbedder):
    """Sammon's mapping (1969): minimise sum (delta - d)^2 / delta, over sum delta.

    Small distances count for more than in `MDS`. Rows equal up to rounding share a place.

    Parameters
    ----------
    n_components : int, default=2
    solver : {"auto", "majorize", "newton"}, default="auto"
        "majorize" is `MDS`'s accelerated solver, and what "auto" takes. "newton" is Sammon's own
        step with a safeguard. With either, the stress never rises.
    step : float, default=0.35
        Sammon's factor, for "newton".
    n_init, init, max_iter, eps, metric, metric_params, callback, random_state, n_jobs, verbose
        As in `MDS`.
    shortcuts : bool or dict, default=True
        False forbids every approximation, and a dict such as {"float32": False} some.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
    shortcuts_ : list of str, the approximations that the fit took
    stress_ : float
        Sammon's stress.
    loss_curve_, start_stresses_, stop_reason_, n_iter_, dissimilarity_matrix_
        As in `MDS`.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        solver: str = "auto",
        step: float = 0.35,
        n_init: int = 1,
        init: Any = "classical_mds",
        max_iter: int = 300,
        eps: float = 1e-5,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        callback: Callback | None = None,
        random_state: Any = None,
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

    def fit(self, X: Any, y: Any = None, weights: Any = None) -> Self:
        """Compute the map of X. `weights`, as in `MDS.fit`, multiply the terms of both sums."""
        return self._run(X, weights=weights)

    def _fit(self, space: Any, weights: Any = None) -> Array:
        self._check_solver()
        parameters.one_of("solver", self.solver, ("auto", "majorize", "newton"))
        parameters.real("step", self.step, strict=True)
        dtype = precision(space.n, self.eps, self._shortcuts())
        require_pairs(space.n, np.dtype(dtype).itemsize + (1 if weights is None else 40), "Sammon")
        problem = make_problem(space, weights, dtype, sammon=True)
        groups, total = TightGroups(problem), problem.total or 1.0

        def propose(Z: Array) -> Array:
            at = stress_pass(
                problem.delta, groups.expand(Z), problem.weights, sammon=True, curvature=True
            )
            return self.step * groups.for_twins(newton_direction, at.gradient, at.curvature)

        def newton(objective: Objective, *rest: Any) -> Descent:
            return _iterate_newton(objective, propose, *rest)

        rng = parameters.generator(self.random_state)
        best = self._solve(
            groups.objective(),
            map(
                groups.reduce,
                make_starts(space, problem, self.init, self.n_components, self.n_init, rng),
            ),
            lambda loss: loss / total,
            lambda Z: groups.expand(Z) * problem.unit,
            newton if self.solver == "newton" else minimise,
        )
        self.stress_ = float(self.loss_curve_[-1])
        self._basis = Basis(groups.expand(best), problem.unit, weighting="sammon")
        return self._basis.points * problem.unit

    def _mapper(self) -> Mapper:
        return self._basis.mapper(self._space)
