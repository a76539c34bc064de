"""Repulsion summed over all pairs of map points, exactly or by Barnes and Hut (1986).

Point i gets the sum of the kernel's energies, and the force sum_j strength_ij (y_i - y_j).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._distances.kd_tree import AFTER, LEAF_SIZE, START, STOP, Tree, build_tree, is_leaf
from .._machine.arrays import aligned_empty, frozen
from .._machine.jit import Array, Dimension, axes, dimension, signed, subroutine, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import LANES, load, splat, store, total
from .pair_kernels import PairKernel, terms_of
from .walks import Walk, empty_walk, list_lane, walk_together


class Sources(NamedTuple):
    """An interaction list. Rows 0 to d - 1 of `bodies` hold coordinates, and row d holds masses."""

    bodies: Array
    extra_axes: Array  # sums for the axes after the third


class Field(NamedTuple):
    forces: Array  # (n, d)
    energies: Array  # (n,)


def _sources(d: int, n: int, dtype: DTypeLike) -> Sources:
    size = (n // LANES + 4) * LANES
    return Sources(aligned_empty((d + 1, size), dtype), aligned_empty((d, LANES), dtype))


@subroutine
def act(
    kernel: PairKernel, sources: Sources, count: int, dim: Dimension, Y: Array, i: int, field: Field
) -> None:
    """Sum the energy and force of the first `count` sources on Y[i]. Zeros must follow them."""
    bodies, extra_axes = sources
    d = axes(dim)
    energy = f0 = f1 = f2 = diff1 = diff2 = splat(bodies, 0.0)
    for axis in range(3, d):
        store(extra_axes, (axis, 0), energy)
    for j in range(0, count, LANES):
        diff0 = Y[i, 0] - load(bodies, (0, j))
        squared = diff0 * diff0
        if d > 1:
            diff1 = Y[i, 1] - load(bodies, (1, j))
            squared += diff1 * diff1
        if d > 2:
            diff2 = Y[i, 2] - load(bodies, (2, j))
            squared += diff2 * diff2
        for axis in range(3, d):
            diff = Y[i, axis] - load(bodies, (axis, j))
            squared += diff * diff
        potential, strength = terms_of(kernel, squared)
        energy += load(bodies, (d, j)) * potential
        strength *= load(bodies, (d, j))
        f0, f1, f2 = f0 + strength * diff0, f1 + strength * diff1, f2 + strength * diff2
        for axis in range(3, d):
            diff = Y[i, axis] - load(bodies, (axis, j))
            store(extra_axes, (axis, 0), load(extra_axes, (axis, 0)) + strength * diff)
    field.energies[i], field.forces[i, 0] = total(energy), total(f0)
    if d > 1:
        field.forces[i, 1] = total(f1)
    if d > 2:
        field.forces[i, 2] = total(f2)
    for axis in range(3, d):
        field.forces[i, axis] = total(load(extra_axes, (axis, 0)))


@worker
def _exact_rows(
    kernel: PairKernel,
    sources: Sources,
    n: int,
    dim: Dimension,
    Y: Array,
    inside: bool,
    rows: tuple[int, int],
    field: Field,
) -> None:
    for i in range(rows[0], rows[1]):
        if inside:
            sources.bodies[axes(dim), i] = 0  # A point exerts no force on itself.
        act(kernel, sources, n, dim, Y, i, field)
        if inside:
            sources.bodies[axes(dim), i] = 1


def _empty_field(Y: Array) -> Field:
    return Field(np.empty(Y.shape, Y.dtype), np.empty(len(Y)))


def exact_field(kernel: PairKernel, Y: Array, new_points: Array | None = None) -> Field:
    """Return the exact forces and energies of the points Y on each other, or on `new_points`."""
    n, d = Y.shape
    targets = frozen(Y if new_points is None else new_points, Y.dtype)
    field = _empty_field(targets)
    bodies = np.zeros((d + 1, n + LANES), Y.dtype)
    bodies[:d, :n], bodies[d, :n] = Y.T, 1

    def work(start: int, stop: int) -> None:
        sources = _sources(d, n, Y.dtype)
        sources.bodies[:, : n + LANES] = bodies
        _exact_rows(
            kernel, sources, n, dimension(d), targets, new_points is None, (start, stop), field
        )

    run_blocks(work, blocks_for(len(targets), n * d / 8, most=32))
    return field


@worker
def _summarise(tree: Tree, dim: Dimension, cells: Array) -> None:
    """Set cells[node] to the node's centre of mass, its mass and its box's squared diagonal."""
    d = axes(dim)
    for node in range(len(cells) - 1, -1, -1):
        start, stop = tree.spans[node, START], tree.spans[node, STOP]
        cells[node, d], cells[node, d + 1] = stop - start, 0
        for axis in range(d):
            moment = 0.0
            if is_leaf(tree, node):
                for j in range(start, stop):
                    moment += tree.points[axis, j]
            else:
                for child in node + 1, signed(tree.spans[node + 1, AFTER]):
                    moment += np.float64(cells[child, axis]) * cells[child, d]
            low, high = tree.boxes[node, 0, axis], tree.boxes[node, 1, axis]
            cells[node, axis] = min(max(moment / (stop - start), low), high)
            cells[node, d + 1] += (high - low) ** 2


@worker
def _leaf_rows(
    kernel: PairKernel,
    theta: float,
    tree: Tree,
    cells: Array,
    dim: Dimension,
    leaves: Array,
    walk: Walk,
    sources: Sources,
    Y: Array,
    field: Field,
) -> None:
    rule = theta * theta, kernel.softening
    for first in range(0, len(leaves), LANES):
        batch = leaves[first : first + LANES]
        walk_together(rule, tree, cells, dim, batch, walk)
        for lane, leaf in enumerate(batch):
            count = list_lane(tree, cells, dim, walk, lane, sources.bodies)
            start = tree.spans[leaf, START]
            for slot in range(tree.spans[leaf, STOP] - start):
                sources.bodies[axes(dim), slot] = 0
                act(kernel, sources, count, dim, Y, signed(tree.order[start + slot]), field)
                sources.bodies[axes(dim), slot] = 1


class BarnesHut:
    """A tree over the points Y. All points of a leaf share one interaction list."""

    def __init__(self, kernel: PairKernel, Y: Array, theta: float) -> None:
        self.Y = frozen(Y)
        tree = build_tree(Y)
        dim = dimension(Y.shape[1])
        cells = np.empty((len(tree.spans), Y.shape[1] + 2), Y.dtype)
        _summarise(tree, dim, cells)
        if Y.shape[1] == 1:  # On a line the forces mostly cancel, so each must be more accurate.
            theta /= 3
        self.tree = tree
        self.walk = (kernel, float(theta), tree, cells, dim)

    def sources(self) -> Sources:
        return _sources(self.Y.shape[1], len(self.Y), self.Y.dtype)

    def field(self) -> Field:
        spans = self.tree.spans
        leaves = np.flatnonzero(spans[:, STOP] - spans[:, START] <= LEAF_SIZE)
        field = _empty_field(self.Y)
        theta = self.walk[1]
        # This rough length of a leaf's interaction list only sets the size of the blocks.
        listed = min(len(self.Y), 150 / max(theta, 1e-3) ** self.Y.shape[1])

        def work(a: int, b: int) -> None:
            walk = empty_walk(self.tree)
            _leaf_rows(*self.walk, leaves[a:b], walk, self.sources(), self.Y, field)

        run_blocks(work, blocks_for(len(leaves), 10 * listed, most=16))
        return field


def all_pairs_field(kernel: PairKernel, Y: Array, theta: float) -> Field:
    """Return the forces and energies: exactly if theta is 0 or d exceeds 3, and otherwise by a
    tree.
    """
    if theta == 0 or Y.shape[1] > 3 or len(Y) == 0:
        return exact_field(kernel, Y)
    return BarnesHut(kernel, Y, theta).field()
