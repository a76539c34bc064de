"""A preconditioned L-BFGS whose loss never rises (Nocedal and Wright, 2006, chapter 7)."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Array

_MEMORY = 8  # pairs of a step and the gradient's change over it
_HALVINGS = 12  # A line search tries at most so many step lengths.
# After so many failed tries, the memory is taken to be misleading, and is cleared.
_TRIES_WITH_MEMORY = 4
# Armijo's condition asks for this share of the decrease that the slope promises.
_SUFFICIENT_DECREASE = 1e-4
# A pair whose step and gradient change have a smaller cosine would make the Hessian's estimate
# singular.
_LEAST_CURVATURE = 1e-10
_SMALL_GAINS = 2  # So many consecutive small decreases end the run.
_NEARLY_EXACT = 1e6  # Below this multiple of the floor, rounding can defeat the line search.
# A gradient that promises to lower the loss by less than this share is taken for that of a minimum.
_AT_REST = 1e-3


@dataclass
class Objective:
    evaluate: Callable[[Array], tuple[float, Array]]  # returns the loss and its gradient
    # The preconditioner: -scaling * gradient is a sound step, such as the Guttman transform's.
    scaling: Array | float
    floor: float = -np.inf  # A loss this low is zero, up to rounding.


class OptimizerRun(NamedTuple):
    point: Array
    losses: list[float]  # at the start, then after each iteration
    reason: str  # "converged", "stalled", "max_iter" or "callback"


Watch = Callable[[int, float, Array], bool]
Pair = tuple[Array, Array, float]


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b))


def _direction(gradient: Array, scaling: Array | float, memory: deque[Pair]) -> Array:
    """Return the search direction, by the two-loop recursion."""
    direction, shares = -gradient, []
    for step, change, curvature in reversed(memory):
        shares.append(_dot(step, direction) / curvature)
        direction -= shares[-1] * change
    direction *= scaling
    if memory:
        _, change, curvature = memory[-1]
        direction *= curvature / _dot(change, scaling * change)
    for (step, change, curvature), share in zip(memory, reversed(shares)):
        direction += (share - _dot(change, direction) / curvature) * step
    return direction


def line_search(
    objective: Objective,
    point: Array,
    loss: float,
    direction: Array,
    slope: float,
    tries: int = _HALVINGS,
) -> tuple[Array, float, Array] | None:
    """Backtrack to a step that lowers the loss enough. Returns its point, loss and gradient."""
    if not slope < 0:
        return None
    length = 1.0
    for _ in range(tries):
        trial = point + length * direction
        trial_loss, gradient = objective.evaluate(trial)
        if trial_loss < loss + _SUFFICIENT_DECREASE * length * slope:
            return trial, trial_loss, gradient
        # Go to the minimum of the interpolating parabola, but between a tenth and a half of the
        # way.
        bulge = trial_loss - loss - length * slope
        share = -slope * length / (2 * bulge) if 0 < bulge < np.inf else 0.0
        length *= min(max(share, 0.1), 0.5)
        # Near a singularity the slope promises far more than there is to gain, and halving would be
        # too slow.
        length = min(length, 2 * (loss - objective.floor) / -slope)
    return None


def resting_reason(objective: Objective, losses: list[float], gradient: Array) -> str:
    """Return why a run that can make no more progress has ended.

    A run that never moved has converged only if its initial point was exact or already a minimum.
    """
    loss = losses[-1]
    if len(losses) > 1 or loss <= _NEARLY_EXACT * objective.floor:
        return "converged"
    promised_gain = _dot(gradient, objective.scaling * gradient)
    return "converged" if promised_gain <= _AT_REST * abs(loss) else "stalled"


def minimize_lbfgs(
    objective: Objective, initial: Array, max_iter: int, eps: float, watch: Watch
) -> OptimizerRun:
    """Minimise the objective from an initial point.

    Stop when the relative decrease of the loss is below `eps` for two consecutive iterations, or
    when no step lowers the loss.
    """
    point = initial
    memory = deque[Pair](maxlen=_MEMORY)
    loss, gradient = objective.evaluate(point)
    losses, small_gains = [loss], 0
    while len(losses) <= max_iter:
        if loss <= objective.floor or small_gains == _SMALL_GAINS:
            return OptimizerRun(point, losses, resting_reason(objective, losses, gradient))
        direction = _direction(gradient, objective.scaling, memory)
        tries = _TRIES_WITH_MEMORY if memory else _HALVINGS
        found = line_search(objective, point, loss, direction, _dot(gradient, direction), tries)
        if found is None:
            if not memory:  # Not even the preconditioned gradient step helps.
                small_gains = _SMALL_GAINS
            memory.clear()
            continue
        new_point, new_loss, new_gradient = found
        step = new_point - point
        change = new_gradient - gradient
        curvature = _dot(step, change)
        if curvature > _LEAST_CURVATURE * np.linalg.norm(step) * np.linalg.norm(change):
            memory.append((step, change, curvature))
        small_gains = small_gains + 1 if loss - new_loss <= eps * abs(loss) else 0
        point, loss, gradient = found
        losses.append(loss)
        if watch(len(losses) - 1, loss, point):
            return OptimizerRun(point, losses, "callback")
    return OptimizerRun(point, losses, "converged" if small_gains == _SMALL_GAINS else "max_iter")
