"""Exact nearest neighbours in a k-d tree, for metrics that grow with each difference."""

import numpy as np

from .._distances.formulas import Fold, add_feature, finish, no_sums
from .._distances.kd_tree import AFTER, STACK_SIZE, START, STOP, Tree, build_kd_tree, is_leaf
from .._machine.arrays import aligned_zeros, frozen
from .._machine.jit import Array, helper, signed, worker
from .._machine.simd import LANES, bits, first_bit, lanes_between, like, load, splat, store
from .selection import NO_INDEX, insert_sorted

_ROUNDING_MARGIN = 1 - 1e-6  # This keeps the distance to a box a lower bound, in float32 too.


@worker
def _least_indices(tree: Tree, out: Array) -> None:
    """Find each node's least point index, by which a search can skip crowds of duplicates."""
    for node in range(len(out) - 1, -1, -1):
        if is_leaf(tree, node):
            out[node] = NO_INDEX
            for j in range(tree.spans[node, START], tree.spans[node, STOP]):
                out[node] = min(out[node], tree.order[j])
        else:
            out[node] = min(out[node + 1], out[tree.spans[node + 1, AFTER]])


@helper
def _distance_to_box(formula: Fold, Q: Array, q: int, tree: Tree, node: int) -> float:
    sums = no_sums(0.0)
    for axis in range(Q.shape[1]):
        x = np.float64(Q[q, axis])
        nearest = min(max(x, tree.boxes[node, 0, axis]), tree.boxes[node, 1, axis])
        sums = add_feature(formula, sums, x, nearest, axis)
    return finish(formula, sums) * _ROUNDING_MARGIN


@worker
def _search(
    formula: Fold,
    Q: Array,
    own: Array,
    tree: Tree,
    least: Array,
    scratch: tuple[Array, Array, Array],
    indices: Array,
    distances: Array,
) -> None:
    nodes, bounds, lanes = scratch
    last = indices.shape[1] - 1
    for q in range(len(Q)):
        nodes[0], bounds[0], pending = 0, 0.0, 1
        while pending:
            pending -= 1
            node = nodes[pending]
            if (bounds[pending], least[node]) > (distances[q, last], indices[q, last]):
                continue
            if not is_leaf(tree, node):
                near = node + 1
                far = signed(tree.spans[node + 1, AFTER])
                to_near = _distance_to_box(formula, Q, q, tree, near)
                to_far = _distance_to_box(formula, Q, q, tree, far)
                if (to_far, least[far]) < (to_near, least[near]):
                    near, far, to_near, to_far = far, near, to_far, to_near
                nodes[pending], nodes[pending + 1] = far, near
                bounds[pending], bounds[pending + 1] = to_far, to_near
                pending += 2
                continue
            stop = tree.spans[node, STOP]
            for j in range(tree.spans[node, START], stop, LANES):
                sums = no_sums(splat(Q, 0.0))
                for axis in range(Q.shape[1]):
                    x = load(tree.points, (axis, j))
                    sums = add_feature(formula, sums, like(x, Q[q, axis]), x, axis)
                found = finish(formula, sums)
                store(lanes, 0, found)
                hits = bits((found <= distances[q, last]) & lanes_between(0, stop - j))
                while hits:
                    lane = first_bit(hits)
                    hits &= hits - 1
                    if tree.order[j + lane] != own[q]:
                        index = tree.order[j + lane]
                        insert_sorted(indices, distances, q, indices.shape[1], index, lanes[lane])


class TreeIndex:
    """A k-d tree over prepared rows. In `order`, nearby rows are consecutive."""

    def __init__(self, rows: Array) -> None:
        self._tree = build_kd_tree(rows)
        self._least = np.empty(len(self._tree.spans), np.int32)
        _least_indices(self._tree, self._least)
        self.order = self._tree.order

    def search(self, formula: Fold, Q: Array, own: Array, k: int) -> tuple[Array, Array]:
        """Return the k nearest rows to each prepared row Q[i], leaving out the point own[i]."""
        indices = np.full((len(Q), k), NO_INDEX, np.int32)
        distances = np.full((len(Q), k), np.inf, Q.dtype)
        nodes = np.empty(STACK_SIZE, np.int64)
        bounds = np.empty(STACK_SIZE)
        scratch = nodes, bounds, aligned_zeros((LANES,), Q.dtype)
        Q, own = frozen(Q), frozen(own, np.int64)
        _search(formula, Q, own, self._tree, self._least, scratch, indices, distances)
        return indices, distances
