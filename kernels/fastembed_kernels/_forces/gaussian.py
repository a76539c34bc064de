"""SNE's exact repulsion in any dimension, with q(j | i) = exp(-d_ij^2) / Z_i (Hinton and Roweis,
2002).
"""

import math

import numpy as np

from .._machine.arrays import aligned_zeros, by_axis
from .._machine.jit import Array, helper, worker
from .._machine.pool import blocks_for, run_blocks
from .._machine.simd import LANES, exp, load, lowest, minimum, splat, store, total


@helper
def _squared_distances(Y: Array, targets: Array, i: int, own: int, n: int, row: Array) -> None:
    for j in range(0, len(row), LANES):
        squared = splat(Y, 0.0)
        for axis in range(len(Y)):
            diff = targets[axis, i] - load(Y, (axis, j))
            squared += diff * diff
        store(row, j, squared)
    for j in range(n, len(row)):
        row[j] = np.inf
    if own >= 0:
        row[own] = np.inf


@worker
def _normalisers(
    Y: Array, n: int, targets: Array, inside: bool, start: int, stop: int, row: Array, out: Array
) -> None:
    for i in range(start, stop):
        _squared_distances(Y, targets, i, i if inside else -1, n, row)
        least, mass = splat(Y, np.inf), splat(Y, 0.0)
        for j in range(0, len(row), LANES):
            least = minimum(least, load(row, j))
        shift = lowest(least)  # The shift keeps a remote point's sum from underflowing.
        for j in range(0, len(row), LANES):
            mass += exp(shift - load(row, j))
        out[i] = math.log(total(mass)) - shift


@worker
def _forces(
    Y: Array,
    n: int,
    targets: Array,
    inside: bool,
    start: int,
    stop: int,
    row: Array,
    logs: Array,
    out: Array,
) -> None:
    for i in range(start, stop):
        _squared_distances(Y, targets, i, i if inside else -1, n, row)
        for j in range(0, len(row), LANES):
            q = exp(-logs[i] - load(row, j))
            if inside:
                q = (q + exp(0.0 - load(logs, j) - load(row, j))) * 0.5
            store(row, j, q)
        for axis in range(len(Y)):
            force = splat(Y, 0.0)
            for j in range(0, len(row), LANES):
                force += load(row, j) * (targets[axis, i] - load(Y, (axis, j)))
            out[i, axis] = total(force)


def gaussian_field(Y: Array, new_points: Array | None = None) -> tuple[Array, Array]:
    """Return F[i] = sum_j (q(j | i) + q(i | j)) / 2 (y_i - y_j), with shape (n, d), and log Z_i.

    If `new_points` are given, the forces are on those points instead. They are not in the map, so
    only q(j | i) counts.
    """
    columns = by_axis(Y, Y.dtype)
    count = len(Y if new_points is None else new_points)
    targets = columns if new_points is None else by_axis(new_points, Y.dtype)
    logs = np.zeros(targets.shape[1], Y.dtype)
    out = np.empty((count, Y.shape[1]), Y.dtype)
    shared = (columns, len(Y), targets, new_points is None)
    blocks = blocks_for(count, len(Y), most=32)

    def row() -> Array:
        return aligned_zeros(columns.shape[1:], Y.dtype)

    run_blocks(lambda a, b: _normalisers(*shared, a, b, row(), logs), blocks)
    run_blocks(lambda a, b: _forces(*shared, a, b, row(), logs, out), blocks)
    return out, logs[:count]
