"""A mapped basis, and the placing of other rows against it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fastembed_kernels._stress import Placing, make_anchors, place

from .._core.kinds import array, flag, number, or_none, part, text
from .._core.space import Rows, Space
from .._core.state import Stored, stored
from .._core.types import Array
from .correction import Correction
from .placing import Mapper, keep_known_places

Weighting = Literal["uniform", "sammon"]

# A row stops once a step gains less than such a share of its stress.
LOOSE_TOLERANCE = 1e-3
FLOAT32_TOLERANCE = 1e-7
_FLOAT64_TOLERANCE = 1e-13
# The most steps of a row, under the loose tolerance and the others.
_LOOSE_STEPS = 60
_TIGHT_STEPS = 500


def triangulation(centred: Array) -> Array:
    """A row's place is (delta^2 - mean squares) @ this (de Silva and Tenenbaum, 2004)."""
    projection = np.linalg.pinv(centred, rcond=1e-7).T / -2
    return projection - projection.mean(axis=0)


@stored(
    points=array("points", "axes"),
    unit=number,
    mean_squares=or_none(array("points")),
    weighting=or_none(text),
    float32=flag,
    blur=number,
    link=or_none(array(None, 2)),
    tolerance=or_none(number),
    correction=or_none(part(Correction, axes="axes")),
)
@dataclass(eq=False)
class Basis(Stored):
    """Fixed points. They, and the distances that rows are placed by, are in multiples of `unit`."""

    points: Array
    unit: float
    mean_squares: Array | None = None  # of each point's distances in the data, where known
    weighting: str | None = "uniform"  # None stops at classical triangulation
    float32: bool = False  # for very many rows
    blur: float = 0.0  # the size of a basis point; see calibration.py
    link: Array | None = None  # rows (distance, disparity) of a fitted model
    tolerance: float | None = None  # by default loose in float32, and otherwise tight
    correction: Correction | None = None

    @property
    def dtype(self) -> Any:
        return np.float32 if self.float32 else np.float64

    def distance_mapper(self) -> Callable[[Array], tuple[Array, Array]]:
        """A function from distances to places, in the data's unit, and nearest basis points."""
        centre = self.points.mean(axis=0)
        centred = self.points - centre
        squares = (centred**2).sum(axis=1) if self.mean_squares is None else self.mean_squares
        projection = triangulation(centred)
        anchors = make_anchors(centred, projection, -(squares @ projection), self.dtype)
        tolerance = self.tolerance or (LOOSE_TOLERANCE if self.float32 else _FLOAT64_TOLERANCE)
        steps = _LOOSE_STEPS if tolerance == LOOSE_TOLERANCE else _TIGHT_STEPS
        if self.weighting is None:
            steps = 0
        how = Placing(self.weighting == "sammon", steps, tolerance, self.blur)

        def place_rows(distances: Array) -> tuple[Array, Array]:
            if self.link is None:
                places, nearest = place(distances, anchors, how)
            else:
                places = place(_through(self.link, distances), anchors, how)[0]
                nearest = np.nanargmin(distances, axis=1)
            if self.correction is not None:
                places = self.correction(places)
            return (places + centre) * self.unit, nearest

        return place_rows

    def mapper(self, space: Space) -> Mapper:
        """Place rows by their distances to the points of `space`, which are this basis."""
        distances_from = space.distance_function(self.unit, self.dtype)
        place_rows = self.distance_mapper()
        match = space.matcher()
        fitted = self.points * self.unit

        def map_rows(rows: Rows) -> Array:
            distances = distances_from(rows)
            places, nearest = place_rows(distances)
            shortest = distances[np.arange(len(nearest)), nearest].astype(np.float64) * self.unit
            return keep_known_places(places, match(rows, nearest, shortest), fitted)

        return map_rows


def _through(link: Array, distances: Array) -> Array:
    """Interpolate the fitted function, and go on at its mean slope after its last knot."""
    known, fitted = link.T
    first = min(1, len(link) - 2)
    slope = (fitted[-1] - fitted[first]) / max(known[-1] - known[first], 1e-300)
    return np.interp(distances, known, fitted) + slope * np.maximum(distances - known[-1], 0)
