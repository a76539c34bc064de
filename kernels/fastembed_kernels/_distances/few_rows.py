"""Distances from a few rows to a table, which they would not repay packing into panels.

Each lane takes one row of the table, two features at a time. The sums run in the same order as in
`dense`, so the results have the same bits.
"""

import numpy as np

from .._machine.jit import Array, helper, signed, subroutine, unsigned, worker
from .._machine.pool import free_blocks, run_blocks
from .._machine.simd import (
    LANES,
    Vector,
    gather_pairs,
    like,
    lowest,
    magnitude,
    maximum,
    prefetch,
    splat,
    total,
)
from .dense import write_lanes
from .formulas import Fold, add_feature, finish, no_sums

_FEW_ROWS = 8  # More rows gain from being measured four at a time.
_LEAST_TO_SHARE = 1_000_000  # differences; fewer would not repay a second thread
# Row k of this table lists the rows of a group of k + 1. Spare lanes repeat the last one.
_MEMBERS = np.minimum(np.arange(LANES), np.arange(LANES)[:, None])


def are_few(shape: tuple[int, ...]) -> bool:
    """Tell whether a table of this shape suits `from_few_rows`."""
    return 0 < shape[0] <= _FEW_ROWS and shape[1] > 1


@helper
def _measure(formula: Fold, a: Array, group: Array, members: Array) -> tuple[Vector, Vector]:
    """Return the distances from the row `a` to a group of rows, and their sums of magnitudes."""
    features = len(a)
    sizes = splat(group, 0.0)
    sums = no_sums(sizes)
    for f in range(0, features - 1, 2):
        # Reading across the rows is a pattern that the processor does not predict.
        for ahead in range(0, 2 * LANES, 8):
            prefetch(group, (2 * features + f) * LANES + ahead)
        b, c = gather_pairs(group, features, members, 0, f)
        sums = add_feature(formula, sums, like(b, a[unsigned(f)]), b, f)
        sums = add_feature(formula, sums, like(b, a[unsigned(f + 1)]), c, f + 1)
        sizes += magnitude(b) + magnitude(c)
    if features % 2:
        _, c = gather_pairs(group, features, members, 0, features - 2)
        sums = add_feature(formula, sums, like(c, a[features - 1]), c, features - 1)
        sizes += magnitude(c)
    return finish(formula, sums), sizes


@subroutine
def _fill_columns(formula: Fold, A: Array, B: Array, start: int, stop: int, out: Array) -> float:
    largest = faults = splat(B, 0.0)
    for i in range(len(A)):
        size = 0.0
        for feature in range(A.shape[1]):
            size += abs(A[i, feature])
        largest, faults = maximum(largest, size), faults + size * 0.0
    for first in range(start, stop, LANES):
        group, left = B[unsigned(first) :], stop - first
        for i in range(unsigned(len(A))):
            if left >= LANES:  # Constant members need no registers.
                distances, sizes = _measure(formula, A[i], group, _MEMBERS[LANES - 1])
            else:
                distances, sizes = _measure(formula, A[i], group, _MEMBERS[left - 1])
            largest, faults = maximum(largest, sizes), faults + sizes * 0.0
            write_lanes(out, signed(i) * len(B) + first, distances, 0, left, LANES)
    return total(faults) - lowest(0.0 - largest)


@worker
def _few_rows(formula: Fold, A: Array, B: Array, start: int, stop: int, out: Array) -> float:
    """Run `_fill_columns`, whose views of rows would cost reference counts in a worker."""
    return _fill_columns(formula, A, B, start, stop, out)


def from_few_rows(formula: Fold, A: Array, B: Array, out: Array) -> float:
    """Fill the contiguous matrix `out` with the distances from a few rows A to the rows B.

    Return the largest sum of magnitudes in a row. It is NaN unless all values are finite, so one
    pass over B both measures and checks it.
    """
    flat = out.ravel()
    if len(A) * B.size < _LEAST_TO_SHARE:
        return _few_rows(formula, A, B, 0, len(B), flat)
    blocks = free_blocks(len(B), len(A) * B.shape[1] / 4)
    sizes = run_blocks(lambda a, b: _few_rows(formula, A, B, a, b, flat), blocks)
    return float(np.max(sizes, initial=0))
