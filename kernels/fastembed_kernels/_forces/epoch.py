"""An epoch of UMAP by its expected gradient (Damrich and Hamprecht, 2021), with Adam's step.

As published, UMAP samples edges by their weight, and draws a few negative samples for each. Here
every edge attracts in proportion to its weight. A point is repelled by its degree times the mean
force from one window of a pool of negative samples. A window is contiguous in memory, so it needs
no gathering. All points move at once, from the previous epoch's map, so the result does not depend
on the threads.
"""

from typing import NamedTuple

import numpy as np

from .._machine.arrays import aligned_empty, ceil_div, frozen
from .._machine.jit import Array, Dimension, axes, dimension, helper, worker
from .._machine.pool import Block, run_blocks
from .._machine.simd import (
    AVX512,
    LANES,
    WIDE_BYTES,
    load_between,
    load_wide,
    sqrt,
    store_between,
    total,
)
from .attraction import attraction_job
from .edges import Edges, edge_blocks
from .pair_kernels import UmapKernel, repulsion_of

# A window has about as many points as negative sampling would meet in an epoch.
WINDOW = WIDE_BYTES // 4
_MOST_WINDOWS = 128  # The pool should stay in the L1 cache.
_NANOSECONDS_PER_ROW = 15  # apart from its edges
# These are the parameters of Adam (Kingma and Ba, 2015). Its averages decay quickly, because the
# forces change quickly.
_MEAN_DECAY = 0.5
_SQUARE_DECAY = 0.9
_EPSILON = 1e-7


class Epoch(NamedTuple):
    number: int  # from 0
    step: float
    negative_sample_rate: float


def negative_pool(Y: Array, rng: np.random.Generator, windows: int | None = None) -> Array:
    """Draw the negative samples, as (d, windows * WINDOW). Row i uses window i mod windows."""
    windows = windows or min(ceil_div(len(Y), 4), _MOST_WINDOWS)
    pool = aligned_empty((Y.shape[1], windows * WINDOW), np.float32)
    pool[:] = Y.take(rng.integers(len(Y), size=windows * WINDOW), axis=0).T
    return frozen(pool)


@worker
def _add_repulsion(
    kernel: UmapKernel,
    Y: Array,
    pool: Array,
    dim: Dimension,
    rows: Block,
    degrees: Array,
    rate: np.float32,
    forces: Array,
) -> None:
    """Add the repulsion. `forces` holds the attraction's gradient before, the net force after."""
    at = rows[0] * WINDOW % pool.shape[1]
    for i in range(rows[0], rows[1]):
        diff = Y[i, 0] - load_wide(pool, (0, at))
        squared = diff * diff
        for axis in range(1, axes(dim)):
            diff = Y[i, axis] - load_wide(pool, (axis, at))
            squared += diff * diff
        strength = repulsion_of(kernel, squared) * (rate * degrees[i])
        for axis in range(axes(dim)):
            repulsion = total(strength * (Y[i, axis] - load_wide(pool, (axis, at))))
            # The attraction counts twice: an edge is sampled from each of its ends, and each time
            # it moves both.
            forces[i, axis] = repulsion - (forces[i, axis] + forces[i, axis])
        at = at + WINDOW if at + WINDOW < pool.shape[1] else 0


@helper
def _move_lanes(
    Y: Array, means: Array, squares: Array, step: np.float32, forces: Array, at: int, left: int
) -> None:
    force = load_between(forces, at, 0, left)
    mean = load_between(means, at, 0, left) * _MEAN_DECAY + force * (1 - _MEAN_DECAY)
    square = load_between(squares, at, 0, left) * _SQUARE_DECAY
    square += force * force * (1 - _SQUARE_DECAY)
    store_between(means, at, mean, 0, left)
    store_between(squares, at, square, 0, left)
    place = load_between(Y, at, 0, left) + mean * step / (sqrt(square) + _EPSILON)
    store_between(forces, at, place, 0, left)


@worker
def _move(Y: Array, means: Array, squares: Array, step: np.float32, forces: Array) -> None:
    """Take Adam's step, on flat arrays. The new coordinates overwrite `forces`."""
    # Masks are free only with AVX-512. A constant range of lanes compiles to plain loads.
    whole = 0 if AVX512 else len(Y) // LANES * LANES
    for at in range(0, whole, LANES):
        _move_lanes(Y, means, squares, step, forces, at, LANES)
    for at in range(whole, len(Y), LANES):
        _move_lanes(Y, means, squares, step, forces, at, len(Y) - at)


def run_epoch(
    kernel: UmapKernel,
    edges: Edges,
    degrees: Array,
    Y: Array,
    pool: Array,
    moments: Array,
    epoch: Epoch,
    out: Array,
    ends: Array | None = None,
    extra: Array | None = None,
    mobility: Array | None = None,
) -> None:
    """Fill `out` with the map after one more epoch. Edges lead to `ends`, which is Y by default.

    Y and `out` have shape (n, d). `moments` has shape (2, n, d), starts as zeros and is updated in
    place. All arrays are C-contiguous float32. Any `extra`, of Y's shape, is added to the gradient,
    which any `mobility` then multiplies.
    """
    kernel = UmapKernel._make(map(np.float32, kernel))
    Y = frozen(Y)
    degrees = frozen(degrees)
    dim = dimension(Y.shape[1])
    rate = np.float32(epoch.negative_sample_rate / WINDOW)
    # This is Adam's bias correction, for averages that start from 0.
    mean_share = 1 - _MEAN_DECAY ** (epoch.number + 1)
    square_share = 1 - _SQUARE_DECAY ** (epoch.number + 1)
    step = np.float32(epoch.step * square_share**0.5 / mean_share)
    attract = attraction_job(edges, Y, kernel, out, ends)

    def work(a: int, b: int) -> None:
        attract((a, b))
        _add_repulsion(kernel, Y, pool, dim, (a, b), degrees, rate, out)
        if extra is not None:
            out[a:b] -= extra[a:b]
        if mobility is not None:
            out[a:b] *= mobility[a:b]
        means, squares = moments[:, a:b]
        _move(Y[a:b].ravel(), means.ravel(), squares.ravel(), step, out[a:b].ravel())

    run_blocks(work, edge_blocks(edges, _NANOSECONDS_PER_ROW))
