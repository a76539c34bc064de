"""Boolean rows with few bits set, such as fingerprints, as lists of their columns.

Their panel has a byte for each column and point. A row's common bits with all the panel's points
then take one vector addition for each bit that it has, where packed rows take three operations for
each word and half a panel. Only a panel that is made and used at once can afford that size.
"""

from typing import Any, NamedTuple

import numpy as np

from .._machine.arrays import aligned_zeros, ceil_div, frozen
from .._machine.jit import Array, helper, signed, unsigned, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import Vector, first_bit, like, load_bytes, to_float
from .bit_rows import BitFormula, from_counts

_MOST_SET = 255  # what a byte can count
_MOST_COLUMNS = 4096  # of which the panel's common ones stay in the L1 cache
_MOST_SHARE = 1 / 12  # of the columns that a mean row has; packed rows are quicker beyond


class BitLists(NamedTuple):
    """The formula for rows from `list_bits`."""

    counting: BitFormula


def suits_lists(packed: Array, columns: int) -> bool:
    counts = packed[:, -1]
    few_set = counts.max() <= _MOST_SET and counts.mean() <= _MOST_SHARE * columns
    return bool(few_set and columns <= _MOST_COLUMNS)


@worker
def _list_bits(packed: Array, out: Array) -> None:
    for i in range(len(packed)):
        count = 0
        for word in range(packed.shape[1] - 1):
            remaining = signed(np.uint32(packed[i, word]))
            while remaining:
                count += 1
                out[i, count] = 32 * word + first_bit(remaining)
                remaining &= remaining - 1
        out[i, 0] = count


def _padding(columns: int) -> int:
    """A column beyond the words, which no row has."""
    return 32 * ceil_div(columns, 32)


def list_bits(packed: Array, columns: int) -> Array:
    """Each row's count, then its columns, then padding."""
    out = np.full((len(packed), 1 + packed[:, -1].max()), _padding(columns), np.uint16)
    run_blocks(lambda a, b: _list_bits(packed[a:b], out[a:b]), blocks_for(len(out), 200))
    return frozen(out)


def list_panel(formula: BitLists, width: int) -> Array:
    """A row for each column, one of zeros for the padding, and one for the points' counts."""
    return aligned_zeros((1, _padding(int(formula.counting.columns)) + 2, width), np.uint8)


@helper
def mark_bits(
    rows: Array, members: Array, start: int, count: int, value: int, panel: Array
) -> None:
    """Put members[start : start + count] in the panel with the value 1, or take them out with 0."""
    for lane in range(unsigned(count)):
        row = unsigned(members[unsigned(start) + lane])
        for at in range(unsigned(1), unsigned(rows[row, 0] + 1)):
            panel[0, rows[row, at], lane] = value
        panel[0, panel.shape[1] - 1, lane] = rows[row, 0]


@helper
def _distance(formula: BitLists, both: Vector, in_a: int, in_b: Vector) -> Vector:
    model = formula.counting.factor
    return from_counts(formula.counting, to_float(both, model), to_float(signed(in_a), model), in_b)


def four_listed_rows(formula: BitLists, A: Array, rows: Any, panels: Array, panel: int) -> Any:
    r0, r1, r2, r3 = unsigned(rows[0]), unsigned(rows[1]), unsigned(rows[2]), unsigned(rows[3])
    counts = load_bytes(panels, panels.shape[1] - 1)
    s0 = s1 = s2 = s3 = like(counts, 0)
    longest = max(A[r0, 0], A[r1, 0], A[r2, 0], A[r3, 0])
    for at in range(unsigned(1), unsigned(longest + 1)):
        s0 += load_bytes(panels, A[r0, at])
        s1 += load_bytes(panels, A[r1, at])
        s2 += load_bytes(panels, A[r2, at])
        s3 += load_bytes(panels, A[r3, at])
    in_b = to_float(counts, formula.counting.factor)
    return (
        _distance(formula, s0, A[r0, 0], in_b),
        _distance(formula, s1, A[r1, 0], in_b),
        _distance(formula, s2, A[r2, 0], in_b),
        _distance(formula, s3, A[r3, 0], in_b),
    )
