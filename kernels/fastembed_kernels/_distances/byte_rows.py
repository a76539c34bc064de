"""Rows rounded to a byte for each column, which screen neighbours in a fraction of the time.

A centred row x becomes s q, with whole q from -63 to 63, and is stored as u = q + 64. Seven bits
suit the signed and unsigned operands of every processor's dot product, and cannot saturate AVX2's.
Three floats follow the bytes: |s q|^2, s, and c = 64 sum(q) + 2048 bytes. Then

    |s q - s' q'|^2 = |s q|^2 + |s' q'|^2 - 2 s s' (u . u' - c - c')
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._machine.arrays import ceil_div, frozen
from .._machine.jit import Array, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import float_in, maximum, minimum, nearest_integer, word_of

_LEVELS = 63
_OFFSET = 64
BYTE_TERMS = 3
# The products u . u' are summed in int32, which more columns than this could overflow.
MOST_BYTE_COLUMNS = (2**31 - 1) // (_OFFSET + _LEVELS) ** 2 // 4 * 4


class ByteFormula(NamedTuple):
    """Squared Euclidean distances between rounded rows, in float32."""

    factor: Any = np.float32(1)


@worker
def _round_rows(rows: Array, centre: Array, levels: Array, terms: Array, errors: Array) -> None:
    width = rows.shape[1]
    stored_bytes = levels.shape[1] - 4 * BYTE_TERMS
    for i in range(len(rows)):
        largest = 0
        # Compare the bits as integers, since a maximum of floats is not vectorised.
        for c in range(width):
            largest = max(largest, word_of(abs(rows[i, c] - centre[c])))
        step = float_in(np.int32(largest)) / np.float32(_LEVELS)
        inverse = np.float32(1) / step if step > 0 else np.float32(0)
        squares = sums = error = np.float32(0)
        for c in range(width):
            x = rows[i, c] - centre[c]
            q = minimum(maximum(nearest_integer(x * inverse), -_LEVELS), _LEVELS)
            levels[i, c] = np.int32(q) + _OFFSET
            squares += q * q
            sums += q
            error += (x - step * q) ** 2
        for c in range(width, stored_bytes):
            levels[i, c] = _OFFSET
        terms[i, -3] = squares * step * step
        terms[i, -2] = step
        terms[i, -1] = _OFFSET * sums + _OFFSET * _OFFSET / 2 * stored_bytes
        errors[i] = math.sqrt(error)


def round_rows(rows: Array, centre: Array) -> tuple[Array, Array]:
    """Return float32 rows quantised to bytes in int32 words, and the norm of each row's rounding
    error.
    """
    rows = frozen(rows, np.float32)
    centre = frozen(centre, np.float32)
    words = np.empty((len(rows), ceil_div(rows.shape[1], 4) + BYTE_TERMS), np.int32)
    errors = np.empty(len(rows))

    def work(a: int, b: int) -> None:
        block = words[a:b]
        _round_rows(rows[a:b], centre, block.view(np.uint8), block.view(np.float32), errors[a:b])

    run_blocks(work, blocks_for(len(rows), rows.shape[1]))
    return frozen(words), errors
