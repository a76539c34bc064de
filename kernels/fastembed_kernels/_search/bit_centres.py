"""Spherical k-means centres for boolean rows with few bits set.

A centre is the mean of its rows, scaled to length 1. Its product with a row is the sum of its
values in that row's set columns, which takes one vector addition for each bit and 32 centres.
"""

import math
from typing import NamedTuple

import numpy as np

from .._distances.dense import pack
from .._machine.arrays import aligned_empty, frozen
from .._machine.jit import Array, signed, unsigned, worker
from .._machine.simd import WIDE_BYTES, like, load_wide, maximum, store
from .selection import least_in_rows
from .slices import listed_bits

_WIDTH = WIDE_BYTES // 4


class BitCentres(NamedTuple):
    panels: Array  # (panels, columns + 1, _WIDTH); the last column is empty, and pads the rows
    cells: int


@worker
def _count_bits(lists: Array, labels: Array, counts: Array) -> None:
    for i in range(len(lists)):
        for at in range(1, 1 + signed(lists[i, 0])):
            counts[labels[i], lists[i, at]] += 1


def bit_centres(rows: Array, labels: Array, cells: int) -> BitCentres:
    """Return the centres of packed rows. A cell without rows gets a centre that is far from all."""
    counts = np.zeros((cells, 32 * (rows.shape[1] - 1) + 1), np.float32)
    _count_bits(listed_bits(rows), frozen(labels, np.int64), counts)
    counts /= np.maximum(np.linalg.norm(counts, axis=1, keepdims=True), 1)
    return BitCentres(pack(counts).values, cells)


@worker
def _cosine_distances(lists: Array, panels: Array, out: Array) -> None:
    for panel in range(len(panels)):
        for i in range(len(lists)):
            count = signed(lists[i, 0])
            even = odd = like(load_wide(panels, (panel, 0, 0)), 0.0)
            for at in range(1, 1 + count, 2):
                even += load_wide(panels, (panel, lists[i, unsigned(at)], 0))
                odd += load_wide(panels, (panel, lists[i, unsigned(at + 1)], 0))
            cosines = (even + odd) * (1 / math.sqrt(max(count, 1)))
            store(out, (i, panel * _WIDTH), maximum(1.0 - cosines, 0.0))


def nearest_bit_centres(rows: Array, centres: BitCentres, count: int) -> Array:
    """Return the indices of the `count` nearest centres to each packed row."""
    distances = aligned_empty((len(rows), len(centres.panels) * _WIDTH), np.float32)
    _cosine_distances(listed_bits(rows), centres.panels, distances)
    if count == 1:
        return distances[:, : centres.cells].argmin(axis=1).astype(np.int32)[:, None]
    distances[:, centres.cells :] = np.nan
    return least_in_rows(distances, count, np.full(len(rows), -1))[0]
