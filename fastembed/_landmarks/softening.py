"""Softening a full map, so that new rows form no clumps in the hollows between its points.

calibration.py does the same for landmarks, by trying other rows on them. A full map has no other
rows. Its fit only decides whether to soften it, and the first `transform` does the work.
"""

from dataclasses import replace

import numpy as np

from fastembed_kernels import cdist

from .._spaces.space import Space
from .._types import Array
from .._validation.shortcuts import Shortcuts
from .calibration import softening_length
from .correction import correction_towards, radius
from .link import Link
from .placement import LandmarkMap

# New rows form clumps where the root mean square error of the map's distances exceeds this share
# of its radius, as it does for a Gaussian cloud of about 8 dimensions or more.
_CLUMPS_FROM = 0.45
_FEWEST_POINTS = 32
_MISFIT_POINTS = 32
_CORRECTION_POINTS = 512


def _sample(landmark_map: LandmarkMap, space: Space, count: int) -> tuple[Array, Array]:
    """Return some of the points, in random order, and their distances to all."""
    sample = np.random.default_rng(0).permutation(space.n)[:count]
    return sample, space.distance_function(landmark_map.unit)(space.take(sample))


def _misfit(landmark_map: LandmarkMap, space: Space, link: Link | None) -> float:
    sample, distances = _sample(landmark_map, space, _MISFIT_POINTS)
    lengths = cdist(landmark_map.points[sample], landmark_map.points)
    link = link or landmark_map.own_link()
    disparities = distances if link is None else link.targets(distances, lengths)
    return float(np.sqrt(np.nanmean((lengths - disparities) ** 2)))


def choose_softening(
    landmark_map: LandmarkMap, space: Space, shortcuts: Shortcuts, link: Link | None = None
) -> None:
    """Take the shortcut "blurred_basis" if new rows would clump in this map of all of `space`."""
    may_clump = space.n >= _FEWEST_POINTS and landmark_map.weighting is not None
    if may_clump and _misfit(landmark_map, space, link) > _CLUMPS_FROM * radius(
        landmark_map.points
    ):
        shortcuts.take("blurred_basis")


def _softened(landmark_map: LandmarkMap, space: Space, link: Link | None) -> LandmarkMap:
    """Return the softened map, with a correction from fitted points that are placed as if new."""
    softened = replace(
        landmark_map,
        softening=softening_length(landmark_map.points, _misfit(landmark_map, space, link)),
    )
    sample, distances = _sample(landmark_map, space, _CORRECTION_POINTS)
    own = np.arange(len(sample)), sample
    distances[own] = np.nan
    distances[own] = np.nanmin(distances, axis=1)  # as near as a new row would be
    centre = landmark_map.points.mean(axis=0)
    places = softened.distance_mapper(link)(distances)[0] / landmark_map.unit - centre
    return replace(
        softened, correction=correction_towards(landmark_map.points[sample] - centre, places)
    )


def for_new_rows(
    landmark_map: LandmarkMap, space: Space, taken: list[str], link: Link | None = None
) -> LandmarkMap:
    """Return the map, softened if that is among the shortcuts that its fit has `taken`."""
    if landmark_map.softening or "blurred_basis" not in taken:
        return landmark_map
    return space.cached("softened basis", None, lambda: _softened(landmark_map, space, link))
