"""Dense pairwise distances.

One side is packed into panels: a few columns of the result each, stored feature by feature. Four
rows of the other side are then measured against a panel at once, with every sum in a register.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._machine.arrays import aligned_zeros, ceil_div, frozen
from .._machine.jit import Array, helper, unsigned, worker
from .._machine.pool import blocks_for, free_blocks, run_blocks, triangle_blocks
from .._machine.simd import LANES, WIDE_BYTES, Vector, store, store_between, transpose_block
from .matrices import triangle_offsets
from .tiles import EVERY_LANE, Formula, distance_type, four_rows, one_pair

PANEL_GROUP_BYTES = 1 << 18  # So much stays in the L2 cache while a block's rows pass over it.


class Panels(NamedTuple):
    values: Array  # (panels, features, width), zero-padded
    rows: int


def panel_width(dtype: DTypeLike) -> int:
    return WIDE_BYTES // np.dtype(dtype).itemsize


def pack(rows: Array) -> Panels:
    n, features = rows.shape
    width = panel_width(rows.dtype)
    values = aligned_zeros((ceil_div(n, width), features, width), rows.dtype)
    whole = n // width
    values[:whole] = rows[: whole * width].reshape(whole, width, features).transpose(0, 2, 1)
    values[whole:, :, : n % width] = rows[whole * width :].T
    return Panels(frozen(values), n)


@helper
def fill_panel(rows: Array, members: Array, start: int, count: int, panel: Array) -> None:
    """Pack rows[members[start : start + count]]. `members` must go on for a whole vector."""
    words = rows.shape[1]
    if words < LANES:
        for word in range(unsigned(words)):
            for lane in range(unsigned(count)):
                panel[0, word, lane] = rows[unsigned(members[unsigned(start) + lane]), word]
        return
    for lane in range(0, count, LANES):
        for word in range(0, words, LANES):  # The last block overlaps the one before it.
            transpose_block(rows, members, start + lane, min(word, words - LANES), panel, lane)


@helper
def write_lanes(out: Array, at: int, distances: Vector, low: int, high: int, width: int) -> None:
    if low <= 0 and high >= width:
        store(out, at, distances)
    elif max(low, 0) < min(high, width):
        store_between(out, at, distances, low, high)


@worker
def distance_rows(
    formula: Formula,
    A: Array,
    panels: Array,
    n: int,
    upper: bool,
    offsets: Array,
    start: int,
    stop: int,
    out: Array,
) -> None:
    """Set out[offsets[i] + j] to the distance from A[i] to point j, for j < n or, if `upper`, j >
    i.
    """
    count, features, width = panels.shape
    group = max(1, PANEL_GROUP_BYTES // (features * WIDE_BYTES))
    for first in range(start // width if upper else 0, count, group):
        for i in range(start, stop, 4):
            rows = (i, min(i + 1, stop - 1), min(i + 2, stop - 1), min(i + 3, stop - 1))
            for panel in range(max(first, i // width if upper else 0), min(first + group, count)):
                distances = four_rows(formula, A, rows, panels, panel, EVERY_LANE)
                j = panel * width
                for r in range(4):
                    low = rows[r] + 1 - j if upper else 0
                    write_lanes(out, offsets[rows[r]] + j, distances[r], low, n - j, width)


def rectangle(formula: Formula, A: Array, panels: Panels, out: Array | None = None) -> Array:
    """Return the distances from prepared rows to packed rows, with shape (len(A), panels.rows).

    `out` must be contiguous, and of the type that `distance_type` gives.
    """
    A = frozen(A)
    n = panels.rows
    flat = np.empty(len(A) * n, distance_type(formula, A)) if out is None else out.reshape(-1)
    offsets = np.arange(len(A), dtype=np.int64) * n
    run_blocks(
        lambda a, b: distance_rows(formula, A, panels.values, n, False, offsets, a, b, flat),
        free_blocks(len(A), n * (1 + A.shape[1] / 32), least_rows=16),
    )
    return flat.reshape(len(A), n)


def triangle(formula: Formula, A: Array, out: Array | None = None) -> Array:
    """Return the condensed distances among prepared rows. `out` is as for `rectangle`."""
    A = frozen(A)
    n = len(A)
    flat = np.empty(n * (n - 1) // 2, distance_type(formula, A)) if out is None else out
    values = pack(A).values
    offsets = triangle_offsets(n)
    count = len(blocks_for(n, n * (1 + A.shape[1] / 32) / 2, most=32))
    run_blocks(
        lambda a, b: distance_rows(formula, A, values, n, True, offsets, a, b, flat),
        triangle_blocks(n, count),
    )
    return flat


@worker
def _paired_rows(formula: Formula, X: Array, first: Array, second: Array, out: Array) -> None:
    for pair in range(len(out)):
        out[pair] = one_pair(formula, X, first[pair], X, second[pair])


def paired(formula: Formula, X: Array, first: Array, second: Array) -> Array:
    """Return the distance between the prepared rows first[i] and second[i], summed in float64."""
    out = np.empty(len(first))
    _paired_rows(formula, frozen(X), frozen(first, np.int64), frozen(second, np.int64), out)
    return out
