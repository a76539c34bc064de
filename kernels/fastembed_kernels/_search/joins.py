"""Local joins: each pair in a group is measured once, and offered to the lists at both ends.

Rows consist of 32-bit words, and distances are float32. A group's rows are gathered into a panel,
so scattered points are measured as fast as consecutive ones.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._distances.dense import fill_panel
from .._distances.tiles import Formula, four_rows
from .._machine.arrays import aligned_zeros, frozen
from .._machine.jit import Array, helper, signed, subroutine, unsigned, worker
from .._machine.pool import row_blocks, run_jobs
from .._machine.simd import (
    WIDE_BYTES,
    bits,
    first_bit,
    load_wide,
    prefetch_row,
    store,
)
from .lists import Lists, empty_lists, improves, insert, new_entry

_WIDTH = WIDE_BYTES // 4  # points in a panel
_TILE_BYTES = 1 << 18  # Two tiles of rows stay in the L2 cache.
_MOST_TILE_ROWS = 2048


class Groups(NamedTuple):
    """Groups of points to join.

    Each of a group's first `active` members is paired with every later member, from `first` on.
    """

    members: Array  # (groups, capacity + _WIDTH)
    sizes: Array
    active: Array
    first: int


class Offers(NamedTuple):
    """Updates that wait to be inserted. If there is no room at all, they are inserted at once."""

    points: Array
    entries: Array
    filled: Array  # one element: the number of waiting updates


def make_groups(count: int, capacity: int, first: int = 0) -> Groups:
    members = np.zeros((count, capacity + _WIDTH), np.int32)
    return Groups(members, np.zeros(count, np.int64), np.zeros(count, np.int64), first)


def make_offers(room: int) -> Offers:
    return Offers(np.empty(room, np.int32), np.empty(room, np.int64), np.zeros(1, np.int64))


@helper
def _offer(lists: Lists, offers: Offers, point: int, other: int, distance: float) -> None:
    entry = new_entry(distance, other)
    if not improves(lists, point, entry):
        return
    if len(offers.points) == 0:
        insert(lists, point, entry)
    elif offers.filled[0] < len(offers.points):
        at = unsigned(offers.filled[0])
        offers.points[at] = point
        offers.entries[at] = entry
        offers.filled[0] += 1


@subroutine
def _offer_lanes(
    lists: Lists,
    offers: Offers,
    point: int,
    hits: tuple[int, int],
    members: Array,
    start: int,
    lanes: Array,
) -> None:
    """Offer the pairs of a point with members[start:] to the lists at both ends.

    lanes[0] holds the pairs' distances, and lanes[1] the limits of those members' lists.
    """
    for_point, for_lanes = hits
    while for_point:
        lane = first_bit(for_point)
        for_point &= for_point - 1
        _offer(lists, offers, point, members[unsigned(start + lane)], lanes[0, unsigned(lane)])
    while for_lanes:
        lane = first_bit(for_lanes)
        for_lanes &= for_lanes - 1
        other = members[unsigned(start + lane)]
        _offer(lists, offers, other, point, lanes[0, unsigned(lane)])
        lanes[1, unsigned(lane)] = lists.limits[unsigned(other)]


@worker
def _join(
    formula: Formula,
    rows: Array,
    groups: Groups,
    lists: Lists,
    offers: Offers,
    panel: Array,
    lanes: Array,
) -> None:
    for group in range(len(groups.sizes)):
        members = groups.members[group]
        size = groups.sizes[group]
        if group + 1 < len(groups.sizes):
            for at in range(groups.sizes[group + 1]):
                prefetch_row(rows, groups.members[group + 1, at])
                prefetch_row(lists.entries, groups.members[group + 1, at])
        for start in range(groups.first, size, _WIDTH):
            count = min(_WIDTH, size - start)
            fill_panel(rows, members, start, count, panel)
            for lane in range(count):
                lanes[1, lane] = lists.limits[unsigned(members[start + lane])]
            stop = min(groups.active[group], start + count - 1)
            for at in range(0, stop, 4):
                four = members[at], members[at + 1], members[at + 2], members[at + 3]
                wanted = (1 << count) - (1 << max(at + 1 - start, 0))
                distances = four_rows(formula, rows, four, panel, 0, wanted)
                for r in range(min(4, stop - at)):
                    point = signed(members[unsigned(at + r)])
                    later = (1 << count) - (1 << max(at + r + 1 - start, 0))
                    for_point = later & bits(distances[r] <= lists.limits[unsigned(point)])
                    for_lanes = later & bits(distances[r] <= load_wide(lanes, (1, 0)))
                    if for_point | for_lanes:
                        store(lanes, (0, 0), distances[r])
                        hits = for_point, for_lanes
                        _offer_lanes(lists, offers, point, hits, members, start, lanes)


def join_groups(
    formula: Formula, rows: Array, groups: Groups, lists: Lists, offers: Offers
) -> None:
    panel = aligned_zeros((1, rows.shape[1], _WIDTH), rows.dtype)
    lanes = aligned_zeros((2, _WIDTH), np.float32)
    _join(formula, frozen(rows), groups, lists, offers, panel, lanes)


def _rounds(tiles: int) -> Iterator[list[tuple[int, int]]]:
    """Yield rounds that pair every tile with itself and every other. No tile repeats in a round."""
    for total in range(tiles):
        partners = [(a, (total - a) % tiles) for a in range(tiles)]
        yield [(a, b) for a, b in partners if a <= b]


def join_all(
    formula: Formula, rows: Array, length: int, progress: Callable[[int], object] | None = None
) -> Lists:
    """Search exhaustively, measuring each pair once for both ends. `progress` counts up to n."""
    n = len(rows)
    lists = empty_lists(n, length)
    tile_rows = np.clip(_TILE_BYTES // rows[0].nbytes // _WIDTH, 4, _MOST_TILE_ROWS // _WIDTH)
    tiles = [np.arange(a, b) for a, b in row_blocks(n, tile_rows * _WIDTH)]

    def join_tiles(a: int, b: int) -> None:
        members = tiles[a] if a == b else np.append(tiles[a], tiles[b])
        groups = make_groups(1, len(members), first=0 if a == b else len(tiles[a]))
        groups.members[0, : len(members)] = members
        groups.sizes[0] = len(members)
        groups.active[0] = len(tiles[a])
        join_groups(formula, rows, groups, lists, make_offers(0))

    for pairs, tile in zip(_rounds(len(tiles)), tiles):
        run_jobs([partial(join_tiles, *pair) for pair in pairs])
        if progress is not None:
            progress(len(tile))
    return lists
