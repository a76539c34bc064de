"""Divide a scale of colours into steps that suit the values of a column."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from .._types import Array
from ._columns import Column, number_texts

MOST_STEPS = 12
_FULLEST_STEP = 0.4  # If one of equal steps holds more of the points, they go by quantiles.


class Steps(NamedTuple):
    edges: Array  # Each step but the first starts at one of these values.
    names: list[str]
    is_skewed: bool = False

    def of(self, values: Array) -> Array:
        """Return the step of each value. NaN gets the number after that of the last step."""
        steps = np.searchsorted(self.edges, values, "right")
        return np.where(np.isnan(values), len(self.names), steps).astype(np.uint8)


def _rounded(number: float) -> float:
    """Remove the rounding error of a multiple of a power of ten."""
    return float(f"{number:.15g}") + 0.0


def _equal_edges(ordered: Array, is_whole: bool) -> Array:
    """Span all but the extreme hundredths, so that an outlier leaves the others a scale."""
    margin = len(ordered) // 100
    low, high = ordered[margin], ordered[-1 - margin]
    if max(-low, high) > 1e300:
        return np.empty(0)
    multiples = [1, 2, 5, 10] if is_whole else [1, 2, 2.5, 5, 10]
    ticks = MaxNLocator(MOST_STEPS, steps=multiples, integer=is_whole).tick_values(low, high)
    digits = 2 - math.floor(math.log10(ticks[1] - ticks[0]))
    edges = np.array([round(float(tick), digits) + 0.0 for tick in ticks])
    return edges[(edges > low) & (edges <= high)][: MOST_STEPS - 1]


def _roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits that is above `low` and at most `high`."""
    if low < 0 <= high:
        return 0.0
    largest = math.floor(math.log10(max(abs(low), abs(high), 1e-290)))
    for power, multiple in itertools.product(range(largest, largest - 14, -1), (1, 0.5)):
        width = multiple * 10.0**power
        if low < (found := _rounded(math.floor(high / width + 1e-9) * width)) <= high:
            return found
    return high


def _quantile_edges(ordered: Array, is_rounded: bool) -> Array:
    """Share the values equally among the steps. A value that fills several gets only one."""
    edges, start, n = [], 0, len(ordered)
    for left in range(MOST_STEPS, 1, -1):
        share = (n - start) // left
        first_above = int(np.searchsorted(ordered, ordered[start], "right"))
        if (at := max(start + share, first_above)) >= n:
            break
        slack = share // 4 * (at > first_above)
        low, high = ordered[max(at - slack, first_above) - 1], ordered[min(at + slack, n - 1)]
        edges.append(_roundest(float(low), float(high)) if is_rounded else ordered[at])
        start = int(np.searchsorted(ordered, edges[-1]))
    return np.array(edges)


def _ranges(starts: list[str], ends: list[str], first: str, last: str) -> list[str]:
    middle = [a if a == b else f"{a} to {b}" for a, b in zip(starts, ends[1:])]
    return [first.format(starts[0]), *middle, last.format(starts[-1])]


def number_steps(values: Array) -> Steps:
    """Return steps for values that are finite or NaN."""
    ordered = np.sort(values[~np.isnan(values)])
    if len(distinct := np.unique(ordered)) <= MOST_STEPS:
        return Steps(distinct[1:], number_texts(distinct))
    is_whole = bool((distinct == np.round(distinct)).all())
    edges = _equal_edges(ordered, is_whole)
    counts = np.diff(np.searchsorted(ordered, edges), prepend=0, append=len(ordered))
    if is_skewed := int(counts.max()) > _FULLEST_STEP * len(ordered):
        edges = _quantile_edges(ordered, True)
    if is_whole:
        edges = np.ceil(edges)
    starts = number_texts(edges)
    ends = number_texts(edges - 1) if is_whole else [f"under {start}" for start in starts]
    return Steps(edges, _ranges(starts, ends, "under {}", "{} or more"), is_skewed)


def column_steps(column: Column) -> Steps:
    assert column.values is not None
    values = column.values[column.codes]
    distinct = np.unique(column.values[~np.isnan(column.values)])
    if len(distinct) > MOST_STEPS and not column.is_dates:
        return number_steps(values)

    def as_given(some: Array) -> list[str]:
        return [column.levels[np.argmax(column.values == value)] for value in some]

    if len(distinct) <= MOST_STEPS:
        return Steps(distinct[1:], as_given(distinct))
    edges = _quantile_edges(np.sort(values[~np.isnan(values)]), False)
    starts = as_given(edges)
    return Steps(edges, [f"before {starts[0]}", *(f"from {start}" for start in starts)])
