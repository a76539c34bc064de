"""Standardise distributed rows, and reduce them by PCA."""

import numpy as np

from .._preparation import Preparation
from .._runtime.scratch import LARGE_BYTES
from .._spaces.samples import sample_rows
from .._types import Array
from .._validation.inputs import check_finite, stream_blocks
from .rows import DistributedRows, map_rows, numbering_rows
from .sample import sample_size
from .scheduling import DaskArray, computed


def _moments(block: Array, first: int, origin: Array) -> Array:
    """Return the sums of the rows' differences from `origin`, and the sums of their squares."""
    with numbering_rows(range(first, first + len(block))):
        check_finite(block)
    sums = np.zeros((2, block.shape[1]))
    for a, b in stream_blocks(*block.shape):
        differences = block[a:b] - origin
        sums += differences.sum(axis=0), np.einsum("ij,ij->j", differences, differences)
    return sums


def _scales(rows: DistributedRows, sample: Array) -> tuple[Array, Array]:
    """Return each column's mean and standard deviation, which is 1 for a constant column."""
    # An origin near the mean avoids cancellation, and one of the values keeps a constant exact.
    some = sample[sample_rows(len(sample), 1000, np.random.default_rng(0))]
    origin = np.quantile(some.astype(np.float64), 0.5, axis=0, method="lower")
    parts = computed(rows.each(_moments, origin), "finding the columns' scales", rows.verbose)
    shift, square = np.sum(parts, axis=0) / rows.n
    deviations = np.sqrt(np.maximum(square - shift**2, 0))
    return origin + shift, np.where(deviations > 0, deviations, 1.0)


def fit_preparation(preparation: Preparation, X: DaskArray, verbose: int) -> Preparation:
    """Take the columns' scales from all the rows, and the principal axes from a random sample."""
    rows = DistributedRows.of(X, verbose)
    positions = sample_rows(rows.n, sample_size(rows.row_bytes), np.random.default_rng(0))
    sample = rows.fetch(positions)
    with numbering_rows(positions):
        check_finite(sample)
    is_partial = preparation.standardize and len(sample) < rows.n
    return preparation.fit(sample, scales=_scales(rows, sample) if is_partial else None)


def _prepare_block(block: Array, settings: tuple[Preparation, Array]) -> Array:
    preparation, like = settings
    check_finite(block)  # This counts rows from the block's start, as `map_rows` expects.
    out = np.empty((len(block), like.shape[1]), like.dtype)
    for a, b in stream_blocks(*block.shape):
        out[a:b] = preparation.transform(block[a:b])
    return out


def prepared(preparation: Preparation, X: DaskArray) -> DaskArray:
    """Transform X lazily. Large rows in single precision stay so, as they do on one machine."""
    dtype = np.promote_types(X.dtype, np.float32) if X.nbytes >= LARGE_BYTES else np.float64
    width = preparation.transform(np.zeros((1, X.shape[1]))).shape[1]
    like = np.empty((0, width), dtype)
    return map_rows(_prepare_block, X, (preparation, like), like)
