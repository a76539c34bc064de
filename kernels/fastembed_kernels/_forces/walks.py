"""Traversals of a Barnes-Hut tree, which build the interaction list of a box.

The list holds nearby points one by one, and distant cells as their centres of mass. It is written
to `bodies`, and zeros follow it. `cells[node]` holds a cell's centre of mass, its mass and its
squared diagonal. A `rule` is the squared opening angle and the kernel's softening.
"""

from typing import NamedTuple

import numpy as np

from .._distances.kd_tree import AFTER, LEAF_SIZE, STACK_SIZE, START, STOP, Tree
from .._machine.jit import Array, Dimension, axes, helper, shared, signed, subroutine, unsigned
from .._machine.simd import LANES, bits, load, maximum, splat, store

_FAR, _NEAR = range(2)


@helper
def _list_points(tree: Tree, dim: Dimension, node: int, bodies: Array, count: int) -> int:
    start = tree.spans[node, START]
    for j in range(0, LEAF_SIZE, LANES):  # Copying too many is faster than counting.
        for axis in range(axes(dim)):
            store(bodies, (axis, count + j), load(tree.points, (axis, start + j)))
        store(bodies, (axes(dim), count + j), splat(bodies, 1.0))
    return count + tree.spans[node, STOP] - start


@helper
def _list_cell(cells: Array, dim: Dimension, node: int, bodies: Array, count: int) -> int:
    for row in range(axes(dim) + 1):
        bodies[row, unsigned(count)] = cells[unsigned(node), row]
    return count + 1


@helper
def _end_list(dim: Dimension, bodies: Array, count: int) -> None:
    for row in range(axes(dim) + 1):
        store(bodies, (row, count), splat(bodies, 0.0))


@subroutine
def list_sources(
    rule: tuple[float, float],
    tree: Tree,
    cells: Array,
    dim: Dimension,
    box: Array,
    bodies: Array,
) -> int:
    """Build the interaction list for new points anywhere in `box`, and return its length."""
    d = axes(dim)
    theta_squared, softening = rule
    count = 0
    node = 0
    while node < len(cells):
        at = unsigned(node)
        squared = softening
        for axis in range(d):
            centre = cells[at, axis]
            squared += max(box[0, axis] - centre, centre - box[1, axis], centre - centre) ** 2
        after = signed(tree.spans[at, AFTER])
        if cells[at, d + 1] <= theta_squared * squared:
            count = _list_cell(cells, dim, node, bodies, count)
            node = after
        else:
            if after == node + 1:
                count = _list_points(tree, dim, node, bodies, count)
            node += 1
    _end_list(dim, bodies, count)
    return count


class Walk(NamedTuple):
    """The state of one traversal for up to LANES leaves, with one leaf in each vector lane."""

    leaves: Array  # (LANES,)
    boxes: Array  # (2, d, LANES)
    stack: Array  # Each entry is a node and the mask of the lanes that reach it.
    noted: Array  # (2, nodes, 2): the _FAR cells and the _NEAR leaves, each with its lanes
    counts: Array  # the lengths of those two lists
    picked: Array  # the entries of one list that belong to one lane


@shared
def empty_walk(tree: Tree) -> Walk:
    nodes = len(tree.spans)
    return Walk(
        np.zeros(LANES, np.int32),
        np.zeros((2, len(tree.points), LANES), tree.points.dtype),
        np.empty((STACK_SIZE, 2), np.int64),
        np.empty((2, nodes, 2), np.int32),
        np.empty(2, np.int64),
        np.empty(nodes, np.int32),
    )


@helper
def _note(walk: Walk, kind: int, node: int, lanes: int) -> None:
    at = unsigned(walk.counts[kind])
    walk.noted[kind, at, 0], walk.noted[kind, at, 1] = node, lanes
    # Always writing, and counting conditionally, avoids a mispredicted branch.
    walk.counts[kind] += lanes != 0


@helper
def _pick(walk: Walk, kind: int, lane: int) -> int:
    count = 0
    for at in range(unsigned(walk.counts[kind])):
        walk.picked[unsigned(count)] = walk.noted[kind, at, 0]
        count += walk.noted[kind, at, 1] >> lane & 1
    return count


@subroutine
def walk_together(
    rule: tuple[float, float], tree: Tree, cells: Array, dim: Dimension, leaves: Array, walk: Walk
) -> None:
    """Traverse the tree once for several leaves. Consecutive leaves open mostly the same cells."""
    d = axes(dim)
    theta_squared, softening = rule
    for lane in range(len(leaves)):
        walk.leaves[lane] = leaves[lane]
        for axis in range(d):
            walk.boxes[0, axis, lane] = tree.boxes[leaves[lane], 0, axis]
            walk.boxes[1, axis, lane] = tree.boxes[leaves[lane], 1, axis]
    stack, own = walk.stack, load(walk.leaves, 0)
    stack[0, 0], stack[0, 1] = 0, (1 << len(leaves)) - 1
    walk.counts[_FAR] = walk.counts[_NEAR] = 0
    pending = 1
    while pending:
        pending -= 1
        node, lanes = stack[pending, 0], stack[pending, 1]
        at = unsigned(node)
        squared = splat(cells, softening)
        for axis in range(d):
            below = load(walk.boxes, (0, axis, 0)) - cells[at, axis]
            diff = maximum(maximum(below, cells[at, axis] - load(walk.boxes, (1, axis, 0))), 0.0)
            squared += diff * diff
        after = tree.spans[at, AFTER]
        # A leaf always opens its own ancestors.
        outside = lanes & ~bits((own >= node) & (own < after))
        far = outside & bits(squared * theta_squared >= cells[at, d + 1])
        _note(walk, _FAR, node, far)
        if after == node + 1:
            _note(walk, _NEAR, node, outside & ~far)
        elif lanes != far:
            stack[pending, 0], stack[pending, 1] = tree.spans[node + 1, AFTER], lanes & ~far
            stack[pending + 1, 0], stack[pending + 1, 1] = node + 1, lanes & ~far
            pending += 2


@helper
def list_lane(
    tree: Tree, cells: Array, dim: Dimension, walk: Walk, lane: int, bodies: Array
) -> int:
    """Build one leaf's interaction list: its own points, those of near leaves, and far cells."""
    count = _list_points(tree, dim, walk.leaves[lane], bodies, 0)
    for slot in range(_pick(walk, _NEAR, lane)):
        count = _list_points(tree, dim, walk.picked[slot], bodies, count)
    for slot in range(_pick(walk, _FAR, lane)):
        count = _list_cell(cells, dim, walk.picked[slot], bodies, count)
    _end_list(dim, bodies, count)
    return count
