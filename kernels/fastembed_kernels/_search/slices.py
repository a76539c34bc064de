"""The search of boolean rows with few bits set, such as fingerprints, by bit slicing.

A slice holds one column of 512 points, with a bit for each. A query adds up the slices of its own
columns by carry-save adders (Harley and Seal). That counts its common bits with all 512 points at
once: vector b of the result holds bit b of every count. A bit-sliced comparison then leaves the few
points that have enough in common to be neighbours. Points are sorted by their number of set bits,
so that one threshold suits all 32 points of a word.
"""

from typing import NamedTuple

import numpy as np

from .._distances.bit_rows import BitFormula, from_counts
from .._distances.tiles import Formula
from .._machine.arrays import aligned_zeros, ceil_div, frozen
from .._machine.jit import Array, helper, signed, unsigned, worker
from .._machine.pool import row_blocks, run_blocks
from .._machine.simd import (
    LANES,
    MOST_LANES,
    Vector,
    bits,
    first_bit,
    load,
    maximum,
    minimum,
    prefetch_row,
    splat,
    store,
    truncated,
    where,
)
from .product_bounds import least_product
from .selection import Buffers, offer

_WORDS = MOST_LANES  # in a slice
SLICE_POINTS = 32 * _WORDS
_PLANES = 8  # bits of a count
_MOST_WORDS = 2048  # A column's index must fit 16 bits.
_GROUP = 8  # columns that are added in one step
_FROM_ROWS = 4 * SLICE_POINTS
# From so many queries, prefetching a whole panel is faster than fetching slices as needed.
_WHOLE_PANEL_FROM = 16
_ROUNDING = 1e-3  # This is more than float32 can lose on a count of bits.


class SlicedCells(NamedTuple):
    slices: Array  # (panels, (columns + 1) _WORDS); the last column is empty, and pads the queries
    members: Array  # (panels, SLICE_POINTS): each point's index, or -1 for padding
    starts: Array  # cell c owns panels starts[c] to starts[c + 1]
    counts: Array  # like members: each point's number of bits, in ascending order
    fewest: Array  # (panels, _WORDS): the least of those in each word, in float32


def suits_slices(formula: Formula, rows: Array) -> bool:
    if type(formula) is not BitFormula or len(rows) < _FROM_ROWS:
        return False
    return bool(rows.shape[1] <= _MOST_WORDS and rows[:, -1].max() < 1 << _PLANES)


@worker
def _slice(rows: Array, members: Array, slices: Array) -> None:
    for panel in range(len(members)):
        for place in range(SLICE_POINTS):
            if members[panel, place] < 0:
                break
            for word in range(rows.shape[1] - 1):
                remaining = signed(np.uint32(rows[members[panel, place], word]))
                while remaining:
                    slices[panel, 32 * word + first_bit(remaining), place >> 5] |= 1 << (place & 31)
                    remaining &= remaining - 1


def sliced_cells(rows: Array, members: Array, starts: Array) -> SlicedCells:
    """Build the slices of packed rows.

    In each panel of `members`, the points must be sorted by their number of set bits, with the
    padding last.
    """
    rows = frozen(rows)
    slices = aligned_zeros((len(members), 32 * (rows.shape[1] - 1) + 1, _WORDS), np.int32)
    run_blocks(lambda a, b: _slice(rows, members[a:b], slices[a:b]), row_blocks(len(members), 8))
    counts = rows[members, -1].astype(np.uint8)
    fewest = counts[:, ::32].astype(np.float32)
    return SlicedCells(frozen(slices).reshape(len(members), -1), members, starts, counts, fewest)


@worker
def _list_bits(rows: Array, out: Array) -> None:
    for i in range(len(rows)):
        count = 0
        for word in range(rows.shape[1] - 1):
            remaining = signed(np.uint32(rows[i, word]))
            while remaining:
                count += 1
                out[i, count] = 32 * word + first_bit(remaining)
                remaining &= remaining - 1
        out[i, 0] = count


def listed_bits(rows: Array) -> Array:
    """Turn packed rows into queries: each row's count, its set columns, and the empty column as
    padding.
    """
    longest = ceil_div(int(rows[:, -1].max(initial=0)), _GROUP) * _GROUP
    out = np.full((len(rows), 1 + longest), 32 * (rows.shape[1] - 1), np.uint16)
    _list_bits(frozen(rows), out)
    return out


def slice_scratch() -> Array:
    """Return scratch space for the bit planes of the counts, and for the mask of candidates."""
    return aligned_zeros((_PLANES + 1, _WORDS), np.int32)


@helper
def _add_three(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector]:
    """Add three bits in each position, as a full adder does.

    Returns the sum's low bit and its carry.
    """
    either = a ^ b
    return either ^ c, (a & b) | (either & c)


@helper
def _add_pair(
    ones: Vector, slices: Array, panel: int, first: int, Q: Array, q: int, at: int
) -> tuple[Vector, Vector]:
    a = load(slices, (panel, Q[q, unsigned(at)] * _WORDS + first))
    b = load(slices, (panel, Q[q, unsigned(at + 1)] * _WORDS + first))
    return _add_three(ones, a, b)


@helper
def _count_common(slices: Array, panel: int, first: int, Q: Array, q: int, planes: Array) -> None:
    """Count the query's common bits with the points of LANES words, from word `first`."""
    p0 = p1 = p2 = p3 = p4 = p5 = p6 = p7 = splat(planes, 0)
    for at in range(1, 1 + signed(Q[q, 0]), _GROUP):
        p0, twos_a = _add_pair(p0, slices, panel, first, Q, q, at)
        p0, twos_b = _add_pair(p0, slices, panel, first, Q, q, at + 2)
        p1, fours_a = _add_three(p1, twos_a, twos_b)
        p0, twos_a = _add_pair(p0, slices, panel, first, Q, q, at + 4)
        p0, twos_b = _add_pair(p0, slices, panel, first, Q, q, at + 6)
        p1, fours_b = _add_three(p1, twos_a, twos_b)
        p2, carry = _add_three(p2, fours_a, fours_b)
        p3, carry = p3 ^ carry, p3 & carry
        p4, carry = p4 ^ carry, p4 & carry
        p5, carry = p5 ^ carry, p5 & carry
        p6, carry = p6 ^ carry, p6 & carry
        p7 = p7 ^ carry
    found = p0, p1, p2, p3, p4, p5, p6, p7
    for plane in range(_PLANES):
        store(planes, (plane, first), found[plane])


@helper
def _mark_enough(
    formula: BitFormula, own: int, fewest: Vector, limit: float, planes: Array, first: int
) -> int:
    """Mark the points whose counts could bring them within `limit`.

    Returns the mask of their words, counted from word `first`.
    """
    needed = splat(planes, 0)
    if limit < np.inf:
        constant, slope = least_product(formula, np.float64(own), np.float64(limit))
        rounded_up = fewest * slope + (constant + 1 - _ROUNDING)
        needed = truncated(minimum(maximum(rounded_up, 0.0), (1 << _PLANES) - 1))
    # Compare from the lowest bit up. The verdict so far stands, unless this bit overrules it.
    enough = splat(planes, -1)
    for plane in range(_PLANES):
        count_bit = load(planes, (plane, first))
        not_needed = where((needed & (1 << plane)) == 0, splat(planes, -1), 0)
        enough = (count_bit & enough) | (not_needed & (count_bit | enough))
    store(planes, (_PLANES, first), enough)
    return bits(enough != 0)


@helper
def _offer_word(
    formula: BitFormula,
    own: tuple[int, int],
    cells: SlicedCells,
    panel: int,
    word: int,
    planes: Array,
    buffers: Buffers,
    q: int,
) -> None:
    own_index, own_count = own
    hits = signed(np.uint32(planes[_PLANES, unsigned(word)]))
    while hits:
        bit = first_bit(hits)
        hits &= hits - 1
        place = unsigned(32 * word + bit)
        index = cells.members[panel, place]
        if index >= 0 and index != own_index:
            both = 0
            for plane in range(_PLANES):
                both |= (planes[plane, unsigned(word)] >> bit & 1) << plane
            counts = np.float64(own_count), np.float64(cells.counts[panel, place])
            distance = from_counts(formula, np.float64(both), counts[0], counts[1])
            offer(buffers, q, buffers.values.dtype.type(distance), index)


def scan_slices(
    formula: BitFormula,
    Q: Array,
    own: Array,
    queries: Array,
    cells: SlicedCells,
    cell: int,
    buffers: Buffers,
    lanes: Array,
) -> None:
    """Offer one cell's points to some of the queries, which come from `listed_bits`."""
    planes = lanes  # This scratch space comes from `slice_scratch`.
    for panel in range(cells.starts[cell], cells.starts[cell + 1]):
        if len(queries) >= _WHOLE_PANEL_FROM:
            prefetch_row(cells.slices, panel)
        for first in range(0, _WORDS, LANES):
            fewest = load(cells.fewest, (panel, first))
            for at in range(len(queries)):
                q = unsigned(queries[at])
                count = signed(Q[q, 0])
                _count_common(cells.slices, panel, first, Q, q, planes)
                limit = buffers.thresholds[q]
                words = _mark_enough(formula, count, fewest, limit, planes, first)
                while words:
                    word = first + first_bit(words)
                    words &= words - 1
                    _offer_word(formula, (own[q], count), cells, panel, word, planes, buffers, q)
                    if buffers.thresholds[q] < limit:
                        limit = buffers.thresholds[q]
                        words &= _mark_enough(formula, count, fewest, limit, planes, first)
