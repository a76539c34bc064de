"""Nearest neighbours in an inverted file (IVF), whose points are grouped into cells.

A query probes some of the cells. Probing every cell makes the search exact.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from .._distances.dense import pack, panel_width
from .._distances.tiles import EVERY_LANE, Formula, distance_type, four_rows
from .._machine.arrays import aligned_zeros, ceil_div, frozen
from .._machine.jit import Array, Implementation, chosen_by_type, helper, unsigned, worker
from .._machine.pool import row_blocks, run_blocks
from .._machine.simd import AVX512, bits, first_bit, store
from .selection import Buffers, collect, make_buffers, offer
from .slices import (
    SLICE_POINTS,
    SlicedCells,
    listed_bits,
    scan_slices,
    slice_scratch,
    sliced_cells,
    suits_slices,
)

_CELL_BYTES = 1 << 17  # A cell of this size stays in the L2 cache.


class Cells(NamedTuple):
    panels: Array  # (panels, features, width)
    members: Array  # (panels, width): each point's index, or -1 for padding
    starts: Array  # cell c owns panels starts[c] to starts[c + 1]


AnyCells = Cells | SlicedCells


def consecutive_cells(rows: Array) -> Cells:
    """Return cells of consecutive rows, which only serve to keep an exhaustive search in cache."""
    panels = pack(rows).values
    members = np.arange(len(panels) * panels.shape[2], dtype=np.int32)
    members[len(rows) :] = -1
    step = max(1, _CELL_BYTES // panels[0].nbytes)
    starts = np.append(np.arange(0, len(panels), step), len(panels))
    return Cells(panels, members.reshape(len(panels), -1), starts)


def _in_panels(order: Array, sizes: Array, width: int) -> tuple[Array, Array]:
    """Arrange points, given cell by cell, in padded panels. Also return each cell's first panel."""
    starts = np.concatenate([[0], np.cumsum(ceil_div(sizes, width))])
    members = np.full(starts[-1] * width, -1, np.int32)
    padding_before = starts[:-1] * width - (sizes.cumsum() - sizes)
    members[np.arange(len(order)) + np.repeat(padding_before, sizes)] = order
    return members.reshape(-1, width), starts


def exhaustive_cells(formula: Formula, rows: Array) -> AnyCells:
    if not suits_slices(formula, rows):
        return consecutive_cells(rows)
    order = np.argsort(rows[:, -1], kind="stable")
    members, _ = _in_panels(order, np.array([len(rows)]), SLICE_POINTS)
    # If the panels came in the order of their bit counts, each would improve on the last for a long
    # time, and keep the threshold loose. So they are shuffled.
    members = np.random.default_rng(0).permutation(members)
    return sliced_cells(rows, members, np.array([0, len(members)]))


def labelled_cells(formula: Formula, rows: Array, labels: Array, count: int) -> AnyCells:
    sizes = np.bincount(labels, minlength=count)
    if suits_slices(formula, rows):
        order = np.lexsort((rows[:, -1], labels))
        return sliced_cells(rows, *_in_panels(order, sizes, SLICE_POINTS))
    width = panel_width(rows.dtype)
    members, starts = _in_panels(np.argsort(labels, kind="stable"), sizes, width)
    panels = aligned_zeros((len(members), rows.shape[1], width), rows.dtype)

    def fill(a: int, b: int) -> None:
        panels[a:b] = rows[members[a:b]].transpose(0, 2, 1)

    run_blocks(fill, row_blocks(len(members), 64))
    return Cells(frozen(panels), members, starts)


@helper
def _offer_lanes(
    buffers: Buffers, query: int, own: int, hits: int, lanes: Array, members: Array, panel: int
) -> None:
    while hits:
        lane = unsigned(first_bit(hits))
        hits &= hits - 1
        index = members[panel, lane]
        if index >= 0 and index != own:
            offer(buffers, query, lanes[lane], index)


def _scan_panels(
    formula: Formula,
    Q: Array,
    own: Array,
    queries: Array,
    cells: Cells,
    cell: int,
    buffers: Buffers,
    lanes: Array,
) -> None:
    last, half = len(queries) - 1, cells.members.shape[1] // 2
    for q in range(0, len(queries), 4):
        rows = (
            queries[q],
            queries[min(q + 1, last)],
            queries[min(q + 2, last)],
            queries[min(q + 3, last)],
        )
        for panel in range(cells.starts[cell], cells.starts[cell + 1]):
            # Padding comes last, so a panel's second half is empty if its first lane is.
            wanted = EVERY_LANE if AVX512 or cells.members[panel, half] >= 0 else (1 << half) - 1
            distances = four_rows(formula, Q, rows, cells.panels, panel, wanted)
            for r in range(min(4, len(queries) - q)):
                hits = wanted & bits(distances[r] <= buffers.thresholds[rows[r]])
                if hits:
                    store(lanes, 0, distances[r])
                    _offer_lanes(buffers, rows[r], own[rows[r]], hits, lanes, cells.members, panel)


def _scan_cell(
    formula: Formula,
    Q: Array,
    own: Array,
    queries: Array,
    cells: AnyCells,
    cell: int,
    buffers: Buffers,
    lanes: Array,
) -> None:
    """Offer one cell's points to some of the queries."""
    raise NotImplementedError("only in compiled code")


@chosen_by_type(_scan_cell)
def _scan_by_type(
    formula: types.Type,
    Q: types.Type,
    own: types.Type,
    queries: types.Type,
    cells: types.Type,
    cell: types.Type,
    buffers: types.Type,
    lanes: types.Type,
) -> Implementation:
    return scan_slices if cells.instance_class is SlicedCells else _scan_panels


@worker
def _search(
    formula: Formula,
    Q: Array,
    own: Array,
    probes: Array,
    cells: AnyCells,
    buffers: Buffers,
    scratch: tuple[Array, Array, Array],
    indices: Array,
    distances: Array,
) -> None:
    lanes, ends, queries = scratch
    # Each query's nearest cells come first, to give it a tight threshold for the others.
    rounds = (0, 1, min(4, probes.shape[1]), probes.shape[1])
    for turn in range(3):
        # A counting sort lists the queries that probe each cell.
        for cell in range(len(ends)):
            ends[cell] = 0
        for q in range(len(Q)):
            for p in range(rounds[turn], rounds[turn + 1]):
                ends[probes[q, p] + 1] += 1
        for cell in range(1, len(ends)):
            ends[cell] += ends[cell - 1]
        for q in range(len(Q)):
            for p in range(rounds[turn], rounds[turn + 1]):
                queries[ends[probes[q, p]]] = q
                ends[probes[q, p]] += 1
        first = 0
        for cell in range(len(ends) - 1):
            if ends[cell] > first:
                wanting = queries[first : ends[cell]]
                _scan_cell(formula, Q, own, wanting, cells, cell, buffers, lanes)
                first = ends[cell]
    for q in range(len(Q)):
        collect(buffers, q, indices, distances, q)


def search_block(
    formula: Formula, Q: Array, own: Array, cells: AnyCells, k: int, probes: Array | None = None
) -> tuple[Array, Array]:
    """Return the k nearest points to each prepared row Q[i] in the cells probes[i].

    The point own[i] is left out. Without `probes`, all cells are searched.
    """
    count = len(cells.starts) - 1
    if probes is None:
        probes = np.tile(np.arange(count, dtype=np.int32), (len(Q), 1))
    dtype = distance_type(formula, Q)
    if isinstance(cells, SlicedCells):
        Q = listed_bits(Q)
        lanes = slice_scratch()
    else:
        lanes = aligned_zeros((panel_width(Q.dtype),), dtype)
    scratch = lanes, np.empty(count + 1, np.int64), np.empty(probes.size, np.int64)
    indices, distances = np.empty((len(Q), k), np.int32), np.empty((len(Q), k), dtype)
    queries = frozen(Q), frozen(own, np.int64), frozen(probes, np.int32)
    _search(formula, *queries, cells, make_buffers(len(Q), k, dtype), scratch, indices, distances)
    return indices, distances
