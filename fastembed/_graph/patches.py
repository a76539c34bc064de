"""Fits on each point's neighbourhood, and the matrices that the variants of LLE build from them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from scipy import sparse

from fastembed_kernels._machine import run_jobs
from fastembed_kernels._search import barycentric_weights

from .._neighbors.found import Neighbors
from .._neighbors.graph import Links, join
from .._spaces.features import FeatureSpace
from .._spaces.space import Space
from .._types import Array, Sparse
from .._validation.inputs import block_width, stream_blocks
from .base import neighborhood_grams

Result = TypeVar("Result")


class Patches:
    """The points' neighbourhoods, grouped by their size so that each block is one array."""

    def __init__(self, space: Space, links: Links, unit: float) -> None:
        self.space = space
        self.unit = unit
        order = np.argsort(links.heads, kind="stable")
        self.tails = links.tails[order]
        self.lengths = links.lengths[order]
        self.sizes = np.bincount(links.heads, minlength=space.n)
        self.starts = self.sizes.cumsum() - self.sizes

    def _blocks(self) -> Iterator[Array]:
        for size in np.unique(self.sizes):
            points = np.flatnonzero(self.sizes == size)
            width = size * max(size, block_width(self.space.width))
            yield from (points[a:b] for a, b in stream_blocks(len(points), 2 * width))

    def each(self, fit: Callable[[Array, Array, Array], Result]) -> list[Result]:
        """Call `fit(points, neighbors, grams)` on every block, in parallel."""

        def work(points: Array) -> Result:
            at = self.starts[points, None] + np.arange(self.sizes[points[0]])
            found = Neighbors(self.tails[at], self.lengths[at])
            grams = neighborhood_grams(self.space, self.space.take(points), found, self.unit)
            return fit(points, found.indices, grams)

        return run_jobs([partial(work, points) for points in self._blocks()])


def _assemble(n: int, parts: list[tuple[Array, Array]]) -> Sparse:
    """Add up small square matrices, each on the rows and columns of its members."""
    heads = [np.repeat(members, members.shape[1]) for members, _ in parts]
    tails = [np.tile(members, members.shape[1]).ravel() for members, _ in parts]
    values = [local.ravel() for _, local in parts]
    return Links(*map(np.concatenate, (heads, tails, values))).csr(n)


def reconstruction_residual(patches: Patches, ridge: float) -> Sparse:
    """Return I - W, where W reconstructs each point from its neighbours (Roweis and Saul, 2000)."""

    def fit(points: Array, neighbors: Array, grams: Array) -> Links:
        weights = barycentric_weights(grams, ridge)
        return Links(np.repeat(points, neighbors.shape[1]), neighbors.ravel(), weights.ravel())

    n = patches.space.n
    return sparse.eye_array(n, format="csr") - join(patches.each(fit)).csr(n)


def _tangents(grams: Array, d: int) -> Array:
    """Return each patch's leading principal coordinates, orthonormal, as (patches, k, d)."""
    k = grams.shape[1]
    grams = grams - grams.mean(axis=1, keepdims=True)
    grams -= grams.mean(axis=2, keepdims=True)
    # Giving the constant vector the lowest eigenvalue keeps it out of the tangents of a flat patch.
    sizes = np.trace(grams, axis1=1, axis2=2)[:, None, None]
    vectors = np.linalg.eigh(grams / np.where(sizes > 0, sizes, 1) - 1 / k)[1]
    return vectors[:, :, max(k - d, 1) :]


def tangent_alignment(patches: Patches, d: int) -> Sparse:
    """Return LTSA's matrix: the sum of the projections off each patch's affine functions.

    The source is Zhang and Zha (2004).
    """

    def fit(points: Array, neighbors: Array, grams: Array) -> tuple[Array, Array]:
        k = neighbors.shape[1]
        tangents = _tangents(grams, d)
        return neighbors, np.eye(k) - 1 / k - tangents @ tangents.transpose(0, 2, 1)

    return _assemble(patches.space.n, patches.each(fit))


def hessian_energy(patches: Patches, d: int) -> Sparse:
    """Return the sum of H' H, where H estimates a function's Hessian (Donoho and Grimes, 2003).

    H consists of the d (d + 1) / 2 products of tangent coordinates, orthonormalised after the
    affine terms.
    """
    first, second = np.triu_indices(d)

    def fit(points: Array, neighbors: Array, grams: Array) -> tuple[Array, Array]:
        tangents = _tangents(grams, d)
        constant = np.ones_like(tangents[:, :, :1])
        products = tangents[:, :, first] * tangents[:, :, second]
        polynomials = np.concatenate([constant, tangents, products], axis=2)
        quadratic = np.linalg.qr(polynomials)[0][:, :, d + 1 :]
        return neighbors, quadratic @ quadratic.transpose(0, 2, 1)

    return _assemble(patches.space.n, patches.each(fit))


def multiple_weights(patches: Patches, d: int, ridge: float, tolerance: float) -> Sparse:
    """Return modified LLE's matrix, from several nearly optimal weight vectors for each point.

    The source is Zhang and Wang (2007).
    """
    rank = patches.space.width if isinstance(patches.space, FeatureSpace) else patches.space.n

    def decompose(points: Array, neighbors: Array, grams: Array) -> tuple[Array, ...]:
        values, vectors = np.linalg.eigh(grams)
        values[:, : max(values.shape[1] - rank, 0)] = 0
        # tails[:, s - 1] is the sum of the s least eigenvalues over the sum of the others.
        least = np.maximum(values, 0).cumsum(axis=1)
        tails = least[:, :-1] / np.maximum(least[:, -1:] - least[:, :-1], 1e-300)
        return (
            np.column_stack([points, neighbors]),
            barycentric_weights(grams, ridge),
            vectors,
            tails,
        )

    blocks = patches.each(decompose)
    typical = np.median(np.concatenate([tails[:, -d] for *_, tails in blocks]))
    parts = []
    for members, weights, vectors, tails in blocks:
        counts = np.maximum((tails < typical).sum(axis=1), max(weights.shape[1] - rank, 1))
        used = np.arange(weights.shape[1]) < counts[:, None]
        V = vectors * used[:, None, :]
        sums = V.sum(axis=1)
        alpha = (np.linalg.norm(sums, axis=1) / np.sqrt(counts))[:, None]
        # A Householder reflection gives every column of V the sum alpha.
        h = alpha * used - sums
        size = np.linalg.norm(h, axis=1, keepdims=True)
        h = np.divide(h, size, np.zeros_like(h), where=size > tolerance)
        reflected = V - 2 * (V @ h[:, :, None]) * h[:, None, :]
        W = reflected + ((1 - alpha) * weights)[:, :, None] * used[:, None, :]
        # The point itself comes first among the members, with the weight -1.
        W = np.concatenate([-1.0 * used[:, None, :], W], axis=1)
        parts.append((members, W @ W.transpose(0, 2, 1)))
    return _assemble(patches.space.n, parts)
