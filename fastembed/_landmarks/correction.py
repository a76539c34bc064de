"""A smooth correction for the way in which softening shrinks and bends a map."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._schema.state import stored
from .._schema.validators import array, either, number, or_none
from .._solvers.problem import Problem
from .._types import Array

_BENT_FROM = 1.05  # Softening that shrinks the map by less than this factor does so evenly.
# This multiplies the landmarks' greatest radius. A stretch that faded at that radius itself would
# crowd the rim.
_REACH = 1.25
_GUTTMAN_STEPS = 2  # More steps would fit the sample's noise.
_ROWS_PER_BUMP = 16
_BUMP_WIDTH = 0.5  # of the map's radius
_RIDGE = 0.1  # The ridge keeps overlapping bumps from cancelling each other with huge shifts.


def radius(points: Array) -> float:
    """Return the root mean square distance from the centre."""
    return float(np.sqrt(points.var(axis=0).sum()))


def _bumps(places: Array, centres: Array, width: float) -> Array:
    exponents = cdist(places, centres, "sqeuclidean")
    exponents /= -2 * width * width
    return np.exp(exponents, out=exponents)


@stored(
    "Correction",
    factor=number,
    reach=number,
    origin=either(number, array("axes")),
    centres=or_none(array("bumps", "axes")),
    width=number,
    shifts=or_none(array("axes", "bumps")),
)
class Correction(NamedTuple):
    """A stretch from the centre, followed by a sum of Gaussian shifts.

    Both fade far outside the map.
    """

    factor: float
    # The full factor applies up to this radius after the stretch, and no stretch from twice that
    # radius.
    reach: float
    origin: Array | float = 0.0  # the centre of the placed rows before the stretch
    centres: Array | None = None
    width: float = 0.0
    shifts: Array | None = None  # (axes, centres)

    def __call__(self, centred: Array) -> Array:
        centred = centred - self.origin
        places, inner = centred * self.factor, self.reach / self.factor
        radii = np.sqrt(np.einsum("ij,ij->i", centred, centred))
        if (far := radii > inner).any():
            gains = np.interp(radii[far], [inner, 2 * self.reach], [self.reach - inner, 0])
            places[far] = centred[far] * (1 + gains / radii[far])[:, None]
        if self.centres is None or self.shifts is None:
            return places
        # Unlike BLAS, einsum rounds a row the same way in every batch.
        return places + np.einsum(
            "ij,kj->ik", _bumps(places, self.centres, self.width), self.shifts
        )


def best_factor(problem: Problem, Y: Array) -> float:
    """Return the factor on Y that minimises the stress."""
    sums = problem.sums(Y)
    return 1 - sums.overshoot / sums.squares if sums.squares > 0 else 1.0


def fit_correction(problem: Problem, centred: Array, rim: float) -> Correction | None:
    """Return the correction that moves a placed sample towards full MDS of that sample.

    The sample must be in random order. `rim` is the greatest distance of a landmark from the
    centre.
    """
    factor = best_factor(problem, centred)
    if factor <= 1 or rim == 0:
        return None
    if factor < _BENT_FROM:
        return Correction(factor, _REACH * rim)
    stretch = Correction(factor, _REACH * rim, centred.mean(axis=0))
    places = goal = stretch(centred)
    objective = problem.objective()
    for _ in range(_GUTTMAN_STEPS):
        goal = goal - objective.scaling * objective.evaluate(goal)[1]
    return _bent(stretch, places, goal)


def correction_towards(goal: Array, centred: Array) -> Correction | None:
    """Return the correction that takes a placed sample, in random order, near its known places."""
    rim = float(np.linalg.norm(goal, axis=1).max())
    if not 0 < radius(centred) < radius(goal):
        return None
    stretch = Correction(radius(goal) / radius(centred), _REACH * rim, centred.mean(axis=0))
    return _bent(stretch, stretch(centred), goal)


def _bent(stretch: Correction, places: Array, goal: Array) -> Correction:
    """Add Gaussian shifts that move the stretched places towards the goal, by ridge regression."""
    centres = places[: len(places) // _ROWS_PER_BUMP].copy()
    width = _BUMP_WIDTH * radius(places)
    design = _bumps(places, centres, width)
    normal = design.T @ design + _RIDGE * np.eye(len(centres))
    shifts = np.linalg.solve(normal, design.T @ (goal - places))
    return stretch._replace(centres=centres, width=width, shifts=np.ascontiguousarray(shifts.T))
