"""A radix argsort, for ranking many distances."""

import numpy as np

from .._machine.arrays import frozen, in_runs
from .._machine.jit import Array, unsigned, worker

_DIGIT_BITS = 11  # With so few buckets, the write position of each stays in cache.
_DIGITS = 3
_MASK = np.uint64((1 << _DIGIT_BITS) - 1)


@worker
def _sort_by_digit(keys: Array, shift: int, starts: Array, out: Array) -> None:
    """Sort by one digit, stably.

    `starts` must hold a zero for each value of the digit, and one more.
    """
    for e in range(len(keys)):
        starts[(keys[e] >> unsigned(shift) & _MASK) + unsigned(1)] += 1
    for digit in range(1, len(starts)):
        starts[digit] += starts[digit - 1]
    for e in range(len(keys)):
        digit = keys[e] >> unsigned(shift) & _MASK
        out[unsigned(starts[digit])] = keys[e]
        starts[digit] += 1


def sorting_order(values: Array) -> Array:
    """Return a stable argsort of finite, non-negative float64 values, several times as fast as
    NumPy.

    Each key is a quantised value followed by its index. Sorting the keys does nearly all the work,
    and only values that were quantised alike are then compared in full.
    """
    index_bits = len(values).bit_length()
    steps = 2.0 ** min(_DIGITS * _DIGIT_BITS, 64 - index_bits) - 1
    scaled = values / (values.max(initial=0) or 1.0)
    scaled *= steps
    keys = scaled.astype(np.uint64)
    spare = scaled.view(np.uint64)
    keys <<= np.uint64(index_bits)
    keys |= np.arange(len(values), dtype=np.uint64)
    for digit in range(_DIGITS):
        starts = np.zeros((1 << _DIGIT_BITS) + 1, np.int64)
        _sort_by_digit(frozen(keys), index_bits + digit * _DIGIT_BITS, starts, spare)
        keys, spare = spare, keys
    order = np.bitwise_and(keys, np.uint64((1 << index_bits) - 1), out=spare).view(np.int64)
    keys >>= np.uint64(index_bits)
    close = in_runs(keys[1:] == keys[:-1])
    order[close] = order[close[np.argsort(values[order[close]], kind="stable")]]
    return order
