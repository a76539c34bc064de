"""Choose the settings for placing rows against landmarks, by trying them on other rows.

In high-dimensional data the stress of a row is almost constant over the map, so small effects
decide its coordinates. Local minima between the landmarks gather rows into false clusters, and a
loose tolerance stops a row at its initial position. The number of rows predicts neither effect.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastembed_kernels import pdist

from .._solvers.problem import Problem
from .._types import Array
from .._validation.shortcuts import Shortcuts
from .correction import best_factor, fit_correction, radius
from .placement import FLOAT32_TOLERANCE, LOOSE_TOLERANCE, LandmarkMap
from .starts import starts_among, suits_starts

LEAST_VALIDATION_ROWS = 100  # Fewer rows form no clumps, and measure nothing.
_QUICK_FROM = 20_000  # Fewer rows are placed in a moment anyway.
_QUICKEST_FROM = 200_000  # Fewer rows would hardly repay better starts, or rounding to bytes.
_TOLERANCE_FROM_STARTS = 1e-6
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
    # This measures `to_landmarks` between rows rounded to bytes, where that is quicker.
    rounded: Callable[[], Array] | None = None

    def places(self, landmark_map: LandmarkMap) -> Array:
        return landmark_map.distance_mapper()(self.to_landmarks)[0] / landmark_map.unit


class Calibration(NamedTuple):
    landmark_map: LandmarkMap
    places: Array  # of the validation sample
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


def _with_starts(landmark_map: LandmarkMap, validation: ValidationSample) -> LandmarkMap:
    centre = landmark_map.points.mean(axis=0)
    places = validation.places(replace(landmark_map, correction=None)) - centre
    distances = validation.to_landmarks
    if (link := landmark_map.own_link()) is not None:
        distances = link.disparities(distances)[0]
    starts = starts_among(places, distances, landmark_map.points - centre, landmark_map.softening)
    return replace(landmark_map, starts=starts)


def _lands_alike(places: Array, exact: Array, most: float = _MOST_DRIFT) -> bool:
    drift = np.linalg.norm(places - exact, axis=1).mean()
    return bool(drift <= most * exact.shape[1] * radius(exact))


def calibrate(
    landmark_map: LandmarkMap, delta: Array, validation: ValidationSample, shortcuts: Shortcuts
) -> Calibration:
    """Choose the softening, and find how firmly the landmarks fix a row's place.

    `delta` holds the landmarks' condensed distances, in the landmark map's unit.
    """
    if shortcuts.allows("blurred_basis"):
        landmark_map = _softened(landmark_map, delta, validation)
        if landmark_map.softening:
            shortcuts.take("blurred_basis")
    exact = validation.places(landmark_map)
    loose = validation.places(replace(landmark_map, tolerance=LOOSE_TOLERANCE))
    return Calibration(landmark_map, exact, not _lands_alike(loose, exact))


def quickened(
    calibration: Calibration, validation: ValidationSample, rows: int, shortcuts: Shortcuts
) -> LandmarkMap:
    """Return the map with the starts, tolerance and precision with which to place so many rows."""
    landmark_map, exact, flat = calibration
    if rows <= _QUICK_FROM:
        return landmark_map
    if not flat and shortcuts.take("loose_tolerance"):
        landmark_map = replace(landmark_map, tolerance=LOOSE_TOLERANCE)
    elif (
        flat and rows > _QUICKEST_FROM and suits_starts(landmark_map.points, landmark_map.weighting)
    ):
        landmark_map = _with_starts(landmark_map, validation)
        exact = validation.places(landmark_map)
        sooner = replace(landmark_map, tolerance=_TOLERANCE_FROM_STARTS)
        # Rows that stop early show the pattern of the starts, so less drift is allowed.
        is_alike = _lands_alike(validation.places(sooner), exact, _MOST_DRIFT / 4)
        if is_alike and shortcuts.take("loose_tolerance"):
            landmark_map = sooner
    narrow = replace(
        landmark_map, float32=True, tolerance=landmark_map.tolerance or FLOAT32_TOLERANCE
    )
    if not (_lands_alike(validation.places(narrow), exact) and shortcuts.take("float32")):
        return landmark_map
    if rows > _QUICKEST_FROM and validation.rounded is not None:
        rounded = validation._replace(to_landmarks=validation.rounded())
        if _lands_alike(rounded.places(narrow), exact) and shortcuts.take("rounded_rows"):
            return replace(narrow, rounded=True)
    return narrow
