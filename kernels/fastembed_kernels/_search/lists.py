"""Each point's nearest neighbours so far, in a form that takes updates in any order.

An entry is one int64: the bits of its float32 distance, then its index, then a flag that marks it
as new. Sorted entries are thus in order of distance, with ties by index. A list keeps the least of
all entries that it is offered, so the order of the updates changes nothing.
"""

from typing import NamedTuple

import numpy as np

from .._machine.arrays import padded_to_lanes
from .._machine.jit import Array, helper, signed, unsigned
from .._machine.simd import LANES, bits, float_in, load, store, where, word_of

_EMPTY = np.iinfo(np.int64).max - 1  # This entry sorts after every distance, and is not new.
_INDEX_BITS = 0xFFFFFFFE
_BEFORE_ALL = -1


class Lists(NamedTuple):
    # The shape is (n, 1 + length + padding). Column 0 sorts before every entry, and the padding
    # after.
    entries: Array
    limits: Array  # each list's last distance, or inf while it has room
    length: int


def empty_lists(n: int, length: int) -> Lists:
    entries = np.full((n, 1 + padded_to_lanes(length)), _EMPTY)
    entries[:, 0] = _BEFORE_ALL
    return Lists(entries, np.full(n, np.inf, np.float32), length)


def fill_lists(lists: Lists, points: Array | slice, indices: Array, distances: Array) -> None:
    """Initialise some lists from neighbours in any order, all marked as new. Index -1 is absent."""
    distances = np.ascontiguousarray(distances, np.float32)
    entries = distances.view(np.int32).astype(np.int64) << 32 | indices.astype(np.int64) << 1 | 1
    entries = np.sort(np.where(indices < 0, _EMPTY, entries), axis=1)
    lists.entries[points, 1 : 1 + entries.shape[1]] = entries
    if entries.shape[1] == lists.length:
        lists.limits[points] = distances.max(axis=1)


def read_lists(lists: Lists, points: Array | slice, count: int) -> tuple[Array, Array]:
    """Return the indices and distances of some points' `count` nearest, padded with -1 and inf."""
    entries = lists.entries[points, 1 : 1 + count]
    empty = entries == _EMPTY
    indices = ((entries & _INDEX_BITS) >> 1).astype(np.int32)
    distances = (entries >> 32).astype(np.int32).view(np.float32)
    indices[empty] = -1
    distances[empty] = np.inf
    return indices, distances


@helper
def new_entry(distance: float, index: int) -> int:
    return signed(word_of(distance)) << 32 | signed(index) << 1 | 1


@helper
def index_in(entry: int) -> int:
    """Return the entry's index, or -1 if it is empty."""
    return -1 if entry == _EMPTY else (entry & _INDEX_BITS) >> 1


@helper
def distance_in(entry: int) -> float:
    return float_in(np.int32(entry >> 32))


@helper
def improves(lists: Lists, point: int, entry: int) -> bool:
    """Tell whether the entry is near enough for the point's list, and is not yet in it."""
    if entry >= lists.entries[unsigned(point), unsigned(lists.length)]:
        return False
    present = 0
    for at in range(1, 1 + lists.length, LANES):
        present |= bits((load(lists.entries, (point, at)) & _INDEX_BITS) == (entry & _INDEX_BITS))
    return present == 0


@helper
def insert(lists: Lists, point: int, entry: int) -> None:
    """Insert an entry. The greater entries move up by one, a vector at a time from the end."""
    entries, row = lists.entries, unsigned(point)
    for at in range(entries.shape[1] - LANES, 0, -LANES):
        here = load(entries, (row, at))
        before = load(entries, (row, at - 1))
        store(entries, (row, at), where(here < entry, here, where(before < entry, entry, before)))
        if entries[row, unsigned(at - 1)] < entry:
            break
    if 1 + lists.length < entries.shape[1]:
        entries[row, unsigned(1 + lists.length)] = _EMPTY
    last = entries[row, unsigned(lists.length)]
    if last != _EMPTY:
        lists.limits[row] = distance_in(last)
