"""Mapping the landmarks under a model that fits disparities, such as the ordinal one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.memory import require_pairs
from .._runtime.running import watching
from .._solvers.jitter import separate
from .._solvers.lbfgs import OptimizerRun, minimize_lbfgs
from .._solvers.problem import make_problem, precision
from .._spaces.precomputed import DistanceSpace
from .._spaces.samples import every_nth
from .._types import Array, Callback
from .._validation.shortcuts import Shortcuts
from .disparities import RANKING_BYTES, RankedPairs, Solution, rank_pairs
from .initialization import StressInit, initial_maps, unfolded_init
from .link import tabulated_link, unexplained_share
from .placement import LandmarkMap

_EPS = 1e-5
# Where the ranges of tied distances are narrower on average than this share of the typical
# residual, each is replaced by its mean. Ranges take twice the time to place rows by.
_NARROW_TIES = 0.1
_SAMPLED_PAIRS = 10_000


def _link_table(pairs: RankedPairs, solution: Solution) -> Array:
    table = pairs.link()
    lower, upper = tabulated_link(table).disparities(every_nth(pairs.delta, _SAMPLED_PAIRS))
    residual = np.sqrt(max(solution.residuals, 0) / len(pairs.delta))
    is_narrow = upper is not None and np.mean(upper - lower) < _NARROW_TIES * residual
    return RankedPairs.link(pairs) if is_narrow else table


@dataclass
class ModelScaling:
    """A function that maps landmarks as `stress_map` does. It remembers its last fit."""

    model: str
    ties: str
    d: int
    init: StressInit | ArrayLike
    max_iter: int
    callback: Callback | None
    rng: np.random.Generator
    stress1: float = 0.0
    parameters: dict[str, Any] = field(default_factory=dict)
    is_degenerate: bool = False

    def __call__(self, delta: Array, shortcuts: Shortcuts) -> tuple[LandmarkMap, OptimizerRun]:
        """Return the map and the optimiser's record, whose losses are Stress-1."""
        space = DistanceSpace(delta)
        require_pairs(space.n, 16 + RANKING_BYTES, "Mapping the landmarks", "a smaller n_landmarks")
        # Ranks come from float64, so that rounding creates no ties.
        problem = make_problem(space, None, np.float64)
        inits = list(initial_maps(space, problem, self.init, self.d, 1, self.rng))
        is_classical = isinstance(self.init, str) and self.init != "random"
        if is_classical and (unfolded := unfolded_init(problem, self.d)) is not None:
            inits.append(separate(unfolded, problem))
        pairs = rank_pairs(problem, self.model, self.ties, precision(space.n, _EPS, shortcuts))
        unit = problem.unit
        initial = min(inits, key=lambda Y: pairs.solution(Y).stress1)

        def stress1(loss: float) -> float:
            return float(np.sqrt(loss / (pairs.total or 1.0)))

        with watching(0, self.callback, "landmarks", self.max_iter) as watch:
            run = minimize_lbfgs(
                pairs.objective(),
                pairs.rescaled(initial),
                self.max_iter,
                _EPS,
                lambda iteration, loss, Y: watch(iteration, stress1(loss), lambda: Y * unit),
            )
        solution = pairs.solution(run.point)
        self.stress1, self.parameters = solution.stress1, pairs.parameters(unit)
        self.is_degenerate = pairs.is_degenerate(self.stress1)
        landmark_map = LandmarkMap(
            solution.points,
            unit,
            link=_link_table(pairs, solution),
            unexplained=unexplained_share(self.stress1),
        )
        return landmark_map, run._replace(losses=list(map(stress1, run.losses)))
