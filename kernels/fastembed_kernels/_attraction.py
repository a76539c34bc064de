"""The sparse half of t-SNE and SNE: forces and energies along the affinities' edges."""

from typing import Any, NamedTuple

import numpy as np

from ._arrays import aligned_empty, frozen
from ._jit import Array, Dimension, axes, dimension, helper, worker
from ._pool import Block, blocks_for, run_blocks
from ._simd import LANES, Vector, gather_pairs, lanes_between, load, splat, store, total, where
from ._vector_math import log


class Edges(NamedTuple):
    """A CSR matrix whose last two arrays end in LANES zeros, so a row may read past its end."""

    indptr: Array
    indices: Array
    weights: Array


def make_edges(indptr: Array, indices: Array, weights: Array, dtype: Any) -> Edges:
    columns, values = (
        np.zeros(len(indices) + LANES, np.uint32),
        np.zeros(len(indices) + LANES, dtype),
    )
    columns[:-LANES], values[:-LANES] = indices, weights
    return Edges(frozen(indptr, np.int64), frozen(columns), frozen(values))


def even_columns(Y: Array) -> Array:
    """Coordinates are fetched in pairs, so an odd dimension gets a column of zeros."""
    return frozen(np.hstack([Y, np.zeros_like(Y[:, :1])]) if Y.shape[1] % 2 else Y)


@helper
def _edge_terms(
    edges: Edges, Y: Array, ends: Array, dim: Dimension, i: int, at: int, spill: Array
) -> tuple[Vector, Vector, Vector, Vector]:
    """Weights, squared lengths and the first two gaps of LANES edges; other gaps go to spill[0]."""
    width = axes(dim) + axes(dim) % 2
    x, y = gather_pairs(ends, width, edges.indices, at, 0)
    gap0, gap1 = Y[i, 0] - x, Y[i, 1] - y
    squared = gap0 * gap0 + gap1 * gap1
    for axis in range(2, axes(dim), 2):
        more = gather_pairs(ends, width, edges.indices, at, axis)
        for side in range(2):
            gap = Y[i, axis + side] - more[side]
            squared += gap * gap
            store(spill, (0, axis + side, 0), gap)
    weights = where(lanes_between(0, edges.indptr[i + 1] - at), load(edges.weights, at), 0.0)
    return weights, squared, gap0, gap1


@worker
def _attract(
    edges: Edges,
    Y: Array,
    ends: Array,
    dim: Dimension,
    cauchy: bool,
    rows: Block,
    spill: Array,
    out: Array,
) -> None:
    for i in range(rows[0], rows[1]):
        f0 = f1 = splat(Y, 0.0)
        for axis in range(2, axes(dim)):
            store(spill, (1, axis, 0), f0)
        for at in range(edges.indptr[i], edges.indptr[i + 1], LANES):
            strength, squared, gap0, gap1 = _edge_terms(edges, Y, ends, dim, i, at, spill)
            if cauchy:
                strength /= 1.0 + squared
            f0, f1 = f0 + strength * gap0, f1 + strength * gap1
            for axis in range(2, axes(dim)):
                force = strength * load(spill, (0, axis, 0))
                store(spill, (1, axis, 0), load(spill, (1, axis, 0)) + force)
        out[i, 0] = total(f0)
        if axes(dim) > 1:
            out[i, 1] = total(f1)
        for axis in range(2, axes(dim)):
            out[i, axis] = total(load(spill, (1, axis, 0)))


@worker
def _divergence(
    edges: Edges, Y: Array, dim: Dimension, cauchy: bool, rows: Block, spill: Array
) -> float:
    result = 0.0
    for i in range(rows[0], rows[1]):
        sums = splat(Y, 0.0)
        for at in range(edges.indptr[i], edges.indptr[i + 1], LANES):
            p, squared, _, _ = _edge_terms(edges, Y, Y, dim, i, at, spill)
            surprise = log(p * (1.0 + squared)) if cauchy else log(p) + squared
            sums += where(p > 1e-30, p * surprise, 0.0)
        result += total(sums)
    return result


def edge_blocks(edges: Edges) -> list[Block]:
    n = len(edges.indptr) - 1
    return blocks_for(n, 0.7 * len(edges.indices) / max(n, 1), most=16 if n < 200_000 else 64)


def _spill(Y: Array) -> Array:
    return aligned_empty((2, Y.shape[1], LANES), Y.dtype)


def attract_block(
    edges: Edges, Y: Array, ends: Array, cauchy: bool, rows: Block, out: Array
) -> None:
    """out[i] = sum_j p_ij w_ij (Y[i] - ends[j]), with w = 1 / (1 + d^2) if `cauchy`, else 1.

    Y and ends come from `even_columns`; out has the true dimension.
    """
    _attract(edges, Y, ends, dimension(out.shape[1]), cauchy, rows, _spill(Y), out)


def attraction(edges: Edges, Y: Array, cauchy: bool = True, ends: Array | None = None) -> Array:
    out, padded = np.empty(Y.shape, Y.dtype), even_columns(Y)
    others = padded if ends is None else even_columns(ends)
    run_blocks(
        lambda a, b: attract_block(edges, padded, others, cauchy, (a, b), out), edge_blocks(edges)
    )
    return out


def unnormalised_divergence(edges: Edges, Y: Array, cauchy: bool = True) -> float:
    """sum p log(p / w), with w = 1 / (1 + d^2) or exp(-d^2). Adding log Z gives KL(P, Q)."""
    dim, Y = dimension(Y.shape[1]), even_columns(Y)
    return sum(
        run_blocks(
            lambda a, b: _divergence(edges, Y, dim, cauchy, (a, b), _spill(Y)), edge_blocks(edges)
        )
    )


@worker
def _renumber(
    edges: Edges, order: Array, rank: Array, indptr: Array, indices: Array, weights: Array
) -> None:
    for i in range(len(order)):
        source = edges.indptr[order[i]]
        for at in range(indptr[i], indptr[i + 1]):
            indices[at], weights[at] = rank[edges.indices[source]], edges.weights[source]
            source += 1


def renumbered(edges: Edges, order: Array) -> Edges:
    """The same graph with old node order[i] as node i."""
    rank = np.empty(len(order), np.uint32)
    rank[order] = np.arange(len(order))
    indptr = np.concatenate([[0], np.cumsum(np.diff(edges.indptr)[order])])
    indices, weights = np.empty_like(edges.indices), np.empty_like(edges.weights)
    indices[-LANES:] = weights[-LANES:] = 0
    run_blocks(
        lambda a, b: _renumber(edges, order[a:b], rank, indptr[a : b + 1], indices, weights),
        edge_blocks(edges),
    )
    return Edges(frozen(indptr), frozen(indices), frozen(weights))


@worker
def _keep_strongest(edges: Edges, first: int, indices: Array, weights: Array) -> None:
    """Row r of the outputs, which start as zeros, is for node first + r."""
    last = weights.shape[1] - 1
    for r in range(len(weights)):
        mass, kept = 0.0, 0.0
        for at in range(edges.indptr[first + r], edges.indptr[first + r + 1]):
            weight, slot = edges.weights[at], last
            mass += weight
            if weight > weights[r, last]:
                while slot > 0 and weights[r, slot - 1] < weight:
                    indices[r, slot], weights[r, slot] = indices[r, slot - 1], weights[r, slot - 1]
                    slot -= 1
                indices[r, slot], weights[r, slot] = edges.indices[at], weight
        for c in range(weights.shape[1]):
            kept += weights[r, c]
        for c in range(weights.shape[1] if kept > 0 else 0):
            weights[r, c] *= mass / kept


def strongest(edges: Edges, count: int) -> Edges:
    """Each row's `count` heaviest edges, scaled up to the weight of the whole row."""
    n = len(edges.indptr) - 1
    indices = np.zeros(n * count + LANES, np.uint32)
    weights = np.zeros(n * count + LANES, edges.weights.dtype)
    tables = [values[:-LANES].reshape(n, count) for values in (indices, weights)]
    run_blocks(
        lambda a, b: _keep_strongest(edges, a, tables[0][a:b], tables[1][a:b]), edge_blocks(edges)
    )
    return Edges(frozen(np.arange(n + 1) * count, np.int64), frozen(indices), frozen(weights))
