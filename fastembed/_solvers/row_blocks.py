"""Blocks of the rows of a large CSR matrix, for parallel work without copies of the whole."""

import numpy as np
from scipy import sparse

from fastembed_kernels._machine import Block, ceil_div, row_blocks

from .._runtime.memory import release_freed_memory
from .._types import Sparse

_BLOCK_EDGES = 500_000
_RELEASE_EVERY = 32  # blocks


def edge_blocks(matrix: Sparse, rows: int | None = None) -> list[Block]:
    """Cut the rows, or so many groups of them, into blocks whose entries about fit in cache."""
    rows = matrix.shape[0] if rows is None else rows
    return row_blocks(rows, ceil_div(rows, 1 + matrix.nnz // _BLOCK_EDGES))


def rows_of(matrix: Sparse, start: int, stop: int) -> Sparse:
    """Return a view of some rows, where SciPy's slicing would copy them."""
    indptr = matrix.indptr[start : stop + 1]
    entries = slice(indptr[0], indptr[-1])
    rows = sparse.csr_array((stop - start, matrix.shape[1]), dtype=np.float32)
    rows.data, rows.indices = matrix.data[entries], matrix.indices[entries]
    rows.indptr = indptr - indptr[0]
    return rows


def stacked(blocks: list[Sparse]) -> Sparse:
    """Return the blocks one below the other. The list is emptied as they are copied."""
    counts = np.concatenate([np.diff(block.indptr) for block in blocks])
    total, width = int(counts.sum(dtype=np.int64)), blocks[0].shape[1]
    index_type = np.int32 if total < 2**31 else np.int64
    indptr = np.zeros(len(counts) + 1, index_type)
    np.cumsum(counts, out=indptr[1:])
    data, indices = np.empty(total, blocks[0].dtype), np.empty(total, index_type)
    while blocks:
        block = blocks.pop()
        entries = slice(total - block.nnz, total)
        data[entries], indices[entries] = block.data[: block.nnz], block.indices[: block.nnz]
        total -= block.nnz
        if len(blocks) % _RELEASE_EVERY == _RELEASE_EVERY - 1:
            release_freed_memory()
    return sparse.csr_array((data, indices, indptr), (len(counts), width))
