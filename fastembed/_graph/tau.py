"""Choosing tau, the strength of Local MDS's repulsion, from the maps that it gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._solvers.lbfgs import OptimizerRun

_TAUS = (1.0, 0.1, 0.01, 0.001)
_STRONGEST_TAU = 30.0  # for data of many dimensions; more changes little
_NEEDLE = 0.2  # a map's second axis over its first: below this, it is hard to read
_FAITHFUL = 0.6  # a thin map with this overlap shows data that is thin itself


class Attempt(NamedTuple):
    tau: float
    run: OptimizerRun
    overlap: float

    def is_needle(self) -> bool:
        """Strong repulsion stretches a graph along its weakest cut, whatever the data's shape."""
        Y = self.run.point
        spreads = np.linalg.svd(Y - Y.mean(axis=0), compute_uv=False)
        thin = len(spreads) > 1 and spreads[1] < _NEEDLE * spreads[0]
        return bool(thin and self.overlap < _FAITHFUL)

    def merit(self) -> tuple[bool, float]:
        return not self.is_needle(), self.overlap


def best_attempt(attempt: Callable[[float], Attempt]) -> Attempt:
    """The best overlap among maps that are no needle, or among all if every one is."""
    attempts = []
    for tau in _TAUS:
        attempts.append(attempt(tau))
        if attempts[-1].run.reason == "callback":
            return attempts[-1]
    best = max(attempts, key=Attempt.merit)
    stronger = [other for other in attempts if other.tau > best.tau]
    if not stronger and not best.is_needle():
        last = attempt(_STRONGEST_TAU)
    elif stronger and stronger[-1].overlap > best.overlap:
        # The next stronger repulsion lost only as a needle, so one in between may beat both.
        last = attempt((best.tau * stronger[-1].tau) ** 0.5)
    else:
        return best
    return last if last.run.reason == "callback" else max(best, last, key=Attempt.merit)
