"""Selection of the few nearest among some hundreds of points, such as the centres of cells.

Each lane of a vector keeps the least distance that passes through it. The p-th least of those
minima bounds the p-th nearest distance from above, and is nearly always close to it. So only about
p points need sorting.
"""

import numpy as np

from .._distances.tiles import EVERY_LANE, Formula, distance_type, four_rows
from .._machine.arrays import aligned_zeros, frozen
from .._machine.jit import Array, helper, unsigned, worker
from .._machine.simd import bit_count, bits, first_bit, like, load_wide, minimum, store
from .cells import Cells, search_block
from .selection import insert_sorted


@helper
def _bound(least: Array, r: int, count: int) -> float:
    """Return the count-th least of the lanes of least[r]."""
    lanes = load_wide(least, (r, 0))
    bound = least.dtype.type(np.inf)
    for lane in range(least.shape[1]):
        value = least[r, lane]
        bound = min(bound, value if bit_count(bits(lanes <= value)) >= count else bound)
    return bound


@worker
def _nearest(
    formula: Formula,
    Q: Array,
    panels: Array,
    n: int,
    scratch: tuple[Array, Array],
    indices: Array,
    distances: Array,
) -> None:
    table, least = scratch
    width, last = panels.shape[2], len(Q) - 1
    for q in range(0, len(Q), 4):
        rows = q, min(q + 1, last), min(q + 2, last), min(q + 3, last)
        for panel in range(len(panels)):
            found = four_rows(formula, Q, rows, panels, panel, EVERY_LANE)
            for r in range(4):
                store(table, (r, panel * width), found[r])
        for r in range(min(4, len(Q) - q)):
            for padding in range(n, table.shape[1]):
                table[r, padding] = np.inf
            lanes = like(load_wide(table, (r, 0)), np.inf)
            for at in range(0, n, width):
                lanes = minimum(load_wide(table, (r, at)), lanes)
            store(least, (r, 0), lanes)
            bound, filled = _bound(least, r, indices.shape[1]), 0
            for at in range(0, n, width):
                hits = bits(load_wide(table, (r, at)) <= bound)
                while hits:
                    point = at + first_bit(hits)
                    hits &= hits - 1
                    distance = table[r, unsigned(point)]
                    insert_sorted(indices, distances, q + r, filled, point, distance)
                    filled += distance < np.inf


def nearest_centres(formula: Formula, Q: Array, centres: Cells, count: int) -> Array:
    """Return the indices of the `count` nearest centres to each row of Q, or -1 where there is
    none.
    """
    width = centres.panels.shape[2]
    if 2 * count > width:
        return search_block(formula, Q, np.full(len(Q), -1), centres, count)[0]
    n = int(centres.members.max()) + 1
    dtype = distance_type(formula, Q)
    table = aligned_zeros((4, len(centres.panels) * width), dtype)
    scratch = table, aligned_zeros((4, width), dtype)
    indices = np.full((len(Q), count), -1, np.int32)
    distances = np.full((len(Q), count), np.inf, dtype)
    _nearest(formula, frozen(Q), centres.panels, n, scratch, indices, distances)
    return indices
