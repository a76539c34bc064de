"""Find the rows that repeat an earlier row."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fastembed_kernels._machine import run_blocks

from .._types import Array, Matrix
from .._validation.inputs import stream_blocks


def _hashes(rows: Any, salts: Any) -> Array:
    """Return for each row the sum of the hashes of its nonzero values, salted by their columns."""
    if sparse.issparse(rows):
        values, salts = rows.data, salts[rows.indices]
    else:
        values = np.asarray(rows)
    values = np.where(np.isnan(values), np.inf, values).astype(np.float64)
    hashes = pd.util.hash_array((values.view(np.uint64) ^ salts).ravel()) * (values != 0).ravel()
    if not sparse.issparse(rows):
        return hashes.reshape(values.shape).sum(axis=1)
    sums = np.concatenate([np.zeros(1, np.uint64), hashes.cumsum()])
    return np.diff(sums[rows.indptr])


def _are_equal(A: Matrix, B: Matrix) -> Array:
    if sparse.issparse(A):
        return np.ravel((A != B).sum(axis=1) == 0)
    return ((A == B) | (np.isnan(A) & np.isnan(B))).all(axis=1)


def first_occurrences(X: Any) -> Array:
    """Return for each row the index of the first row that equals it, which may be its own."""
    n = X.shape[0]
    width = 4 * (1 + X.nnz // n if sparse.issparse(X) else X.shape[1])
    salts = np.random.default_rng(0).integers(2**64, size=X.shape[1], dtype=np.uint64)
    keys = np.concatenate(run_blocks(lambda a, b: _hashes(X[a:b], salts), stream_blocks(n, width)))
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    originals = firsts[groups]
    later = np.flatnonzero(originals != np.arange(n))
    for a, b in stream_blocks(len(later), width):  # Different rows may share a hash.
        rows = later[a:b]
        differing = rows[~_are_equal(X[rows], X[originals[rows]])]
        originals[differing] = differing
    return originals
