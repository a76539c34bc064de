"""The local radii of densMAP, and their gradient (Narayan, Berger and Cho, 2021).

Over the edges of point i, with squared lengths D and the similarities q = 1 / (1 + a D^b), the
squared radius is R_i = sum q D / Z_i, where Z_i = sum q. For one of those edges,

    d log R_i / d D = q (1 - b (1 - q)) / (Z_i R_i) + b q (1 - q) / (D Z_i).
"""

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, Dimension, axes, dimension, helper, worker
from .._machine.pool import Block, run_blocks
from .._machine.simd import (
    LANES,
    Vector,
    gather_pairs,
    load,
    maximum,
    rough_power,
    splat,
    store,
    total,
    where,
)
from .attraction import edge_terms, even_columns, scratch_for
from .edges import Edges, edge_blocks
from .pair_kernels import UmapKernel

_TOUCHING = 1e-8  # Squared lengths and radii are raised to this.
_NANOSECONDS_PER_ROW = 30


@helper
def _similarity(kernel: UmapKernel, squared: Vector) -> Vector:
    return 1.0 / (1.0 + kernel.a * rough_power(squared, kernel.b))


@worker
def _radii(
    dim: Dimension,
    kernel: UmapKernel,
    edges: Edges,
    Y: Array,
    rows: Block,
    scratch: Array,
    out: Array,
) -> None:
    for i in range(rows[0], rows[1]):
        mass = moment = splat(Y, 0.0)
        for at in range(edges.indptr[i], edges.indptr[i + 1], LANES):
            weights, squared, _, _ = edge_terms(edges, Y, Y, dim, i, at, scratch)
            squared = maximum(squared, _TOUCHING)
            q = where(weights > 0.0, _similarity(kernel, squared), 0.0)
            mass, moment = mass + q, moment + q * squared
        out[1, i] = max(total(mass), 1e-20)
        out[0, i] = max(total(moment) / out[1, i], _TOUCHING)


def local_radii(kernel: UmapKernel, edges: Edges, Y: Array) -> Array:
    """Return R and Z, as a float32 array of shape (2, n). Y is float32, of shape (n, d)."""
    kernel = UmapKernel._make(map(np.float32, kernel))
    points, dim = even_columns(Y), dimension(Y.shape[1])
    out = np.empty((2, len(Y)), np.float32)
    run_blocks(
        lambda a, b: _radii(dim, kernel, edges, points, (a, b), scratch_for(points), out),
        edge_blocks(edges, _NANOSECONDS_PER_ROW),
    )
    return out


@worker
def _gradient(
    dim: Dimension,
    kernel: UmapKernel,
    edges: Edges,
    Y: Array,
    factors: Array,
    rows: Block,
    scratch: Array,
    out: Array,
) -> None:
    for i in range(rows[0], rows[1]):
        f0 = f1 = splat(Y, 0.0)
        for axis in range(2, axes(dim)):
            store(scratch, (1, axis, 0), f0)
        for at in range(edges.indptr[i], edges.indptr[i + 1], LANES):
            weights, squared, diff0, diff1 = edge_terms(edges, Y, Y, dim, i, at, scratch)
            squared = maximum(squared, _TOUCHING)
            q = _similarity(kernel, squared)
            fading = kernel.b * (1.0 - q)
            # An edge counts in the radii of both its ends.
            first, second = gather_pairs(factors, 2, edges.indices, at, 0)
            strength = (first + factors[i, 0]) * (1.0 - fading)
            strength += (second + factors[i, 1]) * fading / squared
            strength = where(weights > 0.0, 2.0 * q * strength, 0.0)
            f0, f1 = f0 + strength * diff0, f1 + strength * diff1
            for axis in range(2, axes(dim)):
                force = strength * load(scratch, (0, axis, 0))
                store(scratch, (1, axis, 0), load(scratch, (1, axis, 0)) + force)
        out[i, 0] = total(f0)
        if axes(dim) > 1:
            out[i, 1] = total(f1)
        for axis in range(2, axes(dim)):
            out[i, axis] = total(load(scratch, (1, axis, 0)))


def radii_gradient(
    kernel: UmapKernel, edges: Edges, Y: Array, radii: Array, coefficients: Array
) -> Array:
    """Return the gradient of sum_i coefficients[i] log R_i, on a symmetric graph.

    `radii` is the result of `local_radii`.
    """
    kernel = UmapKernel._make(map(np.float32, kernel))
    points, dim = even_columns(Y), dimension(Y.shape[1])
    over_mass = coefficients / radii[1]
    factors = frozen(np.column_stack([over_mass / radii[0], over_mass]), np.float32)
    out = np.empty(Y.shape, np.float32)
    given = dim, kernel, edges, points, factors
    run_blocks(
        lambda a, b: _gradient(*given, (a, b), scratch_for(points), out),
        edge_blocks(edges, _NANOSECONDS_PER_ROW),
    )
    return out
