"""Repulsion summed over all pairs of map points, exactly or by Barnes and Hut (1986).

Point i gets the sum of the kernel's energies, and the force sum_j strength_ij (y_i - y_j).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._distances.kd_tree import AFTER, LEAF_SIZE, START, STOP, Tree, build_kd_tree, is_leaf
from .._machine.arrays import aligned_empty, aligned_zeros, copy_into, float_type, frozen
from .._machine.jit import (
    Array,
    Dimension,
    axes,
    by_dimension,
    dimension,
    shared,
    signed,
    subroutine,
    worker,
)
from .._machine.pool import Block, blocks_for, run_blocks
from .._machine.simd import LANES, load, splat, store, total
from .pair_kernels import FieldKernel, terms_of
from .walks import Walk, empty_walk, list_lane, list_sources, walk_together


class Sources(NamedTuple):
    """An interaction list. Rows 0 to d - 1 of `bodies` hold coordinates, and row d holds masses."""

    bodies: Array
    extra_axes: Array  # sums for the axes after the third


class Field(NamedTuple):
    forces: Array  # (n, d)
    energies: Array  # (n,)


@shared
def empty_sources(d: int, n: int, dtype: DTypeLike) -> Sources:
    size = (n // LANES + 4) * LANES
    rows = aligned_empty((2 * d + 1, size), dtype)  # The system maps only the pages that are used.
    return Sources(rows[: d + 1], rows[d + 1 :])


@subroutine
def act(
    kernel: FieldKernel,
    sources: Sources,
    count: int,
    dim: Dimension,
    Y: Array,
    i: int,
    field: Field,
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
    dim: Dimension,
    kernel: FieldKernel,
    sources: Sources,
    n: int,
    Y: Array,
    inside: bool,
    rows: Block,
    field: Field,
) -> None:
    for i in range(rows[0], rows[1]):
        if inside:
            sources.bodies[axes(dim), i] = 0  # A point exerts no force on itself.
        act(kernel, sources, n, dim, Y, i, field)
        if inside:
            sources.bodies[axes(dim), i] = 1


_add_exactly = by_dimension(_exact_rows)


@shared
def fill_exactly(
    kernel: FieldKernel, Y: Array, targets: Array, inside: bool, rows: Block, field: Field
) -> None:
    """Fill some rows with the field of all points Y. `inside` says that they are the targets."""
    n, d = Y.shape
    bodies = aligned_zeros((d + 1, (n // LANES + 1) * LANES), float_type(Y))
    copy_into(bodies, Y.T)
    bodies[d, :n].fill(1)
    sources = Sources(bodies, aligned_empty((d, LANES), bodies.dtype))
    _add_exactly(d, kernel, sources, n, targets, inside, rows, field)


@shared
def empty_field(Y: Array) -> Field:
    return Field(np.empty(Y.shape, float_type(Y)), np.empty(len(Y)))


def exact_field(kernel: FieldKernel, Y: Array, new_points: Array | None = None) -> Field:
    """Return the exact forces and energies of the points Y on each other, or on `new_points`."""
    targets = frozen(Y if new_points is None else new_points, Y.dtype)
    field = empty_field(targets)
    run_blocks(
        lambda a, b: fill_exactly(kernel, Y, targets, new_points is None, (a, b), field),
        blocks_for(len(targets), Y.size / 8, most=32),
    )
    return field


@worker
def _summarise(dim: Dimension, tree: Tree, cells: Array) -> None:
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


_summarise_cells = by_dimension(_summarise)


@shared
def cells_of(tree: Tree) -> Array:
    """Return each node's centre of mass, its mass and its box's squared diagonal."""
    d = len(tree.points)
    cells = np.empty((len(tree.spans), d + 2), tree.points.dtype)
    _summarise_cells(d, tree, cells)
    return cells


@shared
def opening_angle(theta: float, d: int) -> float:
    """Return the angle to use. On a line the forces mostly cancel, so each must be more exact."""
    return theta / (3.0 if d == 1 else 1.0)


@worker
def _leaf_rows(
    dim: Dimension,
    kernel: FieldKernel,
    theta: float,
    tree: Tree,
    cells: Array,
    leaves: Array,
    walk: Walk,
    sources: Sources,
    Y: Array,
    rows: Block,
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
                i = signed(tree.order[start + slot])
                if rows[0] <= i < rows[1]:
                    sources.bodies[axes(dim), slot] = 0
                    act(kernel, sources, count, dim, Y, i, field)
                    sources.bodies[axes(dim), slot] = 1


_add_by_leaves = by_dimension(_leaf_rows)


@shared
def fill_by_leaves(
    kernel: FieldKernel,
    theta: float,
    tree: Tree,
    cells: Array,
    leaves: Array,
    Y: Array,
    rows: Block,
    field: Field,
) -> None:
    """Fill in the field at those points of the leaves whose indices lie in `rows`."""
    n, d = Y.shape
    walk, sources = empty_walk(tree), empty_sources(d, n, Y.dtype)
    _add_by_leaves(d, kernel, theta, tree, cells, leaves, walk, sources, Y, rows, field)


@worker
def _new_point_rows(
    dim: Dimension,
    kernel: FieldKernel,
    theta: float,
    tree: Tree,
    cells: Array,
    sources: Sources,
    Y: Array,
    rows: Block,
    box: Array,
    field: Field,
) -> None:
    rule = theta * theta, kernel.softening
    for i in range(rows[0], rows[1]):
        for axis in range(axes(dim)):
            box[0, axis] = box[1, axis] = Y[i, axis]
        count = list_sources(rule, tree, cells, dim, box, sources.bodies)
        act(kernel, sources, count, dim, Y, i, field)


class BarnesHut:
    """A tree over the points Y. All points of a leaf share one interaction list."""

    def __init__(self, kernel: FieldKernel, Y: Array, theta: float) -> None:
        self.Y = frozen(Y)
        self.tree = build_kd_tree(Y)
        theta = opening_angle(float(theta), Y.shape[1])
        self.cells = cells_of(self.tree)
        self.walk = (kernel, theta, self.tree, self.cells)
        # This rough length of an interaction list only sets the size of the blocks.
        self._listed = min(len(Y), 150 / max(theta, 1e-3) ** Y.shape[1])

    def sources(self) -> Sources:
        return empty_sources(self.Y.shape[1], len(self.Y), self.Y.dtype)

    def field(self) -> Field:
        """Return the field at the tree's own points."""
        (leaves,) = (self.cells[:, -2] <= LEAF_SIZE).nonzero()  # by their masses
        field = empty_field(self.Y)
        run_blocks(
            lambda a, b: fill_by_leaves(*self.walk, leaves[a:b], self.Y, (0, len(self.Y)), field),
            blocks_for(len(leaves), 10 * self._listed, most=16),
        )
        return field

    def field_at(self, new_points: Array) -> Field:
        """Return the field at other points. Each has its own list, so its batch does not matter."""
        targets = frozen(new_points, self.Y.dtype)
        field = empty_field(targets)
        d = targets.shape[1]

        def work(a: int, b: int) -> None:
            box = np.empty((2, d), targets.dtype)
            _new_point_rows(dimension(d), *self.walk, self.sources(), targets, (a, b), box, field)

        run_blocks(work, blocks_for(len(targets), 4 * self._listed, most=16))
        return field


def all_pairs_field(
    kernel: FieldKernel, Y: Array, theta: float, new_points: Array | None = None
) -> Field:
    """Return the forces and energies of the points Y on each other, or on `new_points`.

    They are exact if theta is 0 or d exceeds 3, and otherwise found by a tree.
    """
    if theta == 0 or Y.shape[1] > 3 or len(Y) == 0:
        return exact_field(kernel, Y, new_points)
    tree = BarnesHut(kernel, Y, theta)
    return tree.field() if new_points is None else tree.field_at(new_points)
