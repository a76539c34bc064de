"""The landmarks of relative MDS: their number, their map, and how other rows are placed."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.memory import require_pairs
from .._solvers.lbfgs import OptimizerRun
from .._solvers.problem import Problem
from .._spaces.rounded import can_round, rounded_distance_function
from .._spaces.space import Space
from .._types import Array
from .._validation.shortcuts import Shortcuts
from .calibration import LEAST_VALIDATION_ROWS, ValidationSample, calibrate, quickened
from .placement import LandmarkMap
from .selection import choose_landmarks, require_enough

# The landmarks are mapped on their own. Mapping them inside a larger sample raises the error.
USUAL_LANDMARKS = 384
MANY_LANDMARKS = 1536  # These are used where the usual number fixes a row's place only weakly.
_VALIDATION_ROWS = 1024  # see calibration.py

# Such a function maps the landmarks from their condensed distances, as `stress_map` does.
MapLandmarks = Callable[[Array, Shortcuts], tuple[LandmarkMap, OptimizerRun]]


class Landmarks(NamedTuple):
    indices: Array
    space: Space
    distances: Array  # condensed


def landmarks_of(
    space: Space, how: str | ArrayLike, count: int, d: int, pool: Array, rng: np.random.Generator
) -> Landmarks:
    indices = choose_landmarks(space, how, count, rng, pool)
    require_enough(len(indices), space.n, d)
    require_pairs(len(indices), 16, "Mapping the landmarks", "a smaller n_landmarks")
    among = space.subset(indices)
    return Landmarks(indices, among, among.condensed())


class RelativeFit(NamedTuple):
    landmarks: Landmarks
    landmark_map: LandmarkMap
    run: OptimizerRun
    shortcuts: list[str]  # that were taken
    validation: ValidationSample | None


def _validation_sample(
    space: Space,
    pool: Array,
    landmarks: Landmarks,
    landmark_map: LandmarkMap,
    rng: np.random.Generator,
) -> ValidationSample | None:
    """Return a sample of the pool rows that are not landmarks, or None if they are too few."""
    others = np.setdiff1d(pool, landmarks.indices)
    if len(others) < LEAST_VALIDATION_ROWS:
        return None
    rows, unit = rng.permutation(others)[:_VALIDATION_ROWS], landmark_map.unit
    among = space.subset(rows).condensed(unit)

    def rounded() -> Array:
        return rounded_distance_function(landmarks.space, unit)(space.take(rows))

    return ValidationSample(
        landmarks.space.distance_function(unit)(space.take(rows)),
        Problem(len(rows), among, unit, sammon=landmark_map.weighting == "sammon"),
        rounded if can_round(landmarks.space) else None,
    )


def fit_relative(
    space: Space,
    pool: Array,
    candidates: Iterable[Landmarks],
    map_landmarks: MapLandmarks,
    rows: int,
    allowed: bool | dict[str, bool],
    rng: np.random.Generator,
) -> RelativeFit:
    """Map the first set of landmarks that fixes a row's place well, or else the last.

    The map is calibrated to place so many `rows`, with the `allowed` shortcuts.
    """
    for landmarks in candidates:
        shortcuts = Shortcuts(allowed)
        landmark_map, run = map_landmarks(landmarks.distances, shortcuts)
        validation = _validation_sample(space, pool, landmarks, landmark_map, rng)
        if validation is None:
            break
        delta = landmarks.distances / landmark_map.unit
        calibration = calibrate(landmark_map, delta, validation, shortcuts)
        if not calibration.flat or run.reason == "callback":
            break
    if validation is not None:
        landmark_map = quickened(calibration, validation, rows, shortcuts)
    return RelativeFit(landmarks, landmark_map, run, shortcuts.taken, validation)
