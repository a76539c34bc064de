"""The stress, sum w (delta - d)^2, and its derivatives, in one pass over condensed distances."""

import math
from typing import NamedTuple

import numpy as np

from .._machine.arrays import COINCIDENT, aligned_zeros, by_axis, frozen
from .._machine.jit import Array, Dimension, axes, dimension, helper, worker
from .._machine.pool import Block, run_blocks, triangle_blocks
from .._machine.simd import (
    AVX512,
    LANES,
    inverse_sqrt,
    lanes_between,
    load,
    load_between,
    lowest,
    minimum,
    read_ahead,
    splat,
    store,
    total,
    where,
)
from .runs import Row, Run, add_raw_stress, add_sammon_stress, add_to

_LEAST_BLOCK_PAIRS = 400_000  # A smaller block would not repay clearing and adding its sums.
_MOST_BLOCK_PAIRS = 4_000_000  # a few milliseconds
_MOST_BLOCKS = 256  # This bounds the memory of the blocks' sums.
# With narrow vectors, a loop over the axes costs a weighted pass more than the work in it. Such a
# pass is then compiled for each dimension up to this.
_MOST_UNROLLED = 8
# These are the condensed distances, their scale, whether Sammon's weights apply, and the factor on
# V Y in the half gradient V Y - B(Y) Y. That factor is 1, except where B(Y) Y is wanted alone.
Pairs = tuple[Array, float, bool, float]


@helper
def _add_pairs(
    pairs: Pairs,
    weights: Array | None,
    at: int,
    lanes: tuple[int, int],
    Y: Array,
    dim: Dimension,
    i: int,
    j: int,
    row: Row,
    own: Array,
    gradients: Array,
    curvatures: Array | None,
) -> Row:
    """Add the pairs (i, j + lane) to the sums at both ends. Those of i are in `row` and `own`."""
    distances, scale, sammon, laplacian = pairs
    y0, y1, gradient0, gradient1, stress, least, mass = row
    read_ahead(distances, at)
    delta = load_between(distances, at, lanes[0], lanes[1]) * scale
    if weights is None:
        weight = where(lanes_between(lanes[0], lanes[1]), splat(Y, 1.0), 0.0)
    else:
        read_ahead(weights, at)
        weight = load_between(weights, at, lanes[0], lanes[1])
    if sammon:
        weight = where(delta > COINCIDENT, weight / delta, 0.0)
    diff0 = y0 - load(Y, (0, j))
    diff1 = y1 - load(Y, (1, j)) if axes(dim) > 1 else splat(Y, 0.0)
    squared = diff0 * diff0 + diff1 * diff1
    for axis in range(2, axes(dim)):
        diff = Y[axis, i] - load(Y, (axis, j))
        squared += diff * diff
    inverse = where(squared > COINCIDENT, inverse_sqrt(squared), 0.0)
    excess = squared * inverse - delta
    tension = weight * ((1.0 if weights is None else laplacian) - delta * inverse)
    for axis in range(axes(dim)):
        diff = diff0 if axis == 0 else diff1 if axis == 1 else Y[axis, i] - load(Y, (axis, j))
        store(gradients, (axis, j), load(gradients, (axis, j)) - tension * diff)
        if axis > 1:
            add_to(own, axis, 0, tension * diff)
        if curvatures is not None:
            cosine = diff * inverse
            curvature = tension + weight * delta * inverse * cosine * cosine
            add_to(own, axis, LANES, curvature)
            add_to(curvatures, axis, j, curvature)
    gradient0, gradient1 = gradient0 + tension * diff0, gradient1 + tension * diff1
    stress += weight * excess * excess
    if curvatures is not None:
        mass += delta
    return y0, y1, gradient0, gradient1, stress, minimum(least, delta), mass


@worker
def stress_rows(
    dim: Dimension,
    pairs: Pairs,
    weights: Array | None,
    Y: Array,
    n: int,
    rows: Block,
    columns: Block,
    own: Array,
    gradients: Array,
    curvatures: Array | None,
) -> tuple[float, float, float]:
    """Accumulate half the derivatives that are due to the pairs i < j in `rows` x `columns`.

    Y, `gradients` and `curvatures` (the second derivatives) have one row for each axis.
    Returns the stress, min(0, least distance) and, with `curvatures`, the sum of the distances.
    """
    stress = mass = 0.0
    zero = splat(Y, 0.0)
    second = min(1, axes(dim) - 1)
    least = zero
    distances, scale, sammon, _ = pairs
    in_runs = weights is None and (sammon or curvatures is None)
    end = columns[1]
    whole = end // LANES * LANES
    for i in range(rows[0], rows[1]):
        at = i * (2 * n - i - 3) // 2 - 1
        row = splat(Y, Y[0, i]), splat(Y, Y[second, i]), zero, zero, zero, least, zero
        first = max(i + 1, columns[0])
        j = first // LANES * LANES if first < end else end
        while j < end:
            # A constant range of lanes compiles to plain loads.
            if j >= first and j + LANES <= end:
                row = _add_pairs(
                    pairs,
                    weights,
                    at + j,
                    (0, LANES),
                    Y,
                    dim,
                    i,
                    j,
                    row,
                    own,
                    gradients,
                    curvatures,
                )
            else:
                lanes = first - j, end - j
                row = _add_pairs(
                    pairs, weights, at + j, lanes, Y, dim, i, j, row, own, gradients, curvatures
                )
            j += LANES
            if AVX512:  # Numba drops the rest, unread, only after so plain a test.
                continue
            if in_runs and j < whole:
                run = Run(distances, scale, at, i, j, whole)
                if sammon:
                    j, row = add_sammon_stress(run, Y, dim, row, own, gradients, curvatures)
                else:
                    j, row = add_raw_stress(run, Y, dim, row, own, gradients)
        _, _, gradient0, gradient1, row_stress, least, row_mass = row
        stress += total(row_stress)
        mass += total(row_mass)
        store(own, (second, 0), gradient1)
        store(own, (0, 0), gradient0)
        for axis in range(axes(dim)):
            gradients[axis, i] += total(load(own, (axis, 0)))
            store(own, (axis, 0), splat(Y, 0.0))
            if curvatures is not None:
                curvatures[axis, i] += total(load(own, (axis, LANES)))
                store(own, (axis, LANES), splat(Y, 0.0))
    return stress, lowest(least), mass


class StressPass(NamedTuple):
    stress: float
    gradient: Array  # (n, d)
    curvature: Array  # (n, d): the Hessian's diagonal, or empty
    valid: bool  # no distance was negative, NaN or inf
    mass: float  # the sum of the scaled distances, if the curvature was asked for


def pass_blocks(n: int, rows: int | None = None) -> list[tuple[int, int]]:
    """Return the blocks for a pass in which each block keeps its own sums for all n points."""
    pairs = n * n // 2
    count = max(min(pairs // _LEAST_BLOCK_PAIRS, 16), pairs // _MOST_BLOCK_PAIRS, 1)
    if count > 1:  # An even number keeps two threads busy to the end.
        count += count % 2
    return triangle_blocks(n, min(count, _MOST_BLOCKS), rows)


def summed_pass(
    pairs: Pairs,
    weights: Array | None,
    columns: Array,
    n: int,
    curvature: bool,
    rows: int | None = None,
) -> StressPass:
    """Run `stress_rows` over the triangle, for a map that is laid out as `by_axis` does it."""
    d, dtype = len(columns), columns.dtype
    weights = None if weights is None else frozen(weights, dtype)
    is_plain = weights is None and not pairs[2]
    dim = dimension(d) if AVX512 or is_plain else dimension(d, _MOST_UNROLLED)

    def work(start: int, stop: int) -> tuple[float, float, float, Array]:
        own = aligned_zeros((d, 2 * LANES), dtype)
        sums = aligned_zeros((1 + curvature, *columns.shape), dtype)
        curvatures = sums[1] if curvature else None
        stress, least, mass = stress_rows(
            dim, pairs, weights, columns, n, (start, stop), (0, n), own, sums[0], curvatures
        )
        return stress, least, mass, sums

    stress = 0.0
    least = 0.0
    mass = 0.0
    sums = np.zeros((1 + curvature, *columns.shape))
    for block_stress, block_least, block_mass, block_sums in run_blocks(work, pass_blocks(n, rows)):
        stress = stress + block_stress
        least = min(least, block_least)
        mass += block_mass
        sums += block_sums
    sums += sums
    derivatives = np.ascontiguousarray(sums[:, :, :n].transpose(0, 2, 1))
    second = derivatives[1] if curvature else np.empty((0, d))
    return StressPass(stress, derivatives[0], second, least >= 0 and math.isfinite(stress), mass)


def stress_pass(
    delta: Array,
    Y: Array,
    weights: Array | None = None,
    *,
    sammon: bool = False,
    curvature: bool = False,
    rows: int | None = None,
) -> StressPass:
    """Return the stress of Y against `delta` and its derivatives, in delta's dtype.

    Y has shape (n, d), and `delta` and `weights` are condensed. `sammon` divides each weight by its
    distance. If `rows` is given, delta holds only the first `rows` rows of the triangle.
    """
    pairs = (frozen(delta), 1.0, sammon, 1.0)
    return summed_pass(pairs, weights, by_axis(Y, delta.dtype), len(Y), curvature, rows)
