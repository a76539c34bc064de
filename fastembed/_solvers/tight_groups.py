"""A parametrisation in which Sammon's stress can be minimised although some rows are almost equal.

A pair's weight is one over its distance. Two almost equal rows therefore hold each other in place:
either alone can take only a tiny step, and the optimisation stalls. So each tight group also gets a
translation of its own, which stretches none of its stiff pairs and can take a long step.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fastembed_kernels._machine import COINCIDENT

from .._spaces.samples import every_nth
from .._types import Array, Sparse
from .lbfgs import Objective
from .problem import Problem, pair_graph

_LEVEL = 1e-2  # Each level's groups are tighter than the last level's by this factor.
# A map cannot show distances below this multiple of the precision times the typical distance.
_ROUNDING = 8


def _membership(problem: Problem, reach: float) -> Sparse:
    """Return a matrix of points by groups, in which pairs within `reach` share a group."""
    close = problem.delta <= reach
    if problem.weights is not None:
        close &= problem.weights > 0
    n = problem.n
    count, labels = connected_components(pair_graph(n, close, close), directed=False)
    return sparse.csr_array((np.ones(n), labels, np.arange(n + 1)), (n, count))


def _degrees_beyond(problem: Problem, reach: float) -> Array:
    """Return the points' degrees without the pairs within `reach`, whose distances are set to 0."""
    return replace(problem, delta=np.where(problem.delta > reach, problem.delta, 0)).degrees()


class TightGroups:
    """The unknowns are a place for each set of duplicates, and then a translation for each tight
    group.

    Duplicates are rows that are equal up to rounding. Their distances in `problem` are set to 0.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        sample = every_nth(problem.delta, 4096)
        typical = float(np.median(sample[sample > 0])) if sample.any() else 0.0
        least = float(problem.delta.min())
        equal = max(_ROUNDING * float(np.finfo(problem.delta.dtype).eps) * typical, COINCIDENT)
        self.duplicates = sparse.eye_array(problem.n, format="csr")
        if least <= equal:
            self.duplicates = _membership(problem, equal)
            problem.delta[problem.delta <= equal] = 0
            least = float(problem.delta.min(initial=np.inf, where=problem.delta > 0))
        levels, degrees = [self.duplicates], [self.duplicates.T @ problem.degrees()]
        reach = _LEVEL * typical
        while reach >= least:
            groups = _membership(problem, reach)
            groups = groups[:, np.flatnonzero(groups.sum(axis=0) > 1)]
            levels.append(groups)
            degrees.append(groups.T @ _degrees_beyond(problem, reach))
            reach *= _LEVEL
        self._expansion = sparse.hstack(levels, format="csr")
        self._gathering = self._expansion.T.tocsr()
        self._scaling = 0.5 / np.vstack(degrees)

    def expand(self, unknowns: Array) -> Array:
        return self._expansion @ unknowns

    def _without_shifts(self, places: Array) -> Array:
        return np.pad(places, [(0, len(self._scaling) - len(places)), (0, 0)])

    def reduce(self, Y: Array) -> Array:
        """Return the unknowns that put each set of duplicates at its mean place in Y."""
        return self._without_shifts(self.duplicates.T @ Y / self.duplicates.sum(axis=0)[:, None])

    def for_duplicates(self, direction: Any, *terms: Array) -> Array:
        """Return a step that translates no group: `direction` of the terms, summed over each set of
        duplicates.
        """
        return self._without_shifts(direction(*(self.duplicates.T @ values for values in terms)))

    def objective(self) -> Objective:
        def evaluate(unknowns: Array) -> tuple[float, Array]:
            loss, gradient = self.problem.stress(self.expand(unknowns))
            return loss, self._gathering @ gradient

        return Objective(evaluate, self._scaling, self.problem.floor())
