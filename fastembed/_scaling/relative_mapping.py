"""New points among fixed ones, singly or jointly."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels import cdist
from fastembed_kernels._machine import COINCIDENT, binary_unit, finite_matrix, run_blocks
from fastembed_kernels._stress import stress_pass

from .._docstrings.decorators import documented
from .._landmarks.placement import LandmarkMap, Weighting
from .._runtime.running import working
from .._solvers.jitter import separate
from .._solvers.lbfgs import Objective, OptimizerRun, minimize_lbfgs
from .._solvers.problem import Problem
from .._spaces.precomputed import DistanceSpace
from .._types import Array
from .._validation import parameters
from .._validation.inputs import as_table, check_distances, stream_blocks
from .._validation.labels import matched_columns, matched_pairs, row_labels

_CLEARLY = 1e-9  # another minimum must be lower by this share
_MOST_IN_TURN = 200  # Each new point costs a call of its own.


def _stresses(Y: Array, points: Array, distances: Array, weighting: str) -> Array:
    squares = (cdist(Y, points) - distances) ** 2
    if weighting == "sammon":
        squares /= np.where(distances > COINCIDENT, distances, np.inf)
    return np.nansum(squares, axis=1)


def _place_singly(points: Array, distances: Array, weighting: str) -> Array:
    """Return each row's place of least stress among the minima that several initial places lead to.

    Other minima are mostly mirror images in a plane near which the points lie, or lie on another
    side of the nearest point. So the further initial places are along the points' principal axes.
    """
    placer = LandmarkMap(points, 1.0, weighting=weighting).distance_mapper()
    best, nearest = placer(distances)
    least = _stresses(best, points, distances, weighting)
    centred = points - points.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T
    shortest = distances[np.arange(len(nearest)), nearest, None]
    around_nearest = (points[nearest] + shortest * axis for axis in (*axes, *-axes))
    heights = np.einsum("ij,kj->ki", best - points.mean(axis=0), axes)
    mirrored = [best - 2 * height[:, None] * axis for height, axis in zip(heights, axes)]
    for inits in (*mirrored, *around_nearest):
        Y = placer.from_inits(distances, inits)
        stresses = _stresses(Y, points, distances, weighting)
        better = stresses < least * (1 - _CLEARLY) - _CLEARLY**2
        best[better], least[better] = Y[better], stresses[better]
    return best


def _place_in_turn(fixed: Array, to_fixed: Array, among: Array, weighting: str) -> Array:
    """Place each new point among the fixed points and the new points before it."""
    points = fixed
    for i, row in enumerate(np.hstack([to_fixed, among])):
        points = np.vstack([points, _place_singly(points, row[None, : len(fixed) + i], weighting)])
    return points[len(fixed) :]


def _place_jointly(
    initial: Array, fixed: Array, to_fixed: Array, among: Array, sammon: bool
) -> OptimizerRun:
    """Minimise the new points' joint stress.

    The new points are numbered first, so their pairs are the first rows of one condensed triangle.
    """
    m, n = to_fixed.shape
    rows = np.hstack([among, to_fixed])
    delta = np.concatenate([row[i + 1 :] for i, row in enumerate(rows)])
    weights, degrees = 1.0 * ~np.isnan(delta), 1.0 * ~np.isnan(rows)
    delta, rows = np.nan_to_num(delta), np.nan_to_num(rows)
    if sammon:
        degrees = np.divide(degrees, rows, np.zeros_like(rows), where=rows > COINCIDENT)

    def evaluate(Y: Array) -> tuple[float, Array]:
        result = stress_pass(delta, np.vstack([Y, fixed]), weights, sammon=sammon, rows=m)
        return result.stress, result.gradient[:m]

    if m > 1:
        initial = separate(initial, Problem(m, DistanceSpace(rows[:, :m]).condensed(), 1.0))
    objective = Objective(
        evaluate, 0.5 / np.maximum(degrees.sum(axis=1, keepdims=True), 1e-300), 1e-30
    )
    return minimize_lbfgs(objective, initial, 1000, 1e-10, lambda *_: False)


@documented
def relative_mapping(
    distances: ArrayLike,
    fixed: ArrayLike,
    *,
    among: ArrayLike | None = None,
    weighting: Weighting = "uniform",
    n_jobs: int | None = None,
) -> Array:
    """Place new points among fixed ones by minimising stress.

    Parameters
    ----------
    distances : array-like of shape (m, n)
        From the new points to the fixed ones. NaN marks a missing distance.
    fixed : array-like of shape (n, d)
        The coordinates of the fixed points.
    among : array-like of shape (m, m) or (m (m - 1) / 2,), default=None
        The distances among the new points. With these they are placed jointly, and without,
        each on its own.
    {weighting}
    {n_jobs}

    Returns
    -------
    places : ndarray of shape (m, d)
        The coordinates of the new points.

    References
    ----------
    {naud}

    Examples
    --------
    >>> import fastembed
    >>> corners = [[0, 0], [6, 0], [0, 8]]
    >>> fastembed.relative_mapping([[5, 5, 5]], corners).round(3)
    array([[3., 4.]])
    """
    parameters.one_of("weighting", weighting, get_args(Weighting))
    distances = matched_columns(distances, row_labels(fixed))
    among = matched_pairs(among, distances)
    fixed = finite_matrix(fixed, "fixed").astype(np.float64)
    with working(n_jobs):
        distances = DistanceSpace(np.empty(0), missing=True).check_rows(as_table(distances))
        m, n = distances.shape
        if n != len(fixed):
            raise ValueError(
                f"distances needs a column for each of the {len(fixed)} fixed points; it has {n}."
            )
        unit = binary_unit(max(float(np.nanmax(distances)), float(np.ptp(fixed, axis=0).max())))
        centre = fixed.mean(axis=0)
        distances = np.divide(distances, unit, dtype=np.float64)
        points = (fixed - centre) / unit
        blocks = stream_blocks(m, n)
        Y = np.vstack(
            run_blocks(lambda a, b: _place_singly(points, distances[a:b], weighting), blocks)
        )
        if among is not None:
            inner = DistanceSpace(check_distances(as_table(among, vector=True), missing=True))
            if inner.n != m:
                raise ValueError(
                    f"among must hold distances among the {m} new points, not {inner.n}."
                )
            among = inner.square() / unit
            # Placed singly, points can fall on the wrong sides of flat or few fixed points.
            inits = [Y]
            if m <= _MOST_IN_TURN:
                inits.append(_place_in_turn(points, distances, among, weighting))
            runs = (
                _place_jointly(initial, points, distances, among, weighting == "sammon")
                for initial in inits
            )
            Y = min(runs, key=lambda run: run.losses[-1]).point
        if weighting == "sammon":  # A distance of 0 has infinite weight.
            nearest = np.nanargmin(distances, axis=1)
            duplicates = distances[np.arange(m), nearest] == 0
            Y[duplicates] = points[nearest[duplicates]]
    return Y * unit + centre
