"""A map of landmarks, and the placing of other rows among them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial.distance import cdist

from fastembed_kernels._stress import Placing, pack_landmarks, place

from .._schema.state import Stored, held_in, optional, stored
from .._schema.validators import array, flag, number, or_none, part, text
from .._solvers.new_rows import Mapper, keep_known_places, nearest_over_next
from .._spaces.rounded import rounded_distance_function
from .._spaces.space import Rows, Space
from .._types import Array
from .correction import Correction
from .link import Link, tabulated_link
from .starts import Starts

Weighting = Literal["uniform", "sammon"]
# Given indices of landmarks, this returns the weights of their pairs with all landmarks.
WeightsOf = Callable[[Array], Array]

# A row stops once a step lowers its stress by less than such a share.
LOOSE_TOLERANCE = 1e-3
FLOAT32_TOLERANCE = 1e-7
_FLOAT64_TOLERANCE = 1e-13
# These limit a row's steps, under the loose tolerance and under the others.
_LOOSE_STEPS = 60
_TIGHT_STEPS = 500
# A row is a near copy of a landmark if their distance is within the first share of the map's median
# radius, and within the second share of the row's distance to the next landmark.
_NEAR_IN_RADII = 0.02
_NEAR_OF_NEXT = 0.2
# Landmarks are flat in a direction in which they extend less than this share of their greatest
# extent.
_FLAT = 1e-7
_LINK_SLACK = 0.05  # Errors of this share of the residuals add at most 0.1% to Stress-1.


def triangulation(centred: Array) -> Array:
    """Return T such that (delta^2 - mean squares) @ T is a row's place (de Silva and Tenenbaum,
    2004).
    """
    projection = np.linalg.pinv(centred, rcond=_FLAT).T / -2
    return projection - projection.mean(axis=0)


def _least_known(distances: Array) -> Array:
    """Return `np.nanargmin` of each row, without its copy of the rows that have no NaN."""
    least = distances.argmin(axis=1)
    gaps = np.isnan(distances[np.arange(len(least)), least])
    least[gaps] = np.nanargmin(distances[gaps], axis=1)
    return least


@stored(
    "Basis",
    points=array("points", "axes"),
    unit=number,
    mean_squares=or_none(array("points")),
    weighting=or_none(text),
    float32=flag,
    blur=held_in("softening", number),
    link=or_none(array(None, 2)),
    unexplained=optional(number),
    starts=optional(or_none(part(Starts, points="points", axes="axes"))),
    rounded=optional(flag),
    tolerance=or_none(number),
    correction=or_none(part(Correction, axes="axes")),
)
@dataclass(eq=False)
class LandmarkMap(Stored):
    """The landmarks' places, and the settings by which other rows are placed among them.

    The places, and the distances that rows are placed by, are in multiples of `unit`.
    """

    points: Array
    unit: float
    mean_squares: Array | None = None  # each landmark's mean squared distance in the data, if known
    # With None, a row stays where classical triangulation puts it.
    weighting: str | None = "uniform"
    float32: bool = False  # for very many rows
    softening: float = 0.0  # see calibration.py
    link: Array | None = None  # the table of a fitted model's `tabulated_link`
    tolerance: float | None = None  # By default it is loose in float32, and otherwise tight.
    correction: Correction | None = None
    unexplained: float = 0.0  # the squared Stress-1 that goes with `link`
    starts: Starts | None = None  # about the landmarks' centre, in place of the triangulation
    rounded: bool = False  # whether distances are measured between rows rounded to bytes

    @property
    def dtype(self) -> DTypeLike:
        return np.float32 if self.float32 else np.float64

    def own_link(self) -> Link | None:
        if self.link is None:
            return None
        return tabulated_link(self.link, self.unexplained, _LINK_SLACK)

    def distance_mapper(
        self, link: Link | None = None, weights_of: WeightsOf | None = None
    ) -> "Placer":
        """Return a function that places rows by their distances to the landmarks.

        `link` replaces the stored one, and `weights_of` gives the weights that the fit was given.
        """
        return Placer(self, link or self.own_link(), weights_of)

    def mapper(
        self, space: Space, link: Link | None = None, weights_of: WeightsOf | None = None
    ) -> Mapper:
        """Return a function that places rows. `space` must hold exactly the landmarks."""
        if self.rounded:
            distances_from = rounded_distance_function(space, self.unit)
        else:
            distances_from = space.distance_function(self.unit, self.dtype)
        place_rows = self.distance_mapper(link, weights_of)
        match = space.matcher()
        fitted = self.points * self.unit

        def map_rows(rows: Rows) -> Array:
            distances = distances_from(rows)
            places, nearest = place_rows(distances)
            shortest = distances[np.arange(len(nearest)), nearest].astype(np.float64) * self.unit
            return keep_known_places(places, match(rows, nearest, shortest), fitted)

        return map_rows


class Placer:
    """A function from distances to places, in the data's unit, and to each row's nearest landmark.

    A row's stress can have several minima, and softening moves them. So a near copy of a landmark
    starts at that landmark, and minimises the same stress that the landmark did in the fit.
    """

    def __init__(
        self, landmark_map: LandmarkMap, link: Link | None, weights_of: WeightsOf | None
    ) -> None:
        self._landmark_map = landmark_map
        self._link = link
        self._weights_of = weights_of
        self._centre = landmark_map.points.mean(axis=0)
        self._points = points = landmark_map.points - self._centre
        squares = (
            (points**2).sum(axis=1)
            if landmark_map.mean_squares is None
            else landmark_map.mean_squares
        )
        projection = triangulation(points)
        self._landmarks = pack_landmarks(
            points, projection, -(squares @ projection), landmark_map.dtype
        )
        tolerance = landmark_map.tolerance or (
            LOOSE_TOLERANCE if landmark_map.float32 else _FLOAT64_TOLERANCE
        )
        steps = _LOOSE_STEPS if tolerance == LOOSE_TOLERANCE else _TIGHT_STEPS
        if landmark_map.weighting is None:
            steps = 0
        unexplained = 0.0 if link is None else link.unexplained
        self._how = Placing(
            landmark_map.weighting == "sammon",
            steps,
            tolerance,
            float(landmark_map.softening),
            unexplained,
        )
        starts = landmark_map.starts
        self._best_start = None if starts is None else starts.chooser(landmark_map.dtype)
        radii = np.linalg.norm(points - np.median(points, axis=0), axis=1)
        self._near = _NEAR_IN_RADII * float(np.median(radii))
        extents, directions = np.linalg.eigh(points.T @ points)
        is_flat = steps > 0 and extents[0] <= _FLAT**2 * extents[-1]
        self._normal = directions[:, 0] if is_flat else None

    def _near_copies(self, distances: Array, nearest: Array) -> Array:
        shortest = distances[np.arange(len(nearest)), nearest]
        rows = np.flatnonzero(shortest <= self._near)
        return rows[nearest_over_next(distances[rows]) <= _NEAR_OF_NEXT]

    def _place_near_copies(self, distances: Array, nearest: Array) -> Array:
        own = np.arange(len(nearest)), nearest
        lower, upper = (
            (distances, None) if self._link is None else self._link.disparities(distances)
        )
        for disparities in (lower, upper):
            if disparities is not None:  # No model or correction applies from a point to itself.
                disparities[own] = distances[own]
        weights = None if self._weights_of is None else self._weights_of(nearest)
        inits = self._points[nearest] if self._how.max_steps else None
        return place(
            lower, self._landmarks, self._how._replace(softening=0.0), inits, weights, upper
        )[0]

    def _lifted(self, places: Array, distances: Array, normal: Array) -> Array:
        """Move places off the plane of flat landmarks, since no gradient would lead out of it."""
        missing = distances**2 - cdist(places, self._points) ** 2
        heights = np.sqrt(np.maximum(np.nanmean(missing, axis=1), 0))
        return places + heights[:, None] * normal

    def _triangulated(self, distances: Array) -> Array:
        places = place(distances, self._landmarks, self._how._replace(max_steps=0))[0]
        return places if self._normal is None else self._lifted(places, distances, self._normal)

    def from_inits(self, distances: Array, inits: Array) -> Array:
        """Minimise each row's stress from a given initial place.

        Both are in the landmark map's unit.
        """
        return place(distances, self._landmarks, self._how, inits - self._centre)[0] + self._centre

    def __call__(self, distances: Array) -> tuple[Array, Array]:
        lower, upper = (
            (distances, None) if self._link is None else self._link.disparities(distances)
        )
        inits = None
        middle = lower if upper is None else (lower + upper) / 2
        if self._best_start is not None:
            inits, is_beyond = self._best_start(middle)
            if is_beyond.any():
                inits[is_beyond] = self._triangulated(middle[is_beyond])
        elif upper is not None or self._normal is not None:
            inits = self._triangulated(middle)
        if self._link is None:
            places, nearest = place(lower, self._landmarks, self._how, inits)
        else:
            # The disparities hold only for pairs that are weighted as in the fit, so a new row
            # takes the weights of its nearest landmark.
            nearest = _least_known(distances)
            weights = None if self._weights_of is None else self._weights_of(nearest)
            places = place(lower, self._landmarks, self._how, inits, weights, upper)[0]
        if self._landmark_map.correction is not None:
            places = self._landmark_map.correction(places)
        if len(near := self._near_copies(distances, nearest)):
            places[near] = self._place_near_copies(distances[near], nearest[near])
        return (places + self._centre) * self._landmark_map.unit, nearest
