"""The choice of tau, the strength of Local MDS's repulsion, by the maps that it gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._solvers.lbfgs import OptimizerRun

_TAUS = (1.0, 0.1, 0.01, 0.001)
_STRONGEST_TAU = 30.0  # This suits data of many dimensions. A larger value changes little.
_NEEDLE = 0.2  # A map whose second axis is below this share of its first is hard to read.
_FAITHFUL = 0.6  # A thin map with this overlap of neighbours shows data that is thin itself.
_PAST_THE_BEST = 0.5  # Below this share of the best overlap, weaker repulsion is not tried.


class Attempt(NamedTuple):
    tau: float
    run: OptimizerRun
    overlap: float

    def is_needle(self) -> bool:
        """Tell whether the map is too thin.

        Strong repulsion stretches any graph along its weakest cut.
        """
        Y = self.run.point
        spreads = np.linalg.svd(Y - Y.mean(axis=0), compute_uv=False)
        thin = len(spreads) > 1 and spreads[1] < _NEEDLE * spreads[0]
        return bool(thin and self.overlap < _FAITHFUL)

    def merit(self) -> tuple[bool, float]:
        return not self.is_needle(), self.overlap


def best_attempt(attempt: Callable[[float], Attempt]) -> Attempt:
    """Return the attempt with the best overlap among the maps that are not too thin, or else among
    all.
    """
    attempts = []
    for tau in _TAUS:
        attempts.append(attempt(tau))
        if attempts[-1].run.reason == "callback":
            return attempts[-1]
        best = max(attempts, key=Attempt.merit)
        if not best.is_needle() and attempts[-1].overlap < _PAST_THE_BEST * best.overlap:
            break
    stronger = [other for other in attempts if other.tau > best.tau]
    if not stronger and not best.is_needle():
        last = attempt(_STRONGEST_TAU)
    elif stronger and stronger[-1].overlap > best.overlap:
        # The next stronger repulsion lost only because its map is too thin, so one in between may
        # beat both.
        last = attempt((best.tau * stronger[-1].tau) ** 0.5)
    else:
        return best
    return last if last.run.reason == "callback" else max(best, last, key=Attempt.merit)
