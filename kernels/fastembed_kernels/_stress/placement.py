"""Relative mapping (Naud and Duch, 2000): each row minimises its own stress against landmarks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._machine.arrays import COINCIDENT, aligned_zeros, by_axis, frozen
from .._machine.jit import Array, Dimension, axes, dimension, helper, subroutine, worker
from .._machine.pool import free_blocks, run_blocks
from .._machine.simd import (
    AVX512,
    LANES,
    MOST_LANES,
    Vector,
    bits,
    first_bit,
    lanes_between,
    like,
    load,
    load_between,
    load_long,
    lowest,
    maximum,
    minimum,
    root_and_inverse,
    splat,
    store,
    total,
    where,
)

# Step lengths are multiples of the majorisation step. Any multiple below 2 lowers the stress.
_FIRST_STEP = 1.7
_LONGEST_STEP = 64.0


class Landmarks(NamedTuple):
    """Fixed points, with one row for each axis.

    A new row starts at `origin + projection @ delta**2`.
    """

    points: Array
    projection: Array
    origin: Array


class Placing(NamedTuple):
    sammon: bool
    max_steps: int
    tolerance: float  # A row stops once a step lowers its stress by less than this share.
    softening: float = 0.0  # A distance d to a landmark counts as hypot(d, softening).
    # With `Extras.upper`, this is the squared Stress-1, s, of a non-metric fit. A distance d in the
    # map then has the target t = clip(d / (1 - s), D, upper), and the stress (d - t)^2 + s (upper^2
    # - t^2).
    unexplained: float = 0.0


class Extras(NamedTuple):
    """Optional inputs with a row for each row of distances. An absent one has no rows."""

    starts: Array  # initial places, instead of the triangulation
    weights: Array
    upper: Array  # The disparity of a tied distance lies between D[i, j] and upper[i, j].


def pack_landmarks(points: Array, projection: Array, origin: Array, dtype: DTypeLike) -> Landmarks:
    return Landmarks(by_axis(points, dtype), by_axis(projection, dtype), frozen(origin, np.float64))


@helper
def _distances_at(D: Array, i: int, j: int) -> Vector:
    """Load LANES distances of row i. Lanes past the row's end count as missing."""
    left = D.shape[1] - j
    if left >= LANES:
        return load(D, (i, j))
    return where(lanes_between(0, left), load_between(D, (i, j), 0, left), np.nan)


@helper
def _load_row(D: Array, i: int, sammon: bool, terms: Array) -> tuple[float, int, bool]:
    """Fill `terms` with a row's distances and weights, where NaN gets the weight 0.

    Returns the sum of the weights, the nearest landmark, and whether all distances are known.
    """
    m = D.shape[1]
    mass, least, known = splat(D, 0.0), splat(D, np.inf), splat(D, 0.0)
    for j in range(0, m, LANES):
        delta = _distances_at(D, i, j)
        present = delta >= 0.0
        least = minimum(where(present, delta, np.inf), least)
        weight = where(present, splat(D, 1.0), 0.0)
        known += weight
        if sammon:
            weight = where(delta > COINCIDENT, weight / delta, 0.0)
        mass += weight
        store(terms, (0, j), where(present, delta, 0.0))
        store(terms, (1, j), weight)
    shortest = lowest(least)
    nearest = 0
    for j in range(0, m, LANES):
        hits = bits(_distances_at(D, i, j) == shortest)
        if hits:
            nearest = j + first_bit(hits)
            break
    return total(mass), nearest, total(known) == m


@helper
def _load_extras(extras: Extras, i: int, terms: Array) -> float:
    """Apply a row's weights and upper bounds to `terms`. Returns the new sum of the weights."""
    mass = splat(terms, 0.0)
    for j in range(0, max(extras.weights.shape[1], extras.upper.shape[1]), LANES):
        weight = load(terms, (1, j))
        if len(extras.weights):
            weight = where(weight > 0.0, weight * _distances_at(extras.weights, i, j), 0.0)
            store(terms, (1, j), weight)
        if len(extras.upper):
            store(terms, (2, j), where(weight > 0.0, _distances_at(extras.upper, i, j), 0.0))
        mass += weight
    return total(mass)


@helper
def _sum_terms(
    terms: Array,
    points: Array,
    dim: Dimension,
    how: Placing,
    state: Array,
    extra_axes: Array,
    has_upper: bool,
) -> float:
    model = load_long(points, (0, 0))
    stress = s0 = s1 = like(model, 0.0)
    second = min(1, axes(dim) - 1)
    y0, y1 = like(model, state[0, 0]), like(model, state[0, second])
    for axis in range(2, axes(dim)):
        store(extra_axes, (axis, 0), like(model, 0.0))
    # This floor gives a landmark that lies right under the row a force of 0, and not NaN.
    least = max(how.softening * how.softening, COINCIDENT)
    for j in range(0, points.shape[1], MOST_LANES):
        diff0, diff1 = y0 - load_long(points, (0, j)), y1 - load_long(points, (second, j))
        squared = diff0 * diff0 + least
        if second:
            squared += diff1 * diff1
        for axis in range(2, axes(dim)):
            diff = state[0, axis] - load_long(points, (axis, j))
            squared += diff * diff
        length, inverse = root_and_inverse(squared)
        target, weight = load_long(terms, (0, j)), load_long(terms, (1, j))
        if has_upper:
            upper = load_long(terms, (2, j))
            target = minimum(maximum(length * (1 / (1 - how.unexplained)), target), upper)
            stress += weight * how.unexplained * (upper * upper - target * target)
        excess = length - target
        weighted = weight * excess
        stress += weighted * excess
        tension = weighted * inverse
        s0 += tension * diff0
        s1 += tension * diff1
        for axis in range(2, axes(dim)):
            diff = state[0, axis] - load_long(points, (axis, j))
            store(extra_axes, (axis, 0), load_long(extra_axes, (axis, 0)) + tension * diff)
    state[1, second], state[1, 0] = total(s1), total(s0)
    for axis in range(2, axes(dim)):
        state[1, axis] = total(load_long(extra_axes, (axis, 0)))
    return total(stress)


@subroutine
def _evaluate(
    terms: Array, points: Array, dim: Dimension, how: Placing, state: Array, extra_axes: Array
) -> float:
    """Return the row's stress at the point state[0], and store half its gradient in state[1]."""
    # A copy of the loop without the upper bounds leaves AVX2 enough registers.
    if not AVX512 and len(terms) == 2:
        return _sum_terms(terms, points, dim, how, state, extra_axes, False)
    return _sum_terms(terms, points, dim, how, state, extra_axes, len(terms) > 2)


@helper
def _optimize(
    terms: Array,
    points: Array,
    dim: Dimension,
    mass: float,
    how: Placing,
    state: Array,
    extra_axes: Array,
) -> None:
    """Minimise the row's stress by majorisation, with the step lengths of Barzilai and Borwein
    (1988).

    state[0] is the trial point and state[2] the best so far; rows 1 and 3 are their gradients. A
    step of length 1 never raises the stress, so a longer step that does is tried again at length 1.
    """
    best, length = np.inf, 1.0
    for _ in range(how.max_steps):
        stress = _evaluate(terms, points, dim, how, state, extra_axes)
        if stress < best:
            moved, turned, slope = 0.0, 0.0, 0.0
            for axis in range(axes(dim)):
                step = state[0, axis] - state[2, axis]
                moved += step * step
                turned += step * (state[1, axis] - state[3, axis])
                slope += state[1, axis] * state[1, axis]
                state[2, axis], state[3, axis] = state[0, axis], state[1, axis]
            if best == np.inf:
                length = _FIRST_STEP
            elif turned > 0:
                length = min(max(mass * moved / turned, 1.0), _LONGEST_STEP)
            else:
                length = min(2 * length, _LONGEST_STEP)
            if best - stress + slope / mass <= how.tolerance * stress:
                break
            best = stress
        elif length > 1.0:
            length = 1.0
        else:
            break
        for axis in range(axes(dim)):
            state[0, axis] = state[2, axis] - length / mass * state[3, axis]


@worker
def _place_rows(
    D: Array,
    extras: Extras,
    landmarks: Landmarks,
    dim: Dimension,
    how: Placing,
    scratch: tuple[Array, Array, Array],
    start: int,
    stop: int,
    out: Array,
    nearest: Array,
) -> None:
    terms, state, extra_axes = scratch
    points, projection, origin = landmarks
    for i in range(start, stop):
        mass, nearest[i], complete = _load_row(D, i, how.sammon, terms)
        if len(extras.weights) or len(extras.upper):
            mass = _load_extras(extras, i, terms)
        for axis in range(axes(dim)):
            sums = like(load_long(terms, (0, 0)), 0.0)
            for j in range(0, 0 if len(extras.starts) else points.shape[1], MOST_LANES):
                delta = load_long(terms, (0, j))
                sums += delta * delta * load_long(projection, (axis, j))
            place = origin[axis] + total(sums) if complete else points[axis, nearest[i]]
            state[0, axis] = state[2, axis] = (
                extras.starts[i, axis] if len(extras.starts) else place
            )
        if mass > 0:
            _optimize(terms, points, dim, mass, how, state, extra_axes)
        for axis in range(axes(dim)):
            out[i, axis] = state[2, axis]


def place(
    D: Array,
    landmarks: Landmarks,
    how: Placing,
    starts: Array | None = None,
    weights: Array | None = None,
    upper: Array | None = None,
) -> tuple[Array, Array]:
    """Minimise sum_j w_j (D[i, j] - |y - landmark_j|)^2 over y, for each row i. NaN is missing.

    D has shape (rows, landmarks), and `Extras` describes the optional arrays. Returns the places,
    of shape (rows, d), and each row's nearest landmark.
    """
    d, padded = landmarks.points.shape
    D = frozen(D, landmarks.points.dtype)
    absent = np.empty((0, 0))
    extras = Extras(
        frozen(absent if starts is None else starts, np.float64),
        *(frozen(absent if each is None else each, D.dtype) for each in (weights, upper)),
    )
    out, nearest = np.empty((len(D), d)), np.empty(len(D), np.int64)

    def work(start: int, stop: int) -> None:
        terms = aligned_zeros((2 if upper is None else 3, padded), D.dtype)
        extra_axes = aligned_zeros((d, MOST_LANES), D.dtype)
        scratch = terms, np.zeros((4, d)), extra_axes
        _place_rows(D, extras, landmarks, dimension(d), how, scratch, start, stop, out, nearest)

    run_blocks(work, free_blocks(len(D), 5 * padded))
    return out, nearest
