"""Stress over a list of pairs, such as a graph's edges or all pairs in the order of their ranks."""

import math

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, Dimension, axes, dimension, unsigned, worker
from .._machine.pool import blocks_for, run_blocks


@worker
def _lengths(pairs: Array, weights: Array | None, Y: Array, dim: Dimension, out: Array) -> float:
    d = unsigned(axes(dim))
    for e in range(len(pairs)):
        i, j = pairs[e, 0] * d, pairs[e, 1] * d
        squared = (Y[i] - Y[j]) ** 2
        for axis in range(1, axes(dim)):
            squared += (Y[i + unsigned(axis)] - Y[j + unsigned(axis)]) ** 2
        out[e] = squared
    squares = 0.0
    for e in range(len(out)):  # This loop is vectorised only if it stands alone.
        out[e] = math.sqrt(out[e])
        squares += np.float64(out[e]) ** 2 * (1.0 if weights is None else weights[e])
    return squares


def _some(weights: Array | None, start: int, stop: int) -> Array | None:
    return None if weights is None else frozen(weights[start:stop])


def pair_lengths(pairs: Array, weights: Array | None, Y: Array, out: Array) -> float:
    """Set out[e] = |Y[pairs[e, 0]] - Y[pairs[e, 1]]|, and return sum_e w_e out[e]^2.

    `pairs` holds unsigned integers, and has shape (m, 2).
    """
    pairs = frozen(pairs)
    flat = frozen(Y, out.dtype).reshape(-1)
    dim = dimension(Y.shape[1])

    def work(a: int, b: int) -> float:
        return _lengths(pairs[a:b], _some(weights, a, b), flat, dim, out[a:b])

    return sum(run_blocks(work, blocks_for(len(pairs), 1, 32)))


@worker
def _springs(
    pairs: Array,
    lengths: Array,
    targets: Array,
    weights: Array | None,
    scale: float,
    Y: Array,
    dim: Dimension,
    gradients: Array,
) -> float:
    stress = 0.0
    for e in range(len(pairs)):
        excess = lengths[e] - scale * targets[e]
        tension = excess if weights is None else weights[e] * excess
        stress += tension * excess
        tension = tension / lengths[e] if lengths[e] > 0 else 0.0
        i, j = pairs[e, 0] * unsigned(axes(dim)), pairs[e, 1] * unsigned(axes(dim))
        for axis in range(axes(dim)):
            a, b = i + unsigned(axis), j + unsigned(axis)
            force = tension * (Y[a] - Y[b])
            gradients[a] += force
            gradients[b] -= force
    return stress


def pair_stress(
    pairs: Array,
    lengths: Array,
    targets: Array,
    weights: Array | None,
    Y: Array,
    scale: float = 1.0,
) -> tuple[float, Array]:
    """Return sum_e w_e (lengths_e - scale * targets_e)^2 and its gradient, of shape (n, d).

    `lengths` must be the pairs' distances in Y, from `pair_lengths`.
    """
    pairs, lengths, targets = frozen(pairs), frozen(lengths), frozen(targets)
    flat = frozen(Y, np.float64).reshape(-1)
    dim = dimension(Y.shape[1])

    def work(a: int, b: int) -> tuple[float, Array]:
        gradients = np.zeros(Y.size)
        some = _some(weights, a, b)
        stress = _springs(pairs[a:b], lengths[a:b], targets[a:b], some, scale, flat, dim, gradients)
        return stress, gradients

    # Each block needs n sums of its own, so blocks should be few.
    most = min(max(len(pairs) // (8 * len(Y)), 2), 16)
    stresses, gradients = zip(*run_blocks(work, blocks_for(len(pairs), 3, most)))
    return sum(stresses), 2 * np.reshape(sum(gradients), Y.shape)
