"""The centres of an inverted file's cells, from a few rounds of k-means on a sample."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import BIT_METRICS, TAKE_MISSING, Formula, MetricSpec
from fastembed_kernels._machine import row_blocks, run_blocks
from fastembed_kernels._search import (
    SLICE_POINTS,
    bit_centres,
    consecutive_cells,
    nearest_bit_centres,
    nearest_centres,
)

from .._types import Array
from .encoding import Encoding

_LEAST_CELL = 96  # Cells with fewer rows, on average, would be mostly padding.
_LEAST_SLICED_CELL = 2 * SLICE_POINTS
# This times the square root of the rows balances the cost of the centres against that of the cells.
_CELLS_PER_ROOT = 2.5
_SAMPLE_PER_CELL = 24
_SAMPLE_PER_SLICED_CELL = 128
_ROUNDS = 4  # The cells need only be compact, not optimal.
_BLOCK = 1024


class Centres(NamedTuple):
    cells: int
    # Returns the given number of nearest cells for each code.
    nearest: Callable[[Array, int], Array]

    def assign(self, codes: Array, count: int = 1) -> Array:
        """Return the `count` nearest cells of many rows, in parallel."""
        blocks = row_blocks(len(codes), _BLOCK)
        return np.concatenate(run_blocks(lambda a, b: self.nearest(codes[a:b], count), blocks))


def _at_codes(formula: Formula, centres: Array) -> Centres:
    packed = consecutive_cells(centres)

    def nearest(codes: Array, count: int) -> Array:
        found = nearest_centres(formula, codes, packed, count)
        # A row whose distances overflow has no nearest centre, so it takes the first cells.
        found[found[:, -1] < 0] = np.arange(count)
        return found

    return Centres(len(centres), nearest)


def has_means(metric: MetricSpec) -> bool:
    """Tell whether a mean of rows can serve as a centre. If not, sampled rows do.

    A mean is not a valid row of packed bits, categories or missing values, and may not be one to a
    user's function.
    """
    return metric.name not in (*BIT_METRICS, *TAKE_MISSING, "compiled")


def means_of(rows: Array, labels: Array, count: int) -> Array:
    """Return the mean row of each cell that has members."""
    sizes = np.bincount(labels, minlength=count)
    ones = np.ones(len(rows), rows.dtype)
    members = sparse.csc_array((ones, labels, np.arange(len(rows) + 1)), (count, len(rows)))
    return ((members @ rows)[sizes > 0] / sizes[sizes > 0, None]).astype(rows.dtype)


def _of_bits(sample: Array, cells: int) -> Centres:
    def at_means(rows: Array, labels: Array) -> Centres:
        means = bit_centres(rows, labels, cells)
        return Centres(cells, lambda codes, count: nearest_bit_centres(codes, means, count))

    centres = at_means(sample[:cells], np.arange(cells))
    for _ in range(_ROUNDS):
        centres = at_means(sample, centres.assign(sample)[:, 0])
    return centres


def find_centres(encoding: Encoding, rng: np.random.Generator) -> Centres:
    n = encoding.n
    least_cell = _LEAST_SLICED_CELL if encoding.is_sliced else _LEAST_CELL
    per_cell = _SAMPLE_PER_SLICED_CELL if encoding.is_sliced else _SAMPLE_PER_CELL
    cells = max(1, min(n // least_cell, int(_CELLS_PER_ROOT * math.sqrt(n))))
    sample = encoding.points(rng.choice(n, min(n, per_cell * cells), replace=False))
    if encoding.is_sliced:
        return _of_bits(sample.codes, cells)
    codes = sample.codes[:cells].copy()
    for _ in range(_ROUNDS if has_means(encoding.metric) else 0):
        labels = _at_codes(encoding.formula, codes).assign(sample.codes)[:, 0]
        codes[np.unique(labels)] = encoding.encode(means_of(sample.rows, labels, cells)).codes
    return _at_codes(encoding.formula, codes)
