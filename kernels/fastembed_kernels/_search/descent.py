"""A round of NN-descent (Dong, Charikar and Li, 2011), in which each point's neighbours are joined.

Only pairs with a new entry at one end are measured, since the others were measured before. The
neighbour lists do not change while a batch of points is joined, and take its updates afterwards.
Batches depend only on the number of points, so the result is the same on any number of threads.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._distances.tiles import Formula
from .._machine.arrays import ceil_div
from .._machine.jit import Array, helper, signed, unsigned, worker
from .._machine.pool import Block, blocks_for, row_blocks, run_blocks, thread_count
from .._machine.simd import LANES, bits, lanes_between, load, prefetch_row
from .joins import Groups, Offers, join_groups, make_groups, make_offers
from .lists import Lists, distance_in, improves, index_in, insert, new_entry

_BLOCK = 256  # points
_BLOCKS_IN_BATCH = 32
_OFFERS_PER_ENTRY = 16  # This sets the room for a block's updates. Any more are dropped.
# Each of up to so many threads reads all links, and takes those for its own points.
_MOST_SHARES = 8
_AHEAD = 8  # The lists of so many coming updates are prefetched.
_NEW, _OLD = range(2)


class _Candidates(NamedTuple):
    """Each point's new and old candidates: its own neighbours, and then reverse neighbours."""

    points: Array  # (n, 2, 2 * sample)
    own: Array  # (n, 2): the number of its own neighbours
    seen: Array  # (n, 2): the number of reverse neighbours that it was offered


@worker
def _take_own(lists: Lists, candidates: _Candidates, start: int, stop: int) -> None:
    """Sample each point's nearest new entries, which become old, and its nearest old entries."""
    sample = candidates.points.shape[2] // 2
    for point in range(start, stop):
        for at in range(1, 1 + lists.length):
            entry = lists.entries[point, at]
            age = _NEW if entry & 1 else _OLD
            count = candidates.own[point, age]
            if index_in(entry) >= 0 and count < sample:
                candidates.points[point, age, count] = index_in(entry)
                candidates.own[point, age] += 1
                lists.entries[point, at] = entry & ~1


@helper
def _random_below(limit: int, a: int, b: int) -> int:
    mixed = (unsigned(a) << unsigned(32) | unsigned(b)) * unsigned(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> unsigned(32)) * unsigned(0x9E3779B97F4A7C15)
    return signed((mixed >> unsigned(32)) * unsigned(limit) >> unsigned(32))


@worker
def _take_reverse(candidates: _Candidates, seed: int, start: int, stop: int) -> None:
    """Draw a reservoir sample of the reverse neighbours of the points from start to stop."""
    points, own, seen = candidates
    for source in range(len(points)):
        for age in range(2):
            for at in range(own[source, age]):
                target = unsigned(points[source, age, at])
                if start <= signed(target) < stop:
                    room = points.shape[2] - own[target, age]
                    slot = signed(seen[target, age])
                    seen[target, age] += 1
                    if slot >= room:
                        slot = _random_below(slot + 1, source + seed, target)
                    if slot < room:
                        points[target, age, unsigned(own[target, age] + slot)] = source


@worker
def _form_groups(candidates: _Candidates, start: int, groups: Groups) -> None:
    """List each point's candidates without duplicates, with the new ones first."""
    points, own, seen = candidates
    for group in range(len(groups.sizes)):
        point = start + group
        size = 0
        for age in range(2):
            for at in range(min(own[point, age] + seen[point, age], points.shape[2])):
                member = points[point, age, at]
                repeated = 0
                for j in range(0, size, LANES):
                    same = load(groups.members, (group, j)) == member
                    repeated |= bits(same & lanes_between(0, size - j))
                groups.members[group, unsigned(size)] = member
                size += repeated == 0
            if age == _NEW:
                groups.active[group] = size
                if size == 0:
                    break
        groups.sizes[group] = size


@worker
def _accept(lists: Lists, offers: Offers, start: int, stop: int) -> None:
    for at in range(offers.filled[0]):
        coming = offers.points[min(at + _AHEAD, offers.filled[0] - 1)]
        if start <= coming < stop:
            prefetch_row(lists.entries, coming)
        point = signed(offers.points[at])
        if start <= point < stop and improves(lists, point, offers.entries[at]):
            insert(lists, point, offers.entries[at])


@worker
def _accept_reverse(lists: Lists, entries: Array, start: int, stop: int) -> None:
    for source in range(len(entries)):
        for at in range(entries.shape[1]):
            point = index_in(entries[source, at])
            distance = distance_in(entries[source, at])
            if start <= point < stop and distance <= lists.limits[unsigned(point)]:
                entry = new_entry(distance, source)
                if improves(lists, point, entry):
                    insert(lists, point, entry)


def _shares(n: int) -> list[Block]:
    return row_blocks(n, ceil_div(n, min(thread_count(), _MOST_SHARES)))


def offer_reverse(lists: Lists) -> None:
    """Offer each point to the lists of its neighbours, which takes no new distance."""
    entries = lists.entries[:, 1 : 1 + lists.length].copy()
    run_blocks(partial(_accept_reverse, lists, entries), _shares(len(entries)))


def descent_round(formula: Formula, rows: Array, lists: Lists, sample: int, seed: int) -> float:
    """Improve the lists, with up to `sample` new and old neighbours of each point.

    Returns the mean number of pairs that were measured for a point.
    """
    n = len(rows)
    counts = np.zeros((2, n, 2), np.int32)
    candidates = _Candidates(np.empty((n, 2, 2 * sample), np.int32), counts[0], counts[1])
    shares = _shares(n)
    run_blocks(partial(_take_own, lists, candidates), blocks_for(n, 2 * lists.length))
    run_blocks(partial(_take_reverse, candidates, seed), shares)

    blocks = row_blocks(n, _BLOCK)
    room = _BLOCK * _OFFERS_PER_ENTRY * lists.length
    buffers = [make_offers(room) for _ in blocks[:_BLOCKS_IN_BATCH]]

    def join_block(start: int, stop: int) -> int:
        offers = buffers[start // _BLOCK % _BLOCKS_IN_BATCH]
        offers.filled[0] = 0
        groups = make_groups(stop - start, 4 * sample)
        _form_groups(candidates, start, groups)
        join_groups(formula, rows, groups, lists, offers)
        return int(groups.active @ (2 * groups.sizes - groups.active - 1)) // 2

    def accept(count: int, start: int, stop: int) -> None:
        for offers in buffers[:count]:
            _accept(lists, offers, start, stop)

    pairs = 0
    for first in range(0, len(blocks), _BLOCKS_IN_BATCH):
        batch = blocks[first : first + _BLOCKS_IN_BATCH]
        pairs += sum(run_blocks(join_block, batch))
        run_blocks(partial(accept, len(batch)), shares)
    return pairs / n
