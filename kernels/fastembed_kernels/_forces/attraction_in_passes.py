"""The attraction in four or more dimensions, for processors without AVX-512.

With an edge in each lane, most of the time would go into gathering coordinates, and into waiting
for the kernel's long chain of arithmetic. Here a vector holds the axes of one edge. A row's edges
are cut into groups of eight, and a batch of groups goes through three short passes: differences,
strengths and sums. No pass has a branch that depends on the length of a row.
"""

from typing import NamedTuple

import numpy as np

from .._machine.arrays import aligned_empty, aligned_zeros, ceil_div, frozen
from .._machine.jit import Array, helper, signed, unsigned, worker
from .._machine.pool import Block
from .._machine.simd import LANES, Vector, lanes_between, load, store, totals, where
from .edges import Edges
from .pair_kernels import EdgeKernel, attraction_of

_BATCH_BYTES = 1 << 13  # of differences, which stay in the L1 cache from one pass to the next
_USUAL_GROUPS = 6  # So many are listed for every row, and the surplus is overwritten.


class _Scratch(NamedTuple):
    groups: Array  # (groups, 2): each one's row and first edge
    diffs: Array  # (parts, batch, LANES * LANES), where a part is LANES of the axes
    values: Array  # (batch, LANES): the squared lengths, and then the strengths
    forces: Array  # (rows, parts * LANES)


def flat_points(Y: Array) -> Array:
    """Return the coordinates in one run, with room to load a vector from the last point."""
    flat = aligned_empty((Y.size + LANES,), Y.dtype)
    flat[: Y.size], flat[Y.size :] = Y.ravel(), 0
    return frozen(flat)


@helper
def _list_groups(indptr: Array, rows: Block, groups: Array) -> int:
    count = unsigned(0)
    for i in range(unsigned(rows[0]), unsigned(rows[1])):
        first = indptr[i]
        needed = (indptr[i + unsigned(1)] - first + LANES - 1) // LANES
        for group in range(_USUAL_GROUPS):
            at = count + unsigned(group)
            groups[at, 0], groups[at, 1] = i, first + group * LANES
        group = _USUAL_GROUPS
        while group < needed:
            at = count + unsigned(group)
            groups[at, 0], groups[at, 1] = i, first + group * LANES
            group += 1
        count += unsigned(needed)
    return signed(count)


@helper
def _square(source: tuple[Vector, Vector, Array, Array, int], diffs: Array, edge: int) -> Vector:
    """Store one edge's differences, and return their squares."""
    own, present, ends, indices, d = source
    diff = where(present, own - load(ends, signed(indices[edge]) * d), 0.0)
    store(diffs, edge * LANES, diff)
    return diff * diff


@helper
def _differences(
    edges: Edges, points: tuple[Array, Array, int], groups: Array, part: int, scratch: _Scratch
) -> None:
    Y, ends, d = points
    axis = unsigned(part * LANES)
    present = lanes_between(0, d - signed(axis))
    for group in range(len(groups)):
        own = load(Y, groups[group, 0] * d + signed(axis))
        first = unsigned(groups[group, 1])
        s = own, present, ends[axis:], edges.indices[first : first + unsigned(LANES)], d
        diffs = scratch.diffs[part, group]
        low = _square(s, diffs, 0), _square(s, diffs, 1), _square(s, diffs, 2), _square(s, diffs, 3)
        up = _square(s, diffs, 4), _square(s, diffs, 5), _square(s, diffs, 6), _square(s, diffs, 7)
        squared = totals(low + up)
        if part:
            squared += load(scratch.values, (group, 0))
        store(scratch.values, (group, 0), squared)


@helper
def _add_forces(groups: Array, part: int, first_row: int, scratch: _Scratch) -> None:
    for group in range(len(groups)):
        force = load(scratch.diffs, (part, group, 0)) * scratch.values[group, 0]
        for edge in range(1, LANES):
            force += load(scratch.diffs, (part, group, edge * LANES)) * scratch.values[group, edge]
        at = groups[group, 0] - first_row, part * LANES
        store(scratch.forces, at, load(scratch.forces, at) + force)


@worker
def _attract(
    edges: Edges,
    points: tuple[Array, Array, int],
    kernel: EdgeKernel,
    rows: Block,
    scratch: _Scratch,
    out: Array,
) -> None:
    parts, batch, _ = scratch.diffs.shape
    count = _list_groups(edges.indptr, rows, scratch.groups)
    for start in range(0, count, batch):
        groups = scratch.groups[start : min(start + batch, count)]
        for part in range(parts):
            _differences(edges, points, groups, part, scratch)
        for group in range(len(groups)):
            stop, at = edges.indptr[unsigned(groups[group, 0] + 1)], groups[group, 1]
            weights = where(lanes_between(0, stop - at), load(edges.weights, at), 0.0)
            squared = load(scratch.values, (group, 0))
            store(scratch.values, (group, 0), attraction_of(kernel, weights, squared))
        for part in range(parts):
            _add_forces(groups, part, rows[0], scratch)
    for i in range(unsigned(rows[1] - rows[0])):
        for axis in range(out.shape[1]):
            out[unsigned(rows[0]) + i, axis] = scratch.forces[i, axis]


def attract_in_passes(
    edges: Edges, Y: Array, ends: Array, kernel: EdgeKernel, rows: Block, out: Array
) -> None:
    """Fill some rows of `out` with the attraction. Y and `ends` come from `flat_points`."""
    (a, b), d = rows, out.shape[1]
    parts = ceil_div(d, LANES)
    batch = ceil_div(_BATCH_BYTES, parts * LANES * LANES * Y.itemsize)
    most_groups = (edges.indptr[b] - edges.indptr[a]) // LANES + b - a + _USUAL_GROUPS
    # One allocation serves three arrays, because each would hold the GIL for microseconds.
    diffs_end = batch + batch * parts * LANES
    vectors = aligned_zeros((diffs_end + (b - a) * parts, LANES), Y.dtype)
    scratch = _Scratch(
        np.empty((most_groups, 2), np.int64),
        vectors[batch:diffs_end].reshape(parts, batch, LANES * LANES),
        vectors[:batch],
        vectors[diffs_end:].reshape(b - a, parts * LANES),
    )
    _attract(edges, (Y, ends, d), kernel, rows, scratch, out)
