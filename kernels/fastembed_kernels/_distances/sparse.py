"""Distances between rows of CSR matrices whose indices are sorted. Boolean rows hold only 1."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from .._machine.arrays import frozen
from .._machine.jit import Array, Implementation, chosen_by_type, subroutine, worker
from .._machine.pool import blocks_for, run_blocks
from .bit_rows import BitFormula, from_counts
from .formulas import Fold, SquaredEuclidean, add_feature, finish, no_sums
from .tiles import Formula

# A squared distance below this share of |a|^2 + |b|^2 has lost more than three digits to
# cancellation.
_CANCELLATION = 1e-3


class Csr(NamedTuple):
    indptr: Array
    indices: Array
    values: Array


def csr_parts(matrix: Any) -> Csr:
    return Csr(
        frozen(matrix.indptr, np.int64),
        frozen(matrix.indices, np.int64),
        frozen(matrix.data, float),
    )


@subroutine
def _merge(formula: Fold, A: Csr, i: int, B: Csr, j: int) -> float:
    """Fold over the columns in which either row is non-zero. The others add nothing."""
    p, p_end = A.indptr[i], A.indptr[i + 1]
    q, q_end = B.indptr[j], B.indptr[j + 1]
    sums = no_sums(0.0)
    while p < p_end or q < q_end:
        in_a = q == q_end or (p < p_end and A.indices[p] <= B.indices[q])
        in_b = p == p_end or (q < q_end and B.indices[q] <= A.indices[p])
        a, b = A.values[p] if in_a else 0.0, B.values[q] if in_b else 0.0
        sums = add_feature(formula, sums, a, b, A.indices[p] if in_a else B.indices[q])
        p += in_a
        q += in_b
    return finish(formula, sums)


@worker
def _merged_rows(formula: Any, A: Csr, B: Csr, start: int, stop: int, out: Array) -> None:
    for i in range(start, stop):
        for j in range(out.shape[1]):
            out[i, j] = _merge(formula, A, i, B, j)


@worker
def _merged_pairs(formula: Any, A: Csr, B: Csr, out: Array) -> None:
    for i in range(len(out)):
        out[i] = _merge(formula, A, i, B, i)


@worker
def _counted_pairs(formula: BitFormula, in_a: Array, in_b: Array, both: Array) -> None:
    for i in range(len(both)):
        both[i] = from_counts(formula, both[i], in_a[i], in_b[i])


def from_product(
    formula: Formula, product: float, norms: tuple[float, float], A: Csr, i: int, B: Csr, j: int
) -> float:
    """Return the distance from A[i] to B[j], given their inner product and their squared norms."""
    raise NotImplementedError("only in compiled code")


def _from_euclidean_product(
    formula: Any, product: float, norms: Any, A: Csr, i: int, B: Csr, j: int
) -> float:
    squared = norms[0] + norms[1] - 2 * product
    if squared > _CANCELLATION * (norms[0] + norms[1]):
        return finish(formula, (squared, 0.0))
    return _merge(formula, A, i, B, j)


def _from_common_bits(
    formula: Any, product: float, norms: Any, A: Csr, i: int, B: Csr, j: int
) -> float:
    return from_counts(formula, product, norms[0], norms[1])


@chosen_by_type(from_product)
def _from_product(
    formula: types.Type,
    product: types.Type,
    norms: types.Type,
    A: types.Type,
    i: types.Type,
    B: types.Type,
    j: types.Type,
) -> Implementation:
    counts_bits = issubclass(formula.instance_class, BitFormula)
    return _from_common_bits if counts_bits else _from_euclidean_product


def follows_from_products(formula: Formula) -> bool:
    return isinstance(formula, SquaredEuclidean | BitFormula)


def squared_norms(matrix: Any) -> Array:
    # Stored models depend on this order of summation, whose rounding ranks equally distant rows.
    return np.asarray(matrix.multiply(matrix).sum(axis=1), float).ravel()


@worker
def _product_rows(
    formula: Formula, A: Csr, B: Csr, columns: Csr, norms: Array, start: int, stop: int, out: Array
) -> None:
    """Compute distances from inner products, which cost only the entries that two rows share."""
    for i in range(start, stop):
        own = 0.0
        for p in range(A.indptr[i], A.indptr[i + 1]):
            column, value = A.indices[p], A.values[p]
            own += value * value
            for q in range(columns.indptr[column], columns.indptr[column + 1]):
                out[i, columns.indices[q]] += value * columns.values[q]
        for j in range(len(norms)):
            out[i, j] = from_product(formula, out[i, j], (own, norms[j]), A, i, B, j)


class SparseTargets:
    """Prepared CSR rows, indexed so that other rows can be measured against them."""

    def __init__(self, formula: Formula, B: Any) -> None:
        self.formula = formula
        self.rows = csr_parts(B)
        self.count = B.shape[0]
        self.cost = 8 * (self.count + B.nnz)
        if follows_from_products(formula):
            self.columns = csr_parts(B.tocsc())
            self.norms = squared_norms(B)

    def distances_from(self, A: Any) -> Array:
        rows = csr_parts(A)
        out = np.zeros((A.shape[0], self.count))

        def work(start: int, stop: int) -> None:
            if follows_from_products(self.formula):
                index = self.columns, self.norms
                _product_rows(self.formula, rows, self.rows, *index, start, stop, out)
            else:
                _merged_rows(self.formula, rows, self.rows, start, stop, out)

        run_blocks(work, blocks_for(len(out), self.cost))
        return out


def sparse_paired(formula: Formula, A: Any, B: Any) -> Array:
    """Return the distance from each A[i] to B[i]."""
    if isinstance(formula, BitFormula):
        out = np.asarray(A.multiply(B).sum(axis=1), float).ravel()
        _counted_pairs(formula, squared_norms(A), squared_norms(B), out)
        return out
    out = np.empty(A.shape[0])
    _merged_pairs(formula, csr_parts(A), csr_parts(B), out)
    return out
