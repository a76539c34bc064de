"""Gradient descent for new t-SNE points, each on its own, among the fixed points of a tree.

A point minimises its own KL divergence, whose gradient is proportional to sum_j p_j w_j (y - y_j) -
F / Z, with F and Z summed over all fixed points. A point moves little, so one interaction list is
built for a box around it, and reused until the point leaves that box.
"""

from typing import NamedTuple

import numpy as np

from .._distances.kd_tree import Tree
from .._machine.arrays import aligned_zeros, frozen, padded_to_lanes
from .._machine.jit import Array, Dimension, axes, dimension, helper, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import LANES, load, splat, total
from .pair_kernels import FieldKernel
from .repulsion import BarnesHut, Field, Sources, act
from .walks import list_sources


class Schedule(NamedTuple):
    iterations: int
    momentum: float
    rate: float


class _Scratch(NamedTuple):
    field: Field
    box: Array  # (2, d)
    ends: Array  # (d + 1, padded k): the neighbours' coordinates, then dof times their p
    velocity: Array


@helper
def _attraction(ends: Array, dof: float, dim: Dimension, Y: Array, i: int, axis: int) -> float:
    force = splat(ends, 0.0)
    for j in range(0, ends.shape[1], LANES):
        squared = splat(ends, dof)
        for other in range(axes(dim)):
            diff = Y[i, other] - load(ends, (other, j))
            squared += diff * diff
        force += load(ends, (axes(dim), j)) / squared * (Y[i, axis] - load(ends, (axis, j)))
    return total(force)


@worker
def _optimize(
    dim: Dimension,
    kernel: FieldKernel,
    theta: float,
    tree: Tree,
    cells: Array,
    sources: Sources,
    fixed: Array,
    indices: Array,
    p: Array,
    schedule: Schedule,
    margin: float,
    dof: float,
    scratch: _Scratch,
    Y: Array,
) -> None:
    field, box, ends, velocity = scratch
    rule = theta * theta, kernel.softening
    for i in range(len(Y)):
        for j in range(indices.shape[1]):
            for axis in range(axes(dim)):
                ends[axis, j] = fixed[indices[i, j], axis]
            ends[axes(dim), j] = dof * p[i, j]
        count = -1
        for _ in range(schedule.iterations):
            for axis in range(axes(dim)):
                if not box[0, axis] <= Y[i, axis] <= box[1, axis]:
                    count = -1
            if count < 0:
                for axis in range(axes(dim)):
                    box[0, axis] = Y[i, axis] - margin
                    box[1, axis] = Y[i, axis] + margin
                count = list_sources(rule, tree, cells, dim, box, sources.bodies)
            act(kernel, sources, count, dim, Y, i, field)
            for axis in range(axes(dim)):
                repulsion = field.forces[i, axis] / field.energies[i]
                gradient = _attraction(ends, dof, dim, Y, i, axis) - repulsion
                velocity[i, axis] = schedule.momentum * velocity[i, axis] - schedule.rate * gradient
            for axis in range(axes(dim)):
                Y[i, axis] += velocity[i, axis]


def optimize_in_tree(
    tree: BarnesHut,
    indices: Array,
    p: Array,
    start: Array,
    schedule: Schedule,
    margin: float,
    dof: float = 1.0,
) -> Array:
    """Return the optimised places of m new points, from `start`, which has shape (m, d).

    New point i has the neighbour probabilities p[i] for the fixed points indices[i]. `dof` must
    be that of the tree's kernel.
    """
    dtype = tree.Y.dtype
    Y = np.array(start, dtype, order="C")
    m, d = Y.shape
    indices, p = frozen(indices, np.int32), frozen(p, np.float32)

    def work(a: int, b: int) -> None:
        field = Field(np.empty((b - a, d), dtype), np.empty(b - a))
        ends = aligned_zeros((d + 1, padded_to_lanes(p.shape[1])), dtype)
        scratch = _Scratch(field, np.zeros((2, d), dtype), ends, np.zeros((b - a, d), dtype))
        neighbors = tree.Y, indices[a:b], p[a:b]
        settings = schedule, float(margin), float(dof)
        _optimize(dimension(d), *tree.walk, tree.sources(), *neighbors, *settings, scratch, Y[a:b])

    run_blocks(work, blocks_for(m, 300 * schedule.iterations))
    return Y
