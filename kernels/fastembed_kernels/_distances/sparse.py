"""Distances between rows of CSR matrices whose indices are sorted."""

from typing import Any, NamedTuple

import numpy as np

from .._machine.arrays import frozen
from .._machine.jit import Array, subroutine, worker
from .._machine.pool import blocks_for, run_blocks
from .formulas import Formula, SquaredEuclidean, add_feature, finish, no_sums

_CANCELLATION = 1e-3  # of |a|^2 + |b|^2: a smaller result has lost more than three digits


class Csr(NamedTuple):
    indptr: Array
    indices: Array
    values: Array


def _parts(matrix: Any) -> Csr:
    return Csr(
        frozen(matrix.indptr, np.int64),
        frozen(matrix.indices, np.int64),
        frozen(matrix.data, float),
    )


@subroutine
def _merge(formula: Formula, A: Csr, i: int, B: Csr, j: int) -> float:
    """Fold over the columns where either row is non-zero; the others add nothing to any metric."""
    p, p_end = A.indptr[i], A.indptr[i + 1]
    q, q_end = B.indptr[j], B.indptr[j + 1]
    sums = no_sums(0.0)
    while p < p_end or q < q_end:
        in_a = q == q_end or (p < p_end and A.indices[p] <= B.indices[q])
        in_b = p == p_end or (q < q_end and B.indices[q] <= A.indices[p])
        sums = add_feature(
            formula, sums, A.values[p] if in_a else 0.0, B.values[q] if in_b else 0.0
        )
        p += in_a
        q += in_b
    return finish(formula, sums)


@worker
def _merged_rows(formula: Formula, A: Csr, B: Csr, start: int, stop: int, out: Array) -> None:
    for i in range(start, stop):
        for j in range(out.shape[1]):
            out[i, j] = _merge(formula, A, i, B, j)


@worker
def _merged_pairs(formula: Formula, A: Csr, B: Csr, out: Array) -> None:
    for i in range(len(out)):
        out[i] = _merge(formula, A, i, B, i)


@worker
def _product_rows(
    formula: Formula, A: Csr, B: Csr, columns: Csr, norms: Array, start: int, stop: int, out: Array
) -> None:
    """|a|^2 + |b|^2 - 2 a.b through B's columns; pairs where that cancels are merged instead."""
    for i in range(start, stop):
        own = 0.0
        for p in range(A.indptr[i], A.indptr[i + 1]):
            column, value = A.indices[p], A.values[p]
            own += value * value
            for q in range(columns.indptr[column], columns.indptr[column + 1]):
                out[i, columns.indices[q]] += value * columns.values[q]
        for j in range(len(norms)):
            squared = own + norms[j] - 2 * out[i, j]
            if squared > _CANCELLATION * (own + norms[j]):
                out[i, j] = finish(formula, (squared, 0.0))
            else:
                out[i, j] = _merge(formula, A, i, B, j)


class SparseTargets:
    """Prepared CSR rows, indexed so that other rows can be measured against them."""

    def __init__(self, formula: Formula, B: Any) -> None:
        self.formula = formula
        self.rows = _parts(B)
        self.count = B.shape[0]
        self.cost = 8 * (self.count + B.nnz)
        if isinstance(formula, SquaredEuclidean):
            self.columns = _parts(B.tocsc())
            self.norms = np.asarray(B.multiply(B).sum(axis=1), float).ravel()

    def distances_from(self, A: Any) -> Array:
        rows = _parts(A)
        out = np.zeros((A.shape[0], self.count))

        def work(start: int, stop: int) -> None:
            if isinstance(self.formula, SquaredEuclidean):
                index = self.columns, self.norms
                _product_rows(self.formula, rows, self.rows, *index, start, stop, out)
            else:
                _merged_rows(self.formula, rows, self.rows, start, stop, out)

        run_blocks(work, blocks_for(len(out), self.cost))
        return out


def sparse_paired(formula: Formula, A: Any, B: Any) -> Array:
    out = np.empty(A.shape[0])
    _merged_pairs(formula, _parts(A), _parts(B), out)
    return out
