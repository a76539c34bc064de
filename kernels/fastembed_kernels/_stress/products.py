"""Matrix products with a stored distance matrix, for eigensolvers."""

import numpy as np

from .._distances.matrices import triangle_offsets
from .._machine.arrays import COINCIDENT, aligned_zeros, by_axis, frozen
from .._machine.jit import Array, helper, worker
from .._machine.pool import run_blocks
from .._machine.simd import (
    LANES,
    Vector,
    load,
    load_between,
    read_ahead,
    splat,
    store,
    total,
    where,
    widen,
)
from .passes import pass_blocks

PRODUCT_WIDTH = 4


@helper
def _entries(flat: Array, at: int, low: int, high: int, scale: float, power: int) -> Vector:
    read_ahead(flat, at)
    if low <= 0 and high >= LANES:
        delta = widen(load(flat, at)) * scale
    else:
        delta = widen(load_between(flat, at, low, high)) * scale
    if power == 2:
        return delta * delta
    return delta if power == 1 else where(delta > COINCIDENT, 1.0 / delta, 0.0)


@helper
def _both_ends(
    own: Vector, entries: Vector, V: Array, k: int, i: int, j: int, out: Array
) -> Vector:
    store(out, (k, j), load(out, (k, j)) + entries * V[k, i])
    return own + entries * load(V, (k, j))


@worker
def _product_rows(
    flat: Array,
    offsets: Array,
    scale: float,
    power: int,
    V: Array,
    start: int,
    stop: int,
    out: Array,
) -> None:
    n = len(offsets)
    for i in range(start, min(stop, n - 1)):
        s0 = s1 = s2 = s3 = splat(V, 0.0)
        for j in range((i + 1) // LANES * LANES, n, LANES):
            entries = _entries(flat, offsets[i] + j, i + 1 - j, n - j, scale, power)
            s0 = _both_ends(s0, entries, V, 0, i, j, out)
            s1 = _both_ends(s1, entries, V, 1, i, j, out)
            s2 = _both_ends(s2, entries, V, 2, i, j, out)
            s3 = _both_ends(s3, entries, V, 3, i, j, out)
        sums = total(s0), total(s1), total(s2), total(s3)
        for k in range(PRODUCT_WIDTH):
            out[k, i] += sums[k]


def symmetric_product(matrix: Array, V: Array, power: int = 1, scale: float = 1.0) -> Array:
    """Return (scale * matrix)**power @ V in float64, where V has shape (n, k).

    The matrix is square or condensed, with a zero diagonal. The power is taken entry by entry and
    is 1, 2 or -1 (with 1 / 0 = 0). Only the upper triangle is read, once for every PRODUCT_WIDTH
    columns of V.
    """
    n, width = V.shape
    flat = frozen(matrix).reshape(-1)
    offsets = triangle_offsets(n) if matrix.ndim == 1 else np.arange(n, dtype=np.int64) * n
    padded = by_axis(np.hstack([V, np.zeros((n, -width % PRODUCT_WIDTH))]), np.float64)

    def work(start: int, stop: int) -> Array:
        out = aligned_zeros(padded.shape, np.float64)
        for k in range(0, width, PRODUCT_WIDTH):
            some = slice(k, k + PRODUCT_WIDTH)
            _product_rows(flat, offsets, scale, power, padded[some], start, stop, out[some])
        return out

    return np.asarray(sum(run_blocks(work, pass_blocks(n))))[:width, :n].T
