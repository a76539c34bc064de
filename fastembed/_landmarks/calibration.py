"""Choose the settings for placing rows against landmarks, by trying them on other rows.

In high-dimensional data the stress of a row is almost constant over the map, so small effects
decide its coordinates. Local minima between the landmarks gather rows into false clusters, and a
loose tolerance stops a row at its initial position. The number of rows predicts neither effect.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastembed_kernels import pdist

from .._solvers.problem import Problem
from .._types import Array
from .._validation.shortcuts import Shortcuts
from .correction import best_factor, fit_correction, radius
from .placement import FLOAT32_TOLERANCE, LOOSE_TOLERANCE, LandmarkMap

LEAST_VALIDATION_ROWS = 100  # Fewer rows form no clumps, and measure nothing.
_QUICK_FROM = 20_000  # Fewer rows are placed in a moment anyway.
_MOST_SOFTENING = 4  # times the typical spacing of the landmarks
# Softening may raise the stress by this factor times the squared relative error, because a worse
# fit has more clumps to remove. That comes to 2% for equal distances, and 0.5% for a sheet or a
# helix.
_SOFTENING_PRICE = 0.12
_MOST_DRIFT = 0.0125  # of the map's radius, for each axis


class ValidationSample(NamedTuple):
    """Rows that are not landmarks, in random order. Distances are in the landmark map's unit."""

    to_landmarks: Array
    among: Problem

    def places(self, landmark_map: LandmarkMap) -> Array:
        return landmark_map.distance_mapper()(self.to_landmarks)[0] / landmark_map.unit


class Calibration(NamedTuple):
    landmark_map: LandmarkMap
    # Whether a row's stress barely depends on its place, so that more landmarks would help.
    flat: bool


def softening_length(points: Array, misfit: float) -> float:
    """Return a softening length that keeps landmarks from clearing holes in a dense map.

    A landmark repels with full force the rows that lie close to it in the map but not in the data.
    The worse the fit, the more such rows there are. A perfect fit needs no softening.
    """
    gap = 2 * radius(points) / len(points) ** (1 / points.shape[1])
    return min(misfit / 3, _MOST_SOFTENING * gap)


def _softened(landmark_map: LandmarkMap, delta: Array, validation: ValidationSample) -> LandmarkMap:
    """Return the map with the largest softening that, once corrected, adds little stress to the
    sample.
    """
    problem = validation.among
    centre = landmark_map.points.mean(axis=0)
    rim = float(np.linalg.norm(landmark_map.points - centre, axis=1).max())
    sharp = validation.places(landmark_map)
    lengths = pdist(landmark_map.points)
    if (link := landmark_map.own_link()) is not None:
        # Under a fitted model, the map's distances are meant to match the disparities.
        problem = Problem(problem.n, link.targets(problem.delta, pdist(sharp)), problem.unit)
        delta = link.targets(delta, lengths)
    least = problem.stress(sharp * best_factor(problem, sharp))[0]
    affordable = least * (1 + _SOFTENING_PRICE * least / (problem.total or 1.0))
    misfit = float(np.sqrt(np.mean((lengths - delta) ** 2)))
    widest = softening_length(landmark_map.points, misfit)
    for softening in (widest, widest / 2, widest / 4):
        places = validation.places(replace(landmark_map, softening=softening)) - centre
        correction = fit_correction(problem, places, rim)
        if problem.stress(places if correction is None else correction(places))[0] < affordable:
            return replace(landmark_map, softening=softening, correction=correction)
    return landmark_map


def calibrate(
    landmark_map: LandmarkMap,
    delta: Array,
    validation: ValidationSample,
    rows: int,
    shortcuts: Shortcuts,
) -> Calibration:
    """Choose the softening, tolerance and precision with which to place this many rows.

    `delta` holds the landmarks' condensed distances, in the landmark map's unit.
    """
    if shortcuts.allows("blurred_basis"):
        landmark_map = _softened(landmark_map, delta, validation)
        if landmark_map.softening:
            shortcuts.take("blurred_basis")
    exact = validation.places(landmark_map)

    def places_alike(trial: LandmarkMap) -> bool:
        drift = np.linalg.norm(validation.places(trial) - exact, axis=1).mean()
        return bool(drift <= _MOST_DRIFT * exact.shape[1] * radius(exact))

    flat = not places_alike(replace(landmark_map, tolerance=LOOSE_TOLERANCE))
    if rows <= _QUICK_FROM:
        return Calibration(landmark_map, flat)
    if not flat and shortcuts.take("loose_tolerance"):
        landmark_map = replace(landmark_map, tolerance=LOOSE_TOLERANCE)
    narrow = replace(
        landmark_map, float32=True, tolerance=landmark_map.tolerance or FLOAT32_TOLERANCE
    )
    if shortcuts.allows("float32") and places_alike(narrow):
        shortcuts.take("float32")
        landmark_map = narrow
    return Calibration(landmark_map, flat)
