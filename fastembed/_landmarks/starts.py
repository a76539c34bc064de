"""Initial places for rows whose stress is nearly flat, and so slow to descend from afar.

A place has a profile: its distances to the landmarks in the map. A row's stress at that place is
the squared distance between that profile and the row's own distances to the landmarks. The profiles
vary smoothly with the place, so a few principal components hold them. A nearest-neighbour search
among those components thus finds the best of some hundred places, in the time of a few steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial.distance import cdist

from fastembed_kernels._distances import SquaredEuclidean, pack, rectangle

from .._schema.state import stored
from .._schema.validators import array, number
from .._types import Array

_PLACES = 256
_AVERAGED = 16  # A typical row's start is the mean of so many places.
_COMPONENTS = 31  # With the mean, they fill the vectors of the distance kernel.
_REACH = 2  # times the median distance of the sample's rows from the mean profile


def _squared_distances_to(points: Array, dtype: DTypeLike) -> Callable[[Array], Array]:
    """Unlike BLAS, this kernel rounds a row the same way in every batch."""
    panels = pack(points.astype(dtype))
    return lambda rows: rectangle(SquaredEuclidean(), rows.astype(dtype, copy=False), panels)


def _components(to_anchors: Array) -> Array:
    return to_anchors[:, 1:] - to_anchors[:, :1]


@stored(
    "Starts",
    places=array("starts", "axes"),
    anchors=array(None, "points"),
    components=array("starts", None),
    margin=number,
    reach=number,
)
class Starts(NamedTuple):
    places: Array
    # The mean profile, and then a point at a fixed distance from it along each principal axis. The
    # differences between the squared distances to them give the components, up to scale and origin.
    anchors: Array
    components: Array  # of the places
    # A row starts at a weighted mean of the places whose stress is within this of the least. If it
    # started at the best one, the rows that hardly move from there would form clumps.
    margin: float
    # A row that is farther from the mean profile belongs outside the places. All such rows would
    # start at the outermost one, and so come to lie on the same side of the map.
    reach: float

    def chooser(self, dtype: DTypeLike) -> Callable[[Array], tuple[Array, Array]]:
        """Return a function from distances to the landmarks to places of nearly least stress.

        The function also gives a mask of the rows that are beyond reach, and need another start.
        """
        to_anchors = _squared_distances_to(self.anchors, dtype)
        to_places = _squared_distances_to(self.components, dtype)
        table = np.vstack([self.places.T, np.ones(len(self.places))]).astype(dtype, order="C")

        def choose(distances: Array) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):  # A row that overflows is beyond reach.
                squares = to_anchors(distances)
                stresses = to_places(_components(squares))
                stresses -= stresses.min(axis=1, keepdims=True)
                weights = np.maximum(self.margin - stresses, 0, out=stresses)
                sums = np.einsum("ij,kj->ik", weights, table)
                is_within = np.sqrt(squares[:, 0]) <= self.reach
                return np.nan_to_num(sums[:, :-1] / sums[:, -1:]), ~is_within

        return choose


def suits_starts(landmarks: Array, weighting: str | None) -> bool:
    """Tell whether the stress is unweighted, and a step costs more than trying all the places."""
    return weighting == "uniform" and len(landmarks) >= _PLACES


def starts_among(places: Array, distances: Array, landmarks: Array, softening: float) -> Starts:
    """Return starts at some of the places of rows in random order, which have these distances."""
    places = places[:_PLACES].copy()
    profiles = np.hypot(cdist(places, landmarks), softening)
    mean = profiles.mean(axis=0)
    centred = profiles - mean
    # There are fewer places than landmarks, so their Gram matrix is the quickest way to the axes.
    axes = np.linalg.eigh(centred @ centred.T)[1][:, -_COMPONENTS:].T @ centred
    axes = np.linalg.qr(axes[::-1].T)[0].T
    anchors = np.vstack([mean, mean + np.linalg.norm(mean) * axes])
    own, of_rows = (
        _components(cdist(each, anchors, "sqeuclidean"))
        for each in (profiles, distances[-_PLACES:])
    )
    stresses = np.sort(cdist(of_rows, own, "sqeuclidean"), axis=1)
    margin = float(np.nanmedian(stresses[:, _AVERAGED] - stresses[:, 0]))
    reach = _REACH * float(np.nanmedian(np.linalg.norm(distances - mean, axis=1)))
    return Starts(places, anchors, own, margin, reach)
