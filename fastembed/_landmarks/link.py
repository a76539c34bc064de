"""The function from distances to disparities that a model of MDS has fitted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array


class Link(NamedTuple):
    # Returns new arrays: the least and the greatest disparity of each distance, or None for the
    # greatest where the two are equal.
    disparities: Callable[[Array], tuple[Array, Array | None]]
    unexplained: float = 0.0  # the squared Stress-1 of the fit


def tabulated_link(table: Array, unexplained: float = 0.0) -> Link:
    """Interpolate rows of (distance, disparity), and go on at their mean slope after the last.

    Under Kruskal's primary approach, tied distances get a range of disparities. Such a distance
    has two rows, for the ends of that range.

    The table holds the least-squares fit to the map's distances. The map's raw stress is least for
    disparities that are larger than those by the factor 1 / (1 - unexplained).
    """
    table = table / [1, 1 - unexplained]
    known, firsts, counts = np.unique(table[:, 0], return_index=True, return_counts=True)
    least, greatest = table[firsts, 1], table[firsts + counts - 1, 1]
    first = min(1, len(known) - 2)
    slope = (greatest[-1] - least[first]) / max(known[-1] - known[first], 1e-300)

    def disparities(distances: Array) -> tuple[Array, Array | None]:
        beyond = slope * np.maximum(distances - known[-1], 0)
        lower = np.interp(distances, known, least) + beyond
        if len(known) == len(table):
            return lower, None
        return lower, np.interp(distances, known, greatest) + beyond

    return Link(disparities, unexplained)
