"""The function from distances to disparities that a model of MDS has fitted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastembed_kernels._stress import even_table, interpolate

from .._types import Array

_CELLS = 2048  # Their table stays in the L1 cache.


class Link(NamedTuple):
    # Returns new arrays: the least and the greatest disparity of each distance, or None for the
    # greatest where the two are equal.
    disparities: Callable[[Array], tuple[Array, Array | None]]
    unexplained: float = 0.0  # the squared Stress-1 of the fit

    def targets(self, distances: Array, lengths: Array) -> Array:
        """Return each distance's disparity that lies nearest to its length in the map."""
        lower, upper = self.disparities(distances)
        return lower if upper is None else np.clip(lengths, lower, upper)


def unexplained_share(stress1: float) -> float:
    """Return the squared Stress-1, or 0 for a fit that explains nothing and so has no best size."""
    return stress1**2 if stress1 < 1 else 0.0


def _curve(known: Array, values: Array, slope: float, slack: float) -> Callable[[Array], Array]:
    """Return the function that joins these points, and goes on at `slope` after the last.

    It may be off by `slack`. That lets an evenly spaced table replace the search among the points,
    which would take ten times as long as placing the rows.
    """

    def exactly(distances: Array) -> Array:
        return np.interp(distances, known, values) + slope * np.maximum(distances - known[-1], 0)

    if not slack > 0:
        return exactly
    step = known[-1] / (_CELLS - 1)
    grid = np.arange(_CELLS + 1) * step
    on_grid = exactly(grid)
    # A chord strays furthest from the function at one of the points.
    strays = np.abs(np.interp(known, grid, on_grid) - values) > slack
    trusted = np.ones(_CELLS, bool)
    trusted[(known[strays] / step).astype(np.intp)] = False
    table = even_table(on_grid, trusted)

    def nearly(distances: Array) -> Array:
        result = interpolate(table, step, distances)
        if not trusted.all():
            left = np.flatnonzero(np.isnan(result))
            result.flat[left] = exactly(distances.flat[left])
        return result

    return nearly


def tabulated_link(table: Array, unexplained: float = 0.0, slack: float = 0.0) -> Link:
    """Interpolate rows of (distance, disparity), and go on at their mean slope after the last.

    Under Kruskal's primary approach, tied distances get a range of disparities. Such a distance
    has two rows, for the ends of that range.

    The table holds the least-squares fit to the map's distances. The map's raw stress is least for
    disparities that are larger than those by the factor 1 / (1 - unexplained).

    A disparity may be off by `slack` times the typical residual of the fit.
    """
    table = table / [1, 1 - unexplained]
    known, firsts, counts = np.unique(table[:, 0], return_index=True, return_counts=True)
    least, greatest = table[firsts, 1], table[firsts + counts - 1, 1]
    first = min(1, len(known) - 2)
    slope = (greatest[-1] - least[first]) / max(known[-1] - known[first], 1e-300)

    slack *= float(np.sqrt(unexplained) * np.median(greatest))
    lower = _curve(known, least, slope, slack)
    upper = None if len(known) == len(table) else _curve(known, greatest, slope, slack)

    def disparities(distances: Array) -> tuple[Array, Array | None]:
        return lower(distances), None if upper is None else upper(distances)

    return Link(disparities, unexplained)
