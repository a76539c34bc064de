"""The attractive forces and losses of t-SNE, SNE and UMAP, summed over the graph's edges."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._machine.arrays import aligned_empty, copy_into, float_type, frozen
from .._machine.jit import (
    Array,
    Dimension,
    axes,
    by_dimension,
    dimension,
    helper,
    shared,
    signed,
    unsigned,
    worker,
)
from .._machine.pool import Block, Job, run_blocks
from .._machine.simd import (
    AVX512,
    LANES,
    Vector,
    gather_pairs,
    lanes_between,
    load,
    prefetch,
    read_ahead,
    splat,
    store,
    total,
    where,
)
from .attraction_in_passes import attract_in_passes, flat_points
from .edges import Edges, edge_blocks
from .pair_kernels import CAUCHY, EdgeKernel, SpringKernel, TsneKernel, attraction_of, log_ratio_of

_CACHED_NUMBERS = 1 << 20  # A map of more coordinates than this outgrows the cache.
_AHEAD = 96  # edges


def even_columns(Y: Array) -> Array:
    """Return Y with a column of zeros if its dimension is odd. Coordinates are loaded in pairs."""
    return frozen(widened_copy(Y) if Y.shape[1] % 2 else Y)


@shared
def widened_copy(Y: Array) -> Array:
    """Return a copy of Y that has `even_columns`."""
    n, d = Y.shape
    copy = np.zeros((n, d + d % 2), float_type(Y))
    copy_into(copy, Y)
    return copy


@helper
def edge_terms(
    edges: Edges, Y: Array, ends: Array, dim: Dimension, i: int, at: int, extra_axes: Array
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return the weights, squared lengths and first two coordinate differences of LANES edges.

    Two axes stay in registers. The differences on any further axes go to extra_axes[0].
    """
    width = axes(dim) + axes(dim) % 2
    read_ahead(edges.indices, at)
    read_ahead(edges.weights, at)
    x, y = gather_pairs(ends, width, edges.indices, at, 0)
    diff0, diff1 = Y[i, 0] - x, Y[i, 1] - y
    squared = diff0 * diff0 + diff1 * diff1
    for axis in range(2, axes(dim), 2):
        more = gather_pairs(ends, width, edges.indices, at, axis)
        for side in range(2):
            diff = Y[i, axis + side] - more[side]
            squared += diff * diff
            store(extra_axes, (0, axis + side, 0), diff)
    weights = where(lanes_between(0, edges.indptr[i + 1] - at), load(edges.weights, at), 0.0)
    return weights, squared, diff0, diff1


@worker
def _attract(
    dim: Dimension,
    edges: Edges,
    Y: Array,
    ends: Array,
    kernel: EdgeKernel,
    rows: Block,
    extra_axes: Array,
    out: Array,
) -> None:
    is_large = ends.size > _CACHED_NUMBERS
    width, last = axes(dim) + axes(dim) % 2, len(edges.indices) - LANES
    for i in range(rows[0], rows[1]):
        f0 = f1 = splat(Y, 0.0)
        for axis in range(2, axes(dim)):
            store(extra_axes, (1, axis, 0), f0)
        for at in range(edges.indptr[i], edges.indptr[i + 1], LANES):
            # The far ends of the coming edges are too scattered for the processor to predict.
            if is_large:
                coming = min(at + _AHEAD, last)
                for lane in range(LANES):
                    prefetch(ends, width * signed(edges.indices[unsigned(coming + lane)]))
            weights, squared, diff0, diff1 = edge_terms(edges, Y, ends, dim, i, at, extra_axes)
            strength = attraction_of(kernel, weights, squared)
            f0, f1 = f0 + strength * diff0, f1 + strength * diff1
            for axis in range(2, axes(dim)):
                force = strength * load(extra_axes, (0, axis, 0))
                store(extra_axes, (1, axis, 0), load(extra_axes, (1, axis, 0)) + force)
        out[i, 0] = total(f0)
        if axes(dim) > 1:
            out[i, 1] = total(f1)
        for axis in range(2, axes(dim)):
            out[i, axis] = total(load(extra_axes, (1, axis, 0)))


@worker
def _divergence(
    edges: Edges,
    Y: Array,
    ends: Array,
    dim: Dimension,
    kernel: TsneKernel | SpringKernel,
    rows: Block,
    extra_axes: Array,
) -> float:
    result = 0.0
    for i in range(rows[0], rows[1]):
        sums = splat(Y, 0.0)
        for at in range(edges.indptr[i], edges.indptr[i + 1], LANES):
            p, squared, _, _ = edge_terms(edges, Y, ends, dim, i, at, extra_axes)
            sums += where(p > 1e-30, p * log_ratio_of(kernel, p, squared), 0.0)
        result += total(sums)
    return result


@shared
def scratch_for(Y: Array) -> Array:
    return aligned_empty((2, Y.shape[1], LANES), Y.dtype)


_attract_by_dimension = by_dimension(_attract)


@shared
def attract_rows(
    edges: Edges, points: Array, ends: Array, kernel: EdgeKernel, rows: Block, out: Array
) -> None:
    """Fill some rows of `out` with the attraction. The points and ends have `even_columns`."""
    _attract_by_dimension(out.shape[1], edges, points, ends, kernel, rows, scratch_for(points), out)


def attraction_job(
    edges: Edges, Y: Array, kernel: EdgeKernel, out: Array, ends: Array | None = None
) -> Callable[[Block], None]:
    """Return a function that computes `attraction` for one block of the rows of `out`."""
    if not AVX512 and Y.shape[1] > 3:  # With fewer axes, the passes gain nothing.
        flat = flat_points(Y)
        flat_ends = flat if ends is None else flat_points(ends)
        return lambda rows: attract_in_passes(edges, flat, flat_ends, kernel, rows, out)
    points = even_columns(Y)
    far_ends = points if ends is None else even_columns(ends)
    return lambda rows: attract_rows(edges, points, far_ends, kernel, rows, out)


def attraction_jobs(
    edges: Edges, Y: Array, kernel: EdgeKernel, out: Array, ends: Array | None = None
) -> list[Job]:
    """Return jobs that together fill `out` with the result of `attraction`."""
    work = attraction_job(edges, Y, kernel, out, ends)
    return [partial(work, rows) for rows in edge_blocks(edges)]


def attraction(
    edges: Edges, Y: Array, kernel: EdgeKernel = CAUCHY, ends: Array | None = None
) -> Array:
    """Return F[i] = sum_j p_ij w_ij (Y[i] - ends[j]), where w is the kernel's attraction.

    Y and F have shape (n, d). `ends` holds the points that the edges lead to, and is Y by default.
    """
    out = np.empty(Y.shape, Y.dtype)
    work = attraction_job(edges, Y, kernel, out, ends)
    run_blocks(lambda a, b: work((a, b)), edge_blocks(edges))
    return out


def unnormalised_divergence(
    edges: Edges, Y: Array, kernel: TsneKernel | SpringKernel = CAUCHY, ends: Array | None = None
) -> float:
    """Return sum p log(p / w), with the kernel's similarity w. Adding log Z gives KL(P, Q)."""
    dim = dimension(Y.shape[1])
    points = even_columns(Y)
    far_ends = points if ends is None else even_columns(ends)

    def work(start: int, stop: int) -> float:
        return _divergence(edges, points, far_ends, dim, kernel, (start, stop), scratch_for(points))

    return sum(run_blocks(work, edge_blocks(edges)))
