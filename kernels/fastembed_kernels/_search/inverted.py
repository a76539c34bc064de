"""Exact nearest neighbours among sparse rows, through an inverted index.

A query's inner products with all rows are summed in float32, one tile of rows at a time. Most
columns are read from their posting lists. The few columns that many rows have, such as "the" in
text, are stored dense. They are added by vector instructions, and only where the Cauchy-Schwarz
inequality says that they could matter. Only the rows whose product could make them a neighbour are
measured in float64.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._distances.sparse import Csr, csr_parts, from_product, squared_norms
from .._distances.tiles import Formula
from .._machine.arrays import aligned_zeros, binary_unit, ceil_div, frozen
from .._machine.jit import Array, helper, signed, unsigned, worker
from .._machine.simd import (
    AVX512,
    WIDE_BYTES,
    bits,
    everywhere,
    first_bit,
    like,
    load_wide,
    prefetch,
    store,
)
from .product_bounds import least_product
from .selection import Buffers, collect, make_buffers, offer, tighten

# The sums and dense columns of so many rows stay in cache while the queries pass over them.
_TILE = 8192
_STEP = WIDE_BYTES // 4  # rows
_GROUP = np.uint64(8)  # postings
_ALL_LANES = (1 << _STEP) - 1
# A column that fewer than this share of the rows have is faster to read from its posting list.
_DENSE_FROM = 1 / 24 if AVX512 else 1 / 16
# This allows for float32's rounding in the products, which must never lose a neighbour.
_SLACK = 1e-5
_TINY = 1e-30  # This allows for float32's underflow.
_ROUNDING = 1e-12  # of a squared norm in float64
_SQUARES = 0  # The first dense column holds the rows' squared norms.


class _Columns(NamedTuple):
    """The inverted index: the rows stored by column, in float32 and as multiples of `unit`."""

    starts: Array  # where each column's posting list starts; a dense column's is empty
    rows: Array
    values: Array
    slots: Array  # each column's place in `dense`, or -1
    dense: Array  # (tiles, slots, _TILE)
    # For each group of _STEP rows, these hold the largest norm on the dense columns, and the least
    # squared norm.
    step_norms: Array
    step_squares: Array
    unit: float
    least_squares: float
    equal_norms: bool  # up to rounding, as under the cosine distance


class _Scratch(NamedTuple):
    sums: Array  # (_TILE,)
    cursors: Array  # for each entry of the queries, how far its posting list has been read
    slots: Array  # the dense columns that the query has
    weights: Array  # the query's values in those columns
    query: Array  # the query as a dense row
    steps: Array  # the tile's groups of rows that may hold a neighbour
    hits: Array  # the tile's rows that may be neighbours


@helper
def _walk(columns: _Columns, Q: Csr, q: int, first: int, scratch: _Scratch) -> int:
    """Add the query's products from the posting lists, for one tile.

    The query's dense columns are only listed in `scratch`. Returns their number.
    """
    count = 0
    for p in range(Q.indptr[q], Q.indptr[q + 1]):
        column = unsigned(Q.indices[p])
        value = np.float32(Q.values[p] / columns.unit)
        if columns.slots[column] >= 0:
            scratch.slots[count] = columns.slots[column]
            scratch.weights[count] = value
            count += 1
            continue
        at = unsigned(scratch.cursors[p] if first else columns.starts[column])
        end = unsigned(columns.starts[column + unsigned(1)])
        # The rows ascend, so one test serves a group of postings.
        while not AVX512 and at + _GROUP < end and columns.rows[at + _GROUP] < first + _TILE:
            for posting in range(at, at + _GROUP):
                scratch.sums[unsigned(columns.rows[posting] - first)] += (
                    value * columns.values[posting]
                )
            at += _GROUP
        while at < end and columns.rows[at] < first + _TILE:
            scratch.sums[unsigned(columns.rows[at] - first)] += value * columns.values[at]
            at += unsigned(1)
        scratch.cursors[p] = at
    return count


@helper
def _is_open(
    columns: _Columns, tile: int, at: int, terms: tuple[np.float32, ...], sums: Array
) -> bool:
    least, slope, norm = terms
    step = unsigned((tile * _TILE + at) // _STEP)
    needed = least + slope * columns.step_squares[step] - norm * columns.step_norms[step]
    return not everywhere(load_wide(sums, at) < needed)


@helper
def _open_steps(
    columns: _Columns,
    tile: int,
    span: tuple[int, int],
    count: int,
    bound: tuple[float, float],
    scratch: _Scratch,
) -> int:
    """List the groups of rows in which the dense columns could lift some product to the bound."""
    squares = np.float32(0)
    for term in range(count):
        squares += scratch.weights[term] ** 2
    norm = np.float32(math.sqrt(squares))
    terms = np.float32(bound[0]), np.float32(bound[1]), norm
    found = 0
    if AVX512:
        for at in range(span[0], span[1], _STEP):
            # Always writing, and counting conditionally, avoids a mispredicted branch.
            scratch.steps[unsigned(found)] = at
            found += _is_open(columns, tile, at, terms, scratch.sums)
        return found
    # In narrow vectors the test takes longer, and a store whose address waited for it would hold up
    # the next step. So the verdicts are gathered in a word.
    for start in range(span[0], span[1], 64 * _STEP):
        verdicts = 0
        for at in range(start, min(start + 64 * _STEP, span[1]), _STEP):
            is_open = _is_open(columns, tile, at, terms, scratch.sums)
            verdicts |= signed(is_open) << (at - start) // _STEP
        while verdicts:
            scratch.steps[unsigned(found)] = start + first_bit(verdicts) * _STEP
            found += 1
            verdicts &= verdicts - 1
    return found


@helper
def _scan(
    columns: _Columns,
    tile: int,
    span: tuple[int, int],
    count: int,
    bound: tuple[float, float],
    scratch: _Scratch,
) -> int:
    """Complete a span of the products, list the rows that reach the bound, and clear the span."""
    least, slope = bound
    steps = _open_steps(columns, tile, span, count, bound, scratch)
    if slope != 0:
        scratch.slots[count] = _SQUARES
        scratch.weights[count] = -slope
        count += 1
    found = 0
    for step in range(unsigned(steps)):
        at = scratch.steps[step]
        sums = load_wide(scratch.sums, at)
        for term in range(unsigned(count)):
            sums += (
                load_wide(columns.dense, (tile, scratch.slots[term], at)) * scratch.weights[term]
            )
        # The negated test also lists a NaN from an overflow.
        if not AVX512 and everywhere(sums < least):
            continue
        hits = bits(sums < least) ^ _ALL_LANES
        while hits:
            scratch.hits[unsigned(found)] = at + first_bit(hits)
            found += 1
            hits &= hits - 1
    for at in range(span[0], span[1], _STEP):
        store(scratch.sums, at, like(load_wide(scratch.sums, at), 0.0))
    return found


@helper
def _prefetch_hits(B: Csr, first: int, hits: Array) -> None:
    for hit in hits:
        at = B.indptr[unsigned(min(first + hit, len(B.indptr) - 1))]
        prefetch(B.indices, at)
        prefetch(B.values, at)


@helper
def _bound(formula: Formula, columns: _Columns, own: float, limit: float) -> tuple[float, float]:
    """Return `least_product` in the index's unit, lowered to allow for rounding."""
    if limit == np.inf:
        return -np.inf, 0.0
    constant, slope = least_product(formula, own, limit)
    own = own / columns.unit / columns.unit
    constant = constant / columns.unit / columns.unit
    slack = _SLACK * (own + abs(constant)) + _TINY
    if slope != 0 and not columns.equal_norms:
        return constant - slack, slope * (1 - _SLACK)
    least = constant + slope * columns.least_squares
    lowered = least - slack - _SLACK * columns.least_squares
    # Most rows share no column with the query. They are all tied, and ties go to the lowest
    # indices, which were already taken.
    return max(lowered, _TINY) if least >= -_ROUNDING * own else lowered, 0.0


@helper
def measured(
    formula: Formula, query: Array, norms: tuple[float, float], Q: Csr, q: int, B: Csr, row: int
) -> float:
    """Return the distance from Q[q], which `query` holds as a dense row, to B[row]."""
    product = 0.0
    for p in range(unsigned(B.indptr[row]), unsigned(B.indptr[row + 1])):
        product += query[unsigned(B.indices[p])] * B.values[p]
    return from_product(formula, product, norms, Q, q, B, row)


@worker
def _search(
    formula: Formula,
    Q: Csr,
    own: Array,
    B: Csr,
    norms: tuple[Array, Array],
    columns: _Columns,
    scratch: _Scratch,
    buffers: Buffers,
    indices: Array,
    distances: Array,
) -> None:
    query_norms, row_norms = norms
    n = len(row_norms)
    for first in range(0, n, _TILE):
        for q in range(len(own)):
            count = _walk(columns, Q, q, first, scratch)
            for p in range(Q.indptr[q], Q.indptr[q + 1]):
                scratch.query[Q.indices[p]] = Q.values[p]
            start = 0
            while start < min(_TILE, n - first):
                # The threshold falls fast at first, so the first spans are short.
                stop = min(start + max(first + start, _STEP), _TILE, n - first)
                tighten(buffers, q)
                bound = _bound(formula, columns, query_norms[q], buffers.thresholds[q])
                hits = _scan(columns, first // _TILE, (start, stop), count, bound, scratch)
                if not AVX512:
                    _prefetch_hits(B, first, scratch.hits[:hits])
                for hit in range(hits):
                    row = first + scratch.hits[hit]
                    if row < n and row != own[q]:
                        both = query_norms[q], row_norms[row]
                        offer(buffers, q, measured(formula, scratch.query, both, Q, q, B, row), row)
                start = stop
            for p in range(Q.indptr[q], Q.indptr[q + 1]):
                scratch.query[Q.indices[p]] = 0.0
    for q in range(len(own)):
        collect(buffers, q, indices, distances, q)


@worker
def by_value(columns: Array, width: int) -> Array:
    """Return a stable argsort of the column indices, by a counting sort."""
    slots = np.zeros(width + 1, np.int64)
    for column in columns:
        slots[column + 1] += 1
    for column in range(width):
        slots[column + 1] += slots[column]
    order = np.empty(len(columns), np.int64)
    for at in range(len(columns)):
        order[slots[columns[at]]] = at
        slots[columns[at]] += 1
    return order


def _by_column(B: Csr, norms: Array, width: int) -> _Columns:
    n = len(norms)
    unit = binary_unit(float(np.abs(B.values).max(initial=0)))
    values = (B.values / unit).astype(np.float32)
    squares = norms / unit / unit
    rows = np.repeat(np.arange(n, dtype=np.int32), np.diff(B.indptr))
    lengths = np.bincount(B.indices, minlength=width)
    is_dense = lengths > _DENSE_FROM * n
    slots = np.where(is_dense, is_dense.cumsum(), -1)

    dense = aligned_zeros((ceil_div(n, _TILE), 1 + is_dense.sum(), _TILE), np.float32)
    tile, place = np.divmod(np.arange(n), _TILE)
    dense[tile, _SQUARES, place] = squares
    stored = is_dense[B.indices]
    dense[tile[rows[stored]], slots[B.indices[stored]], place[rows[stored]]] = values[stored]

    walked = np.flatnonzero(~stored)
    walked = walked[by_value(B.indices[walked], width)]
    starts = np.append(0, np.where(is_dense, 0, lengths).cumsum())
    least = float(squares.min())
    equal_norms = bool(squares.max() <= least * (1 + _ROUNDING))
    dense_norms = np.sqrt(np.bincount(rows[stored], values[stored] ** 2, n))
    steps = np.arange(0, n, _STEP)
    return _Columns(
        starts,
        rows[walked],
        values[walked],
        slots,
        dense,
        step_norms=np.maximum.reduceat(dense_norms, steps).astype(np.float32),
        step_squares=np.minimum.reduceat(squares, steps).astype(np.float32),
        unit=unit,
        least_squares=least,
        equal_norms=equal_norms,
    )


class InvertedIndex:
    """An index of prepared CSR rows, for a formula whose distance bounds the inner product."""

    def __init__(self, formula: Formula, B: Any) -> None:
        self.formula = formula
        # Renumbering the columns pays off only if there are more columns than entries.
        self.width = B.shape[1]
        self._used = np.unique(B.indices) if self.width > B.nnz else None
        if self._used is not None:
            self.width = len(self._used) + 1
        self.rows = self._renumbered(B)
        self.norms = squared_norms(B)
        self._columns = _by_column(self.rows, self.norms, self.width)

    def _renumbered(self, matrix: Any) -> Csr:
        """Renumber the columns so that unused ones cost nothing. They become one last column."""
        if self._used is None:
            return csr_parts(matrix)
        at = self._used.searchsorted(matrix.indices)
        known = np.append(self._used, -1)[at] == matrix.indices
        return csr_parts(matrix)._replace(
            indices=frozen(np.where(known, at, len(self._used)), np.int64)
        )

    def search(self, Q: Any, own: Array, k: int) -> tuple[Array, Array]:
        """Return the k nearest rows to each prepared row Q[i], leaving out the point own[i]."""
        count = Q.shape[0]
        slots = self._columns.dense.shape[1]
        scratch = _Scratch(
            sums=aligned_zeros((_TILE,), np.float32),
            cursors=np.empty(Q.nnz, np.int64),
            slots=np.empty(slots, np.int64),
            weights=np.empty(slots, np.float32),
            query=np.zeros(self.width),
            steps=np.empty(_TILE // _STEP + 1, np.int64),
            hits=np.empty(_TILE, np.int64),
        )
        queries = self._renumbered(Q), frozen(own, np.int64)
        norms = squared_norms(Q), self.norms
        buffers = make_buffers(count, k, np.dtype(np.float64))
        indices = np.empty((count, k), np.int32)
        distances = np.empty((count, k))
        _search(
            self.formula,
            *queries,
            self.rows,
            norms,
            self._columns,
            scratch,
            buffers,
            indices,
            distances,
        )
        return indices, distances
