"""A flat k-d tree, for neighbour search in few dimensions and for Barnes-Hut sums."""

from typing import NamedTuple

import numpy as np

from .._machine.arrays import aligned_zeros, copy_into
from .._machine.jit import (
    Array,
    Dimension,
    axes,
    by_dimension,
    helper,
    shared,
    signed,
    unsigned,
    worker,
)
from .._machine.pool import run_blocks
from .._machine.simd import LANES, lanes_between, load, lowest, minimum, splat, where

LEAF_SIZE = 32
# Below this depth, nodes are split into halves by position, which bounds the depth for any input.
_DEEPEST_CUT = 64
STACK_SIZE = _DEEPEST_CUT + 40  # Another 32 halvings exhaust any int32 count.
_IN_HALVES_FROM = 20_000  # From so many points, two threads each build half of the same tree.
START, STOP, AFTER = range(3)


class Tree(NamedTuple):
    """Nodes are stored in depth-first order, so node i has the children i + 1 and spans[i + 1,
    AFTER].
    """

    points: Array  # (d, n + padding), in tree order
    order: Array  # the index of each point
    spans: Array  # (nodes, 3): the node's points START to STOP; the first node AFTER its subtree
    boxes: Array  # (nodes, 2, d): tight lower and upper corners


@helper
def is_leaf(tree: Tree, node: int) -> bool:
    return tree.spans[node, STOP] - tree.spans[node, START] <= LEAF_SIZE


@helper
def _bound(tree: Tree, dim: Dimension, node: int, start: int, stop: int) -> int:
    """Compute a node's bounding box, and return its longest axis."""
    longest, boxes = 0, tree.boxes
    for axis in range(axes(dim)):
        low = negated_high = splat(tree.points, np.inf)
        for j in range(start, stop, LANES):
            x = load(tree.points, (axis, j))
            inside = lanes_between(0, stop - j)
            low = minimum(where(inside, x, np.inf), low)
            negated_high = minimum(where(inside, 0.0 - x, np.inf), negated_high)
        boxes[node, 0, axis] = lowest(low)
        boxes[node, 1, axis] = -lowest(negated_high)
        width = boxes[node, 1, axis] - boxes[node, 0, axis]
        if width > boxes[node, 1, longest] - boxes[node, 0, longest]:
            longest = axis
    return longest


@helper
def _partition(tree: Tree, dim: Dimension, start: int, stop: int, axis: int, cut: float) -> int:
    points = tree.points
    order = tree.order
    left = unsigned(start)
    # Always swapping avoids a mispredicted branch.
    for j in range(unsigned(start), unsigned(stop)):
        below = points[axis, j] < cut
        for a in range(axes(dim)):
            points[a, j], points[a, left] = points[a, left], points[a, j]
        order[j], order[left] = order[left], order[j]
        left += unsigned(below)
    return signed(left)


@worker
def _grow(dim: Dimension, tree: Tree, stack: Array) -> int:
    """Build a tree from the start, stop and depth in stack[0], and return its number of nodes.

    If the tree runs out of room, the nodes that remain to be built stay on the stack.
    """
    spans = tree.spans
    nodes = 0
    pending = 1
    while pending:
        if nodes == len(spans):
            return nodes
        pending -= 1
        start, stop, depth = stack[pending, 0], stack[pending, 1], stack[pending, 2]
        spans[nodes, START], spans[nodes, STOP] = start, stop
        axis = _bound(tree, dim, nodes, start, stop)
        if stop - start > LEAF_SIZE:
            cut = tree.boxes[nodes, 0, axis] / 2 + tree.boxes[nodes, 1, axis] / 2
            middle = start
            if depth < _DEEPEST_CUT:
                middle = _partition(tree, dim, start, stop, axis, cut)
            if middle == start or middle == stop:  # noqa: SIM109
                middle = (start + stop) // 2
            stack[pending, 0], stack[pending, 2] = middle, depth + 1
            pending += 1
            stack[pending, 0] = start
            stack[pending, 1] = middle
            stack[pending, 2] = depth + 1
            pending += 1
        nodes += 1
    for node in range(nodes - 1, -1, -1):
        if is_leaf(tree, node):
            spans[node, AFTER] = node + 1
        else:
            second_child = spans[node + 1, AFTER]
            spans[node, AFTER] = spans[second_child, AFTER]
    return nodes


_grow_nodes = by_dimension(_grow)


@shared
def _with_room(points: Array, order: Array, nodes: int) -> Tree:
    boxes = np.empty((nodes, 2, len(points)), points.dtype)
    return Tree(points, order, np.empty((nodes, 3), np.int32), boxes)


@shared
def _stack(start: int, stop: int, depth: int) -> Array:
    stack = np.empty((STACK_SIZE, 3), np.int64)
    stack[0, 0], stack[0, 1], stack[0, 2] = start, stop, depth
    return stack


@shared
def _subtree(points: Array, order: Array, start: int, stop: int, depth: int) -> Tree:
    """Build the tree of points start to stop, with its nodes numbered from 0."""
    tree = _with_room(points, order, 2 * (stop - start))
    nodes = _grow_nodes(len(points), tree, _stack(start, stop, depth))
    return Tree(points, order, tree.spans[:nodes].copy(), tree.boxes[:nodes].copy())


@shared
def _unsorted(X: Array) -> tuple[Array, Array]:
    points = aligned_zeros((X.shape[1], len(X) + LEAF_SIZE), X.dtype)
    copy_into(points, X.T)
    return points, np.arange(len(X), dtype=np.int32)


@shared
def serial_kd_tree(X: Array) -> Tree:
    """Build what `build_kd_tree` does on one thread, as a worker must."""
    points, order = _unsorted(X)
    return _subtree(points, order, signed(0), len(X), signed(0))


def build_kd_tree(X: Array) -> Tree:
    """Cut boxes in the middle of their longest side until no leaf has over LEAF_SIZE points."""
    n, d = X.shape
    if n < _IN_HALVES_FROM:
        return serial_kd_tree(X)
    points, order = _unsorted(X)
    root = _with_room(points, order, 1)
    stack = _stack(0, n, 0)
    _grow_nodes(d, root, stack)
    middle = int(stack[0, 0])  # the start of the second child
    halves = [(0, middle), (middle, n)]
    first, second = run_blocks(lambda a, b: _subtree(points, order, a, b, 1), halves)
    first.spans[:, AFTER] += 1
    second.spans[:, AFTER] += 1 + len(first.spans)
    root.spans[0, AFTER] = second.spans[0, AFTER]
    spans = np.concatenate([root.spans, first.spans, second.spans])
    return Tree(points, order, spans, np.concatenate([root.boxes, first.boxes, second.boxes]))


def spatial_order(X: Array) -> Array:
    """Return an order of the rows in which nearby points are consecutive."""
    return build_kd_tree(X).order
