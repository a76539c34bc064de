"""A step of gradient descent with momentum and a gain for each coordinate (Jacobs, 1988)."""

from typing import NamedTuple

import numpy as np

from .._machine.jit import Array, worker
from .._machine.pool import blocks_for, run_blocks

# A gain grows while its coordinate keeps going downhill, and shrinks when it overshoots. These
# are the values of van der Maaten and Hinton (2008).
_GAIN_INCREASE = np.float32(0.2)
_GAIN_DECAY = np.float32(0.8)
_LEAST_GAIN = np.float32(0.01)


class Step(NamedTuple):
    """The first three fields multiply the terms of the gradient.

    gradient = attraction * (attractive forces + correction) - repulsion * forces + shrink * y
    """

    attraction: float
    repulsion: float
    shrink: float
    rate: float
    momentum: float
    longest: float  # No coordinate moves further than this in one step.


@worker
def _take_step(
    step: Step,
    attraction: Array,
    correction: Array,
    repulsion: Array,
    Y: Array,
    velocity: Array,
    gains: Array,
) -> float:
    norm = 0.0
    for c in range(len(Y)):
        gradient = step.attraction * (attraction[c] + correction[c]) - step.repulsion * repulsion[c]
        gradient += step.shrink * Y[c]
        downhill = gradient * velocity[c] < 0
        shrunk = max(gains[c] * _GAIN_DECAY, _LEAST_GAIN)
        gains[c] = gains[c] + _GAIN_INCREASE if downhill else shrunk
        move = step.momentum * velocity[c] - step.rate * gains[c] * gradient
        velocity[c] = min(max(move, -step.longest), step.longest)
        Y[c] += velocity[c]
        norm += np.float64(gradient) * gradient
    return norm


def take_step(
    step: Step,
    attraction: Array,
    correction: Array,
    repulsion: Array,
    Y: Array,
    velocity: Array,
    gains: Array,
) -> float:
    """Update Y, velocity and gains in place, and return the gradient's squared norm.

    All arrays are C-contiguous float32, of one shape.
    """
    in_float32 = Step._make(map(np.float32, step))
    arrays = attraction, correction, repulsion, Y, velocity, gains

    def work(start: int, stop: int) -> float:
        return _take_step(in_float32, *(array[start:stop].ravel() for array in arrays))

    return sum(run_blocks(work, blocks_for(len(Y), 1, most=8)))
