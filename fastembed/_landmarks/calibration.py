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
from .placement import FLOAT32_TOLERANCE, LOOSE_TOLERANCE, Basis

LEAST_PROBE = 100  # rows; fewer form no clumps, and measure nothing
_QUICK_FROM = 20_000  # rows; fewer are placed in a moment anyway
_WIDEST_BLUR = 4  # gaps between basis points
# A blur may raise the stress by this times the squared relative error: the worse the fit, the more
# clumps there are to be rid of. That is 2% for equal distances and 0.5% for a sheet or a helix.
_BLUR_PRICE = 0.12
_MOST_DRIFT = 0.0125  # of the map's radius, for each axis


class Probe(NamedTuple):
    """Rows outside the basis, in random order. Distances are in the basis's unit."""

    to_basis: Array
    among: Problem

    def places(self, basis: Basis) -> Array:
        return basis.distance_mapper()(self.to_basis)[0] / basis.unit


class Calibration(NamedTuple):
    basis: Basis
    flat: bool  # whether a row's stress says little about its place, so more landmarks would help


def smoothing_blur(points: Array, misfit: float) -> float:
    """A size for the basis points that keeps them from punching holes in a dense map.

    A point pushes away with full force the rows that lie close to it in the map but not in the
    data. The worse the fit, the more such rows there are; a perfect fit needs no blur.
    """
    gap = 2 * radius(points) / len(points) ** (1 / points.shape[1])
    return min(misfit / 3, _WIDEST_BLUR * gap)


def _blurred(basis: Basis, delta: Array, probe: Probe) -> Basis:
    """With the widest blur that, once corrected for, costs the probe little stress."""
    problem = probe.among
    centre = basis.points.mean(axis=0)
    rim = float(np.linalg.norm(basis.points - centre, axis=1).max())
    sharp = probe.places(basis)
    least = problem.stress(sharp * best_factor(problem, sharp))[0]
    affordable = least * (1 + _BLUR_PRICE * least / (problem.total or 1.0))
    misfit = float(np.sqrt(np.mean((pdist(basis.points) - delta) ** 2)))
    widest = smoothing_blur(basis.points, misfit)
    for blur in (widest, widest / 2, widest / 4):
        places = probe.places(replace(basis, blur=blur)) - centre
        correction = fit_correction(problem, places, rim)
        if problem.stress(places if correction is None else correction(places))[0] < affordable:
            return replace(basis, blur=blur, correction=correction)
    return basis


def calibrate(
    basis: Basis, delta: Array, probe: Probe, rows: int, shortcuts: Shortcuts
) -> Calibration:
    """Set the basis to place this many rows. `delta` is among its points, in its unit."""
    if shortcuts.allows("blurred_basis"):
        basis = _blurred(basis, delta, probe)
        if basis.blur:
            shortcuts.take("blurred_basis")
    exact = probe.places(basis)

    def places_alike(trial: Basis) -> bool:
        drift = np.linalg.norm(probe.places(trial) - exact, axis=1).mean()
        return bool(drift <= _MOST_DRIFT * exact.shape[1] * radius(exact))

    flat = not places_alike(replace(basis, tolerance=LOOSE_TOLERANCE))
    if rows <= _QUICK_FROM:
        return Calibration(basis, flat)
    if not flat and shortcuts.take("loose_tolerance"):
        basis = replace(basis, tolerance=LOOSE_TOLERANCE)
    narrow = replace(basis, float32=True, tolerance=basis.tolerance or FLOAT32_TOLERANCE)
    if shortcuts.allows("float32") and places_alike(narrow):
        shortcuts.take("float32")
        basis = narrow
    return Calibration(basis, flat)
