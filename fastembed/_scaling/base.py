"""What the estimators on all pairs share. The stress methods keep the best of several runs."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._base import OPTIMIZATION_RECORD, TRAINING_POINTS, Embedder
from .._runtime.memory import require_pairs
from .._runtime.running import watching
from .._schema.state import stored
from .._schema.validators import array, number
from .._solvers.lbfgs import Objective, OptimizerRun, Watch, minimize_lbfgs
from .._types import Array
from .._validation import parameters

Solver = Callable[[Objective, Array, int, float, Watch], OptimizerRun]


@stored("AllPairsEmbedder", _space=TRAINING_POINTS)
class AllPairsEmbedder(Embedder):
    """A method that works on the whole distance matrix."""

    @property
    def dissimilarity_matrix_(self) -> Array:
        """The n x n distances among the training rows, computed when they are asked for."""
        require_pairs(len(self.embedding_), 16, "dissimilarity_matrix_", "nearest_neighbors")
        return self._space.square()


@stored("StressEmbedder", stress_=number, start_stresses_=array(None), **OPTIMIZATION_RECORD)
class StressEmbedder(AllPairsEmbedder):
    _accepts_missing = True

    def _failure_advice(self) -> str:
        return "Try init='random' with several runs (n_init)."

    def _check_solver(self) -> None:
        parameters.whole("max_iter", self.max_iter)
        parameters.whole("n_init", self.n_init)
        parameters.real("eps", self.eps)

    def _solve(
        self,
        objective: Objective,
        inits: Iterable[Array],
        reported: Callable[[Any], Any],
        as_map: Callable[[Array], Array],
        solver: Solver = minimize_lbfgs,
    ) -> Array:
        """Run the solver from each initial map, and return the best point.

        `reported` and `as_map` turn losses and points into the user's terms.
        """
        runs: list[OptimizerRun] = []
        with watching(
            self.verbose, self.callback, type(self).__name__, self.max_iter * self.n_init
        ) as watch:

            def report(iteration: int, loss: float, point: Array) -> bool:
                return watch(iteration, float(reported(loss)), lambda: as_map(point))

            for initial in inits:
                runs.append(solver(objective, initial, self.max_iter, self.eps, report))
                if runs[-1].reason == "callback":
                    break
        best = min(runs, key=lambda run: run.losses[-1])
        self.start_stresses_ = reported(np.array([run.losses[-1] for run in runs]))
        self.loss_curve_ = reported(np.array(best.losses))
        # Finding that no step helps counts as an iteration.
        self.n_iter_ = max(len(best.losses) - 1, 1)
        self.stop_reason_ = "callback" if runs[-1].reason == "callback" else best.reason
        return best.point
