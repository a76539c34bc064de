"""The merging of neighbour lists that were found in different parts of the data."""

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, signed, worker
from .._machine.pool import blocks_for, run_blocks
from .selection import insert_sorted


@worker
def _merge(indices: Array, distances: Array, rows: Array, found: Array, lengths: Array) -> None:
    for r in range(len(rows)):
        row = signed(rows[r])
        was_empty = indices[row, 0] < 0
        for c in range(found.shape[1]):
            if found[r, c] < 0 or lengths[r, c] > distances[row, -1]:
                break
            index = signed(found[r, c])
            if was_empty:
                indices[row, c], distances[row, c] = index, lengths[r, c]
                continue
            # Two searches may round one distance differently, so a repeat is told by its index.
            repeats = 0
            for other in range(indices.shape[1]):
                repeats += indices[row, other] == index
            if not repeats:
                insert_sorted(indices, distances, row, indices.shape[1], index, lengths[r, c])


def merge_lists(
    indices: Array, distances: Array, rows: Array, found: Array, lengths: Array
) -> None:
    """Merge the list (found[r], lengths[r]) into the list of rows[r], for each r.

    `indices` and `distances` have shape (n, k), and are updated in place. All lists are sorted,
    hold at most k entries, and are padded with -1 and inf. The rows must be distinct.
    """
    rows, found = frozen(rows, np.int32), frozen(found, np.int32)
    lengths = frozen(lengths, distances.dtype)
    run_blocks(
        lambda a, b: _merge(indices, distances, rows[a:b], found[a:b], lengths[a:b]),
        blocks_for(len(rows), 10 * found.shape[1]),
    )
