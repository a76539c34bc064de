"""Stored distance matrices: the condensed layout, and a scan of a square matrix for faults."""

import math
from typing import NamedTuple

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, unsigned, worker
from .._machine.pool import blocks_for, run_blocks, triangle_blocks

_TILE = 64  # A tile of so many rows and columns stays in the L1 cache, with its mirror image.


def triangle_offsets(n: int) -> Array:
    """Return offsets such that pair (i, j), with i < j, is at `offsets[i] + j` when condensed."""
    steps = np.arange(n - 1, -1, -1, dtype=np.int64)
    steps[:1] = -1
    return np.add.accumulate(steps)


def points_in_triangle(pairs: int) -> int:
    n = (1 + math.isqrt(1 + 8 * pairs)) // 2
    if n * (n - 1) // 2 != pairs:
        raise ValueError(
            f"A condensed matrix holds n (n - 1) / 2 distances, but this one holds {pairs}."
        )
    return n


@worker
def _unrank(positions: Array, n: int, pairs: Array) -> None:
    for e in range(len(positions)):
        from_end = n * (n - 1) // 2 - 1 - positions[e]
        i = n - 2 - int((math.sqrt(8.0 * from_end + 1.0) - 1.0) / 2.0)
        pairs[e, 0], pairs[e, 1] = i, positions[e] - (i * (2 * n - i - 3) // 2 - 1)


def pairs_at(positions: Array, n: int) -> Array:
    """Return the pairs (i, j) at these positions of a condensed matrix, with shape (m, 2)."""
    positions = frozen(positions, np.int64)
    pairs = np.empty((len(positions), 2), np.uint16 if n <= 1 << 16 else np.uint32)
    run_blocks(lambda a, b: _unrank(positions[a:b], n, pairs[a:b]), blocks_for(len(pairs), 4))
    return pairs


class Scan(NamedTuple):
    least: float
    greatest: float
    asymmetry: float  # the largest |D[i, j] - D[j, i]|; inf where only one is NaN
    missing: bool


@worker
def _scan_rows(D: Array, start: int, stop: int) -> tuple[float, float, float, bool]:
    n = len(D)
    least, greatest, asymmetry, missing = 0.0, 0.0, 0.0, False
    for top in range(start, stop, _TILE):
        for left in range(top, n, _TILE):
            for i in range(top, min(top + _TILE, stop)):
                for j in range(left, min(left + _TILE, n)):
                    a, b = D[unsigned(i), unsigned(j)], D[unsigned(j), unsigned(i)]
                    if a == b and least <= a <= greatest:  # This holds for nearly every pair.
                        continue
                    if a != a or b != b:
                        missing = True
                        asymmetry = asymmetry if a != a and b != b else np.inf
                    else:
                        least = min(least, a, b)
                        greatest = max(greatest, a, b)
                        asymmetry = asymmetry if a == b else max(asymmetry, abs(a - b))
    return least, greatest, asymmetry, missing


def scan_square(D: Array) -> Scan:
    D = frozen(D)
    n = len(D)
    blocks = triangle_blocks(n, len(blocks_for(n, n, most=16)))
    least, greatest, asymmetry, missing = zip(*run_blocks(lambda a, b: _scan_rows(D, a, b), blocks))
    return Scan(min(least), max(greatest), max(asymmetry), any(missing))
