"""Shortest paths from many sources, by a vectorised Bellman-Ford algorithm.

Nearby sources share one search, with a vector lane for each, so relaxing an edge takes one addition
and one minimum for all of them. The nodes whose predecessors changed are swept until nothing
changes. The result equals Dijkstra's to the last bit, and a group of sources that needs too many
sweeps is left to Dijkstra's algorithm.
"""

from typing import NamedTuple

import numpy as np

from .._machine.arrays import aligned_empty, copy_into, frozen
from .._machine.jit import Array, helper, shared, signed, unsigned, worker
from .._machine.pool import Block
from .._machine.simd import WIDE_BYTES, bits, like, load_wide, minimum, store
from .heap import heap_rows
from .layout import Csr, Layout, breadth_first

_HALF = WIDE_BYTES // 8  # the lanes of one wide vector of float64
# A search has this many sources. 16 are slower, and 64 help only where sources are dense.
GROUP = 2 * _HALF
# Visiting every node once costs less than half of one search by Dijkstra's algorithm.
_VISITS_PER_SOURCE = 2
# Most paths lead away from the sources. Every sixth sweep runs inward, for those that do not.
_INWARD_EVERY = 6
_TILE = 64  # nodes whose lanes stay in the L1 cache


class Plan(NamedTuple):
    grouped: Array  # the distinct sources, renumbered, with nearby ones in each run of GROUP
    rows: Array  # for each of those, the row of the result that it fills
    row_of: Array  # the same by renumbered node; undefined for a node that is no source


@worker
def _group_sources(
    layout: Layout, sources: Array, scratch: tuple[Array, Array, Array], plan: Plan
) -> int:
    """Fill the plan by breadth-first searches, and return the number of distinct sources."""
    graph = layout.outgoing
    waiting, seen, queue = scratch
    for row in range(len(sources)):
        node = layout.rank[sources[row]]
        waiting[node], plan.row_of[node] = True, row
    count = 0
    for seed in range(len(waiting)):
        if not waiting[seed]:
            continue
        queue[0] = seed
        seen[seed] = seed + 1
        head = 0
        tail = 1
        while head < tail:
            u = queue[head]
            head += 1
            if waiting[u]:
                waiting[u], plan.grouped[count], plan.rows[count] = False, u, plan.row_of[u]
                count += 1
                if count % GROUP == 0:
                    break
            for e in range(graph.indptr[u], graph.indptr[u + 1]):
                v = graph.indices[e]
                if seen[v] != seed + 1:
                    seen[v], queue[tail] = seed + 1, v
                    tail += 1
    return count


@helper
def _relax(incoming: Csr, v: int, table: Array) -> bool:
    low = old_low = load_wide(table, (v, 0))
    high = old_high = load_wide(table, (v, _HALF))
    for e in range(unsigned(incoming.indptr[v]), unsigned(incoming.indptr[v + 1])):
        u, weight = incoming.indices[e], incoming.weights[e]
        low = minimum(load_wide(table, (u, 0)) + weight, low)
        high = minimum(load_wide(table, (u, _HALF)) + weight, high)
    store(table, (v, 0), low)
    store(table, (v, _HALF), high)
    return bits((low < old_low) | (high < old_high)) != 0


@helper
def _wake_successors(graph: Csr, u: int, awake: Array) -> None:
    for e in range(unsigned(graph.indptr[u]), unsigned(graph.indptr[u + 1])):
        awake[graph.indices[e]] = True


@worker
def _sweep(
    graph: Csr,
    incoming: Csr,
    sources: Array,
    scratch: tuple[Array, Array, Array],
    table: Array,
) -> bool:
    """Fill table[node, lane] with the paths from distinct sources.

    Return False if that is too slow.
    """
    seen, order, awake = scratch
    unreached = like(load_wide(table, (0, 0)), np.inf)
    for v in range(len(table)):
        store(table, (v, 0), unreached)
        store(table, (v, _HALF), unreached)
        seen[v], awake[v] = 0, False
    for lane in range(len(sources)):
        table[sources[lane], lane] = 0.0
        seen[sources[lane]] = 1
        order[lane] = sources[lane]
        _wake_successors(graph, sources[lane], awake)
    reached = breadth_first(graph, signed(0), seen, signed(1), order, len(sources))
    budget = _VISITS_PER_SOURCE * len(sources) * (len(graph.indices) + len(table))
    # An improvement near the sources propagates to all nodes behind it, so near nodes should settle
    # first. The first sweeps are therefore short, and each goes somewhat further than the last.
    unsettled = True
    sweeps = 0
    reach = GROUP
    while unsettled and budget > 0:
        reach = min(reach + reach // 4, reached)
        unsettled = reach < reached
        sweeps += not unsettled
        budget -= reach // 8
        inward = sweeps % _INWARD_EVERY == _INWARD_EVERY - 1
        for step in range(reach):
            v = order[unsigned(reach - 1 - step if inward else step)]
            if awake[v]:
                awake[v] = False
                budget -= 1 + incoming.indptr[v + 1] - incoming.indptr[v]
                if _relax(incoming, v, table):
                    _wake_successors(graph, v, awake)
                    unsettled = True
    return not unsettled


@worker
def _write_rows(table: Array, rank: Array, rows: Array, out: Array) -> None:
    for first in range(0, len(rank), _TILE):
        for lane in range(len(rows)):
            row = unsigned(rows[lane])
            for node in range(unsigned(first), unsigned(min(first + _TILE, len(rank)))):
                out[row, node] = table[rank[node], lane]


@shared
def repays_sweeps(graph: Csr, sources: int) -> bool:
    """Tell whether so many sources are worth laying the graph out for sweeps."""
    n = len(graph.indptr) - 1
    # On chains and trees Dijkstra's heap stays tiny, so sweeps are faster only where sources are
    # dense.
    is_thin = len(graph.indices) < 3 * n and 4 * sources < n
    return sources >= GROUP and not is_thin


@shared
def are_scattered(nodes: int, sources: int) -> bool:
    """Tell whether the sources are so few and far apart that their searches share no work."""
    return nodes > 50_000 and nodes > 100 * sources


@shared
def plan_for(layout: Layout, sources: Array) -> Plan:
    n = len(layout.rank)
    plan = Plan(np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64))
    scratch = np.zeros(n, np.bool_), np.zeros(n, np.int64), np.empty(n, np.int64)
    count = _group_sources(layout, sources, scratch, plan)
    return Plan(plan.grouped[:count], plan.rows[:count], plan.row_of)


@shared
def empty_table(layout: Layout) -> Array:
    return aligned_empty((len(layout.rank), GROUP), np.float64)


@shared
def solve_groups(
    layout: Layout, plan: Plan, block: Block, sweeping: bool, table: Array, out: Array
) -> bool:
    """Fill the rows of a block of the plan's sources. Return whether sweeps are still worth trying.

    Both algorithms give the same bits, so it does not matter where one takes over from the other.
    """
    n = len(layout.rank)
    scratch = np.empty(n, np.int32), np.empty(n + 1, np.uint32), np.empty(n, np.bool_)
    for first in range(block[0], block[1], GROUP):
        last = min(first + GROUP, block[1])
        group, rows = plan.grouped[first:last], plan.rows[first:last]
        sweeping = sweeping and _sweep(layout.outgoing, layout.incoming, group, scratch, table)
        if sweeping:
            _write_rows(table, layout.rank, rows, out)
            continue
        lengths = np.empty((1, n))
        for at in range(len(group)):
            heap_rows(layout.outgoing, frozen(group[at : at + 1]), signed(0), signed(1), lengths)
            _write_rows(lengths.reshape(n, 1), layout.rank, rows[at : at + 1], out)
    return sweeping


@shared
def copy_repeated(layout: Layout, plan: Plan, sources: Array, out: Array) -> None:
    """Fill the rows of sources that are listed more than once."""
    if len(plan.rows) < len(sources):
        for row in range(len(sources)):
            solved = plan.row_of[layout.rank[sources[row]]]
            copy_into(out[row : row + 1], out[solved : solved + 1])
