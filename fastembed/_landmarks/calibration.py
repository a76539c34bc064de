"""How rows are placed against a basis, settled by trying it on rows outside the basis.

Where the data has many dimensions, a row's stress is almost the same all over the map. Small things
then decide its place: the hollows between basis points, which gather rows into false clumps, and
the tolerance, which can stop a row where it started. Neither can be told from the number of rows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastembed_kernels import pdist

from .._runtime.shortcuts import Shortcuts
from .._solvers.problem import Problem
from .._types import Array
from .correction import best_factor, fit_correction, radius
from .placement import FLOAT32_TOLERANCE, LOOSE_TOLERANCE, LandmarkMap

LEAST_VALIDATION_ROWS = 100  # rows; fewer form no clumps, and measure nothing
_QUICK_FROM = 20_000  # rows; fewer are placed in a moment anyway
_MOST_SOFTENING = 4  # gaps between basis points
# A blur may raise the stress by this times the squared relative error: the worse the fit, the more
# clumps there are to be rid of. That is 2% for equal distances and 0.5% for a sheet or a helix.
_SOFTENING_PRICE = 0.12
_MOST_DRIFT = 0.0125  # of the map's radius, for each axis


class ValidationSample(NamedTuple):
    """Rows outside the basis, in random order. Distances are in the basis's unit."""

    to_landmarks: Array
    among: Problem

    def places(self, landmark_map: LandmarkMap) -> Array:
        return landmark_map.distance_mapper()(self.to_landmarks)[0] / landmark_map.unit


class Calibration(NamedTuple):
    landmark_map: LandmarkMap
    flat: bool  # whether a row's stress says little about its place, so more landmarks would help


def softening_length(points: Array, misfit: float) -> float:
    """A size for the basis points that keeps them from punching holes in a dense map.

    A point pushes away with full force the rows that lie close to it in the map but not in the
    data. The worse the fit, the more such rows there are; a perfect fit needs no blur.
    """
    gap = 2 * radius(points) / len(points) ** (1 / points.shape[1])
    return min(misfit / 3, _MOST_SOFTENING * gap)


def _softened(landmark_map: LandmarkMap, delta: Array, validation: ValidationSample) -> LandmarkMap:
    """With the widest blur that, once corrected for, costs the probe little stress."""
    problem = validation.among
    centre = landmark_map.points.mean(axis=0)
    rim = float(np.linalg.norm(landmark_map.points - centre, axis=1).max())
    sharp = validation.places(landmark_map)
    least = problem.stress(sharp * best_factor(problem, sharp))[0]
    affordable = least * (1 + _SOFTENING_PRICE * least / (problem.total or 1.0))
    misfit = float(np.sqrt(np.mean((pdist(landmark_map.points) - delta) ** 2)))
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
    """Set the basis to place this many rows. `delta` is among its points, in its unit."""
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
