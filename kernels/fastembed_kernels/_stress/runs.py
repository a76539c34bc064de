"""The bulk of an unweighted stress pass, for processors without AVX-512.

With narrow vectors a pass is limited by its arithmetic, and not by reading the distances. These
loops therefore add the same terms as `passes` does, but without masks. Each takes the pairs (i, j)
of one point i, for a run of j that consists of whole vectors, and returns the j where it stopped.
"""

from typing import NamedTuple

from numba import types

from .._machine.arrays import COINCIDENT
from .._machine.jit import Array, Dimension, Implementation, axes, chosen_by_type, helper
from .._machine.simd import (
    LANES,
    MOST_LANES,
    Vector,
    bits,
    folded,
    inverse_sqrt,
    joined,
    like,
    load_like,
    load_long,
    lowest,
    minimum,
    multiply_add,
    read_ahead,
    splat,
    sqrt,
    store,
)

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


def _model(Y: Array, dim: Dimension) -> tuple[Vector, int]:
    """Return a vector of the length that suits the dimension, and that length.

    A loop over many axes needs long vectors to repay its overhead. Without one, they would spill.
    """
    raise NotImplementedError("only in compiled code")


@chosen_by_type(_model)
def _model_by_type(Y: types.Type, dim: types.Type) -> Implementation:
    if isinstance(dim, types.BaseTuple):
        return lambda Y, dim: (splat(Y, 0.0), LANES)
    return lambda Y, dim: (joined(load_long(Y, (0, 0)), load_long(Y, (0, 0))), 2 * MOST_LANES)


@helper
def add_to(sums: Array, axis: int, at: int, amount: Vector) -> None:
    store(sums, (axis, at), load_like(amount, sums, (axis, at)) + amount)


@helper
def _add_product(sums: Array, axis: int, at: int, a: Vector, b: Vector) -> None:
    store(sums, (axis, at), multiply_add(a, b, load_like(a, sums, (axis, at))))


@helper
def _separation(
    Y: Array, dim: Dimension, i: int, j: int, y0: Vector, y1: Vector, floor: float
) -> tuple[Vector, Vector, Vector]:
    """Return the pairs' differences on the first two axes, and their squared distances + floor."""
    diff0 = y0 - load_like(y0, Y, (0, j))
    diff1 = y1 - load_like(y0, Y, (1, j)) if axes(dim) > 1 else like(y0, 0.0)
    squared = diff0 * diff0 + floor + diff1 * diff1
    for axis in range(2, axes(dim)):
        diff = Y[axis, i] - load_like(y0, Y, (axis, j))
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
        diff = Y[axis, i] - load_like(tension, Y, (axis, j))
        _add_product(gradients, axis, j, -tension, diff)
        add_to(own, axis, 0, folded(tension * diff))


@helper
def _added(
    row: Row, gradient0: Vector, gradient1: Vector, stress: Vector, least: float, mass: Vector
) -> Row:
    return (
        row[0],
        row[1],
        row[2] + folded(gradient0),
        row[3] + folded(gradient1),
        row[4] + folded(stress),
        minimum(row[5], least),
        row[6] + folded(mass),
    )


@helper
def add_raw_stress(
    run: Run, Y: Array, dim: Dimension, row: Row, own: Array, gradients: Array
) -> tuple[int, Row]:
    """Add the terms (d - delta)^2."""
    model, lanes = _model(Y, dim)
    y0, y1 = like(model, Y[0, run.i]), like(model, Y[min(1, axes(dim) - 1), run.i])
    gradient0 = gradient1 = stress = least = like(model, 0.0)
    j = run.start
    while j + lanes <= run.stop:
        for ahead in range(0, lanes, LANES):
            read_ahead(run.distances, run.at + j + ahead)
        unscaled = load_like(y0, run.distances, run.at + j)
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
        j += lanes
    return j, _added(row, gradient0, gradient1, stress, lowest(least), like(model, 0.0))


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
    model, lanes = _model(Y, dim)
    y0, y1 = like(model, Y[0, run.i]), like(model, Y[min(1, axes(dim) - 1), run.i])
    gradient0 = gradient1 = stress = mass = like(model, 0.0)
    j = run.start
    while j + lanes <= run.stop:
        for ahead in range(0, lanes, LANES):
            read_ahead(run.distances, run.at + j + ahead)
        delta = load_like(y0, run.distances, run.at + j) * run.scale
        diff0, diff1, squared = _separation(Y, dim, run.i, j, y0, y1, 0.0)
        if bits(minimum(squared, delta) > COINCIDENT) != (1 << lanes) - 1:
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
                diff = diff0 if axis == 0 else Y[axis, run.i] - load_like(y0, Y, (axis, j))
                cosine = diff * inverse
                curvature = multiply_add(cosine * inverse, cosine, tension)
                last = multiply_add(-(cosine * inverse), cosine, last)
                add_to(own, axis, LANES, folded(curvature))
                add_to(curvatures, axis, j, curvature)
            add_to(own, axes(dim) - 1, LANES, folded(last))
            add_to(curvatures, axes(dim) - 1, j, last)
            mass += delta
        j += lanes
    return j, _added(row, gradient0, gradient1, stress, 0.0, mass)
