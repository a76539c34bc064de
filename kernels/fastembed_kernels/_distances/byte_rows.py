"""Rows rounded to a byte for each column, which screen neighbours in a fraction of the time.

A centred row x becomes s q, with whole q from -63 to 63, and is stored as u = q + 64. Seven bits
suit the signed and unsigned operands of every processor's dot product, and cannot saturate AVX2's.
Three floats follow the bytes: |s q|^2, s, and c = 64 sum(q) + 2048 bytes. Then

    |s q - s' q'|^2 = |s q|^2 + |s' q'|^2 - 2 s s' (u . u' - c - c')

Without AVX-512, products are summed in the 16-bit halves of a word, and widened only after each run
of RUN_WORDS words. That saves half the multiplications, but the sums wrap around. So more words lie
between the bytes and the floats. There is one for each run, which holds each half's part of -c:
with those parts added, a half is congruent to its part of q . q'. The last holds the largest norm
of any half's part of q. By the Cauchy-Schwarz inequality, the halves are exact if the product of
two rows' norms is below 2**15. Other pairs are summed in 32 bits, with the same result.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._machine.arrays import ceil_div, frozen
from .._machine.jit import Array, helper, unsigned, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import AVX512, float_in, maximum, minimum, nearest_integer, word_of

_LEVELS = 63
_OFFSET = 64
BYTE_TERMS = 3
RUN_WORDS = 16
_RUNS_FROM = 24  # Rows of fewer words do not repay the runs' overhead.
MOST_HALF_SUM = 2**15 - 2  # This allows for the rounding of the norms.
# The products u . u' are summed in int32, which more columns than this could overflow.
MOST_BYTE_COLUMNS = (2**31 - 1) // (_OFFSET + _LEVELS) ** 2 // 4 * 4


class ByteFormula(NamedTuple):
    """Squared Euclidean distances between rounded rows, in float32."""

    factor: Any = np.float32(1)


@helper
def words_and_runs(codes: Array) -> tuple[int, int]:
    """Return the number of words in a row that hold its bytes, and the number of their runs."""
    if AVX512 or codes.shape[1] - BYTE_TERMS < _RUNS_FROM:
        return codes.shape[1] - BYTE_TERMS, 0
    both = codes.shape[1] - BYTE_TERMS - 1
    runs = (both + RUN_WORDS) // (RUN_WORDS + 1)
    return both - runs, runs


@helper
def _level(word: int, byte: int) -> Any:
    return np.int32((word >> 8 * byte & 0xFF) - _OFFSET)


@worker
def _describe_runs(codes: Array) -> None:
    words, runs = words_and_runs(codes)
    for i in range(len(codes)):
        largest = 0
        for run in range(runs):
            start, stop = run * RUN_WORDS, min((run + 1) * RUN_WORDS, words)
            low = high = low_squares = high_squares = 0
            for at in range(unsigned(start), unsigned(stop)):
                word = codes[i, at]
                a, b, c, d = _level(word, 0), _level(word, 1), _level(word, 2), _level(word, 3)
                low, low_squares = low + a + b, low_squares + a * a + b * b
                high, high_squares = high + c + d, high_squares + c * c + d * d
            constant = _OFFSET * (stop - start)
            low, high = -_OFFSET * (low + constant), -_OFFSET * (high + constant)
            codes[i, words + run] = high << 16 | low & 0xFFFF
            largest = max(largest, low_squares, high_squares)
        codes[i, words + runs] = word_of(np.float32(math.sqrt(largest)))


@worker
def _round_rows(rows: Array, centre: Array, levels: Array, terms: Array, errors: Array) -> None:
    width = rows.shape[1]
    stored_bytes = (width + 3) // 4 * 4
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
            lost = x - step * q
            error += lost * lost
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
    count = ceil_div(rows.shape[1], 4)
    for_runs = 0 if AVX512 or count < _RUNS_FROM else ceil_div(count, RUN_WORDS) + 1
    words = np.empty((len(rows), count + for_runs + BYTE_TERMS), np.int32)
    errors = np.empty(len(rows))

    def work(a: int, b: int) -> None:
        block = words[a:b]
        _round_rows(rows[a:b], centre, block.view(np.uint8), block.view(np.float32), errors[a:b])
        if for_runs:
            _describe_runs(block)

    run_blocks(work, blocks_for(len(rows), rows.shape[1]))
    return frozen(words), errors
