"""The bulk of an unweighted stress pass, for processors without AVX-512.

With narrow vectors a pass is limited by its arithmetic, and not by reading the distances. These
loops therefore add the same terms as `passes` does, but without masks. Each takes the pairs (i, j)
of one point i, for a run of j that consists of whole vectors, and returns the j where it stopped.
"""

from typing import NamedTuple

from .._machine.arrays import COINCIDENT
from .._machine.jit import Array, Dimension, axes, helper
from .._machine.simd import (
    LANES,
    Vector,
    bits,
    inverse_sqrt,
    load,
    minimum,
    multiply_add,
    read_ahead,
    splat,
    sqrt,
    store,
)

_ALL_LANES = (1 << LANES) - 1
# A point keeps these in registers: two coordinates, their gradients, its stress, and the minimum
# and the sum of its distances.
Row = tuple[Vector, Vector, Vector, Vector, Vector, Vector, Vector]


class Run(NamedTuple):
    """The pairs (i, j) for start <= j < stop, whose delta is scale * distances[at + j]."""

    distances: Array
    scale: float
    at: int
    i: int
    start: int
    stop: int


@helper
def add_to(sums: Array, axis: int, at: int, amount: Vector) -> None:
    store(sums, (axis, at), load(sums, (axis, at)) + amount)


@helper
def _add_product(sums: Array, axis: int, at: int, a: Vector, b: Vector) -> None:
    store(sums, (axis, at), multiply_add(a, b, load(sums, (axis, at))))


@helper
def _separation(
    Y: Array, dim: Dimension, i: int, j: int, y0: Vector, y1: Vector, floor: float
) -> tuple[Vector, Vector, Vector]:
    """Return the pairs' differences on the first two axes, and their squared distances + floor."""
    diff0 = y0 - load(Y, (0, j))
    diff1 = y1 - load(Y, (1, j)) if axes(dim) > 1 else splat(Y, 0.0)
    squared = diff0 * diff0 + floor + diff1 * diff1
    for axis in range(2, axes(dim)):
        diff = Y[axis, i] - load(Y, (axis, j))
        squared += diff * diff
    return diff0, diff1, squared


@helper
def _add_forces(
    Y: Array,
    dim: Dimension,
    pair: tuple[int, int],
    diffs: tuple[Vector, Vector],
    tension: Vector,
    own: Array,
    gradients: Array,
) -> None:
    """Add the forces to the gradients at both ends, except for the first two axes of i."""
    i, j = pair
    _add_product(gradients, 0, j, -tension, diffs[0])
    if axes(dim) > 1:
        _add_product(gradients, 1, j, -tension, diffs[1])
    for axis in range(2, axes(dim)):
        diff = Y[axis, i] - load(Y, (axis, j))
        _add_product(gradients, axis, j, -tension, diff)
        _add_product(own, axis, 0, tension, diff)


@helper
def add_raw_stress(
    run: Run, Y: Array, dim: Dimension, row: Row, own: Array, gradients: Array
) -> tuple[int, Row]:
    """Add the terms (d - delta)^2 of the whole run."""
    y0, y1, gradient0, gradient1, stress, least, mass = row
    for j in range(run.start, run.stop, LANES):
        read_ahead(run.distances, run.at + j)
        unscaled = load(run.distances, run.at + j)
        # The floor gives coincident points a force of 0, and not NaN.
        diff0, diff1, squared = _separation(Y, dim, run.i, j, y0, y1, COINCIDENT)
        length = sqrt(squared)
        excess = length - unscaled * run.scale
        tension = excess / length
        _add_forces(Y, dim, (run.i, j), (diff0, diff1), tension, own, gradients)
        gradient0 = multiply_add(tension, diff0, gradient0)
        gradient1 = multiply_add(tension, diff1, gradient1)
        stress += excess * excess
        least = minimum(least, unscaled)  # Only its sign is used.
    return run.stop, (y0, y1, gradient0, gradient1, stress, least, mass)


@helper
def add_sammon_stress(
    run: Run,
    Y: Array,
    dim: Dimension,
    row: Row,
    own: Array,
    gradients: Array,
    curvatures: Array | None,
) -> tuple[int, Row]:
    """Add the terms (d - delta)^2 / delta, up to the first vector with a d or a delta near 0."""
    y0, y1, gradient0, gradient1, stress, least, mass = row
    j = run.start
    while j < run.stop:
        read_ahead(run.distances, run.at + j)
        delta = load(run.distances, run.at + j) * run.scale
        diff0, diff1, squared = _separation(Y, dim, run.i, j, y0, y1, 0.0)
        if bits(minimum(squared, delta) > COINCIDENT) != _ALL_LANES:
            break
        weight, inverse = 1.0 / delta, inverse_sqrt(squared)
        excess = squared * inverse - delta
        tension = weight - inverse
        _add_forces(Y, dim, (run.i, j), (diff0, diff1), tension, own, gradients)
        gradient0 = multiply_add(tension, diff0, gradient0)
        gradient1 = multiply_add(tension, diff1, gradient1)
        stress += weight * excess * excess
        if curvatures is not None:
            # An axis has the curvature tension + cosine^2 / d. The squared cosines add up to 1, so
            # the last axis has what the others leave of tension + 1 / d, which is the weight.
            last = weight
            for axis in range(axes(dim) - 1):
                diff = diff0 if axis == 0 else Y[axis, run.i] - load(Y, (axis, j))
                cosine = diff * inverse
                curvature = multiply_add(cosine * inverse, cosine, tension)
                last = multiply_add(-(cosine * inverse), cosine, last)
                add_to(own, axis, LANES, curvature)
                add_to(curvatures, axis, j, curvature)
            add_to(own, axes(dim) - 1, LANES, last)
            add_to(curvatures, axes(dim) - 1, j, last)
            mass += delta
        j += LANES
    return j, (y0, y1, gradient0, gradient1, stress, least, mass)
