"""A preconditioned L-BFGS whose loss never rises (Nocedal and Wright, 2006, chapter 7)."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Array

_MEMORY = 8  # pairs of a step and the gradient's change over it
_HALVINGS = 12  # tries of a line search
_TRIES_WITH_MEMORY = 4  # after these, the memory is taken to mislead, and is dropped
_SUFFICIENT_DECREASE = 1e-4  # Armijo's condition: this share of the gain that the slope promises
_LEAST_CURVATURE = 1e-10  # a cosine; a flatter pair would make the Hessian's estimate singular
_SMALL_GAINS = 2  # running, to stop
_NEARLY_EXACT = 1e6  # times the floor: rounding can defeat the line search below this loss
_AT_REST = 1e-3  # of the loss: a gradient that promises no more is that of a minimum


@dataclass
class Objective:
    evaluate: Callable[[Array], tuple[float, Array]]  # the loss and its gradient
    scaling: Array | float  # -scaling * gradient is a sound step, such as the Guttman transform's
    floor: float = -np.inf  # a loss this low is zero, up to rounding


class OptimizerRun(NamedTuple):
    point: Array
    losses: list[float]  # at the start, then after each iteration
    reason: str  # "converged", "stalled", "max_iter" or "callback"


Watch = Callable[[int, float, Array], bool]
Pair = tuple[Array, Array, float]


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b))


def _direction(gradient: Array, scaling: Array | float, memory: deque[Pair]) -> Array:
    """The two-loop recursion."""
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
        # Go to the minimum of the parabola through what is known: a tenth to a half of the way.
        bulge = trial_loss - loss - length * slope
        share = -slope * length / (2 * bulge) if 0 < bulge < np.inf else 0.0
        length *= min(max(share, 0.1), 0.5)
        # Near a pole the slope promises far more than there is to gain, and halving is too slow.
        length = min(length, 2 * (loss - objective.floor) / -slope)
    return None


def resting_reason(objective: Objective, losses: list[float], gradient: Array) -> str:
    """Why a descent that can gain no more has ended.

    One that never moved has converged only if its start was exact or already at a minimum.
    """
    loss = losses[-1]
    if len(losses) > 1 or loss <= _NEARLY_EXACT * objective.floor:
        return "converged"
    promised_gain = _dot(gradient, objective.scaling * gradient)
    return "converged" if promised_gain <= _AT_REST * abs(loss) else "stalled"


def minimize_lbfgs(
    objective: Objective, initial: Array, max_iter: int, eps: float, watch: Watch
) -> OptimizerRun:
    """Stops when two iterations running each gain less than `eps` times the loss, or none can."""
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
            if not memory:  # not even the plain step helps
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
