"""Least-squares monotone regression of long, noisy sequences.

The fit is the slope of the lower convex hull of the running sum (Barlow et al., 1972). Pooling
adjacent violators (PAVA) one value at a time mispredicts a branch on nearly every value. So a
coarse hull is found first. Points above it cannot be corners of the true hull, and few others
remain.
"""

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, helper, unsigned, worker
from .._machine.pool import row_blocks, run_blocks

_RUN = 32  # values for each point of the coarse hull
_CHUNK = 1 << 17  # values that one thread pools, within its cache


@helper
def _add_pool(pools: Array, count: int, end: float, mass: float, amount: float) -> int:
    """Append a pool (end, weight, weighted sum), and merge backwards until the means increase."""
    while count > 0 and pools[count - 1, 2] * mass >= amount * pools[count - 1, 1]:
        count -= 1
        mass += pools[count, 1]
        amount += pools[count, 2]
    pools[count, 0], pools[count, 1], pools[count, 2] = end, mass, amount
    return count + 1


@worker
def _pool_chunk(values: Array, weights: Array | None, coarse: Array, pools: Array) -> int:
    runs = 0
    for start in range(0, len(values), _RUN):
        stop = min(start + _RUN, len(values))
        mass = 0.0
        amount = 0.0
        for e in range(unsigned(start), unsigned(stop)):
            weight = 1.0 if weights is None else weights[e]
            mass += weight
            amount += weight * values[e]
        runs = _add_pool(coarse, runs, stop, mass, amount)
    count, start = 0, 0
    for run in range(runs):
        stop = int(coarse[run, 0])
        level = coarse[run, 2] / coarse[run, 1]
        height, mass, amount = 0.0, 0.0, 0.0
        for e in range(unsigned(start), unsigned(stop)):
            weight = 1.0 if weights is None else weights[e]
            height += weight * (values[e] - level)
            mass += weight
            amount += weight * values[e]
            if height < 0:
                count = _add_pool(pools, count, e + 1.0, mass, amount)
                mass, amount = 0.0, 0.0
        if mass > 0:
            count = _add_pool(pools, count, stop, mass, amount)
        start = stop
    return count


@worker
def _merge_pools(pools: Array) -> int:
    count = 0
    for p in range(len(pools)):
        count = _add_pool(pools, count, pools[p, 0], pools[p, 1], pools[p, 2])
    return count


@worker
def _fill(ends: Array, levels: Array, first: int, start: int, stop: int, out: Array) -> None:
    for p in range(first, len(ends)):
        end = min(ends[p], stop)
        level = levels[p]
        for e in range(unsigned(start), unsigned(end)):
            out[e] = level
        if end == stop:
            break
        start = end


def isotonic(values: Array, weights: Array | None, out: Array) -> float:
    """Write the non-decreasing fit to `out` and return its weighted sum of squares.

    Weights must be positive. `out` may be `values`.
    """
    blocks = row_blocks(len(values), _CHUNK)

    def pool(a: int, b: int) -> Array:
        coarse, pools = np.empty(((b - a) // _RUN + 1, 3)), np.empty((b - a, 3))
        some = None if weights is None else frozen(weights[a:b])
        count = _pool_chunk(frozen(values[a:b]), some, coarse, pools)
        return pools[:count] + np.array([a, 0, 0])

    pools = np.concatenate(run_blocks(pool, blocks))
    pools = pools[: _merge_pools(pools)]
    ends = pools[:, 0].astype(np.int64)
    levels = pools[:, 2] / pools[:, 1]
    run_blocks(
        lambda a, b: _fill(ends, levels, int(ends.searchsorted(a, "right")), a, b, out), blocks
    )
    return float((levels * pools[:, 2]).sum())
