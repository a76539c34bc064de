"""The rows of a Dask collection, of which no process holds more than a few blocks."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.messages import is_on_command_line, on_command_line
from .._runtime.running import working
from .._types import Array
from .scheduling import DaskArray, Delayed, computed, dask_array, shared, task

Read = Callable[[Array], Array]
# The tasks of a search are the blocks times the partitions, so smaller chunks are joined.
_LEAST_BLOCK_BYTES = 1 << 25
_NUMBERED_ROWS = re.compile(r"(?<=\bX\[)\d+(?=, \d+\] is )|(?<=: rows )\d+(, \d+)*")


def as_array(X: Any, columns: Sequence[str] | None = None) -> DaskArray:
    """Convert X to a Dask array in which each block holds whole rows."""
    if hasattr(X, "to_dask_array") and X.ndim == 2:
        if absent := [
            name for name in ([] if columns is None else columns) if name not in X.columns
        ]:
            raise ValueError(f"The model was fitted with a column {absent[0]!r}, which X lacks.")
        X = X if columns is None else X[list(columns)]
        if text := [
            name for name, dtype in X.dtypes.items() if getattr(dtype, "kind", "O") not in "biuf"
        ]:
            raise ValueError(
                f"Column {text[0]!r} is not numeric; select the feature columns first."
            )
        X = (X if (X.dtypes == np.float32).all() else X.astype(np.float64)).to_dask_array()
    if not isinstance(X, dask_array.Array) or X.ndim != 2:
        raise TypeError(
            "X must be a two-dimensional Dask array or a Dask DataFrame. "
            "For other data use fastembed.embed."
        )
    if np.isnan(X.shape[1]):
        X = X.copy().compute_chunk_sizes()
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def as_numbers(X: DaskArray) -> DaskArray:
    X = X.astype(np.float64) if X.dtype == object else X
    if X.dtype.kind not in "biuf" or not X.shape[1]:
        raise TypeError(
            f"X must hold rows of real numbers; got the dtype {X.dtype} and shape {X.shape}."
        )
    return X


def with_lengths(X: DaskArray) -> DaskArray:
    return X.copy().compute_chunk_sizes() if np.isnan(X.shape[0]) else X


@contextlib.contextmanager
def numbering_rows(numbers: Sequence[int] | Array) -> Iterator[None]:
    """Make an error about some rows name them by their `numbers` in the whole input."""

    def renumber(found: re.Match[str]) -> str:
        return ", ".join(str(numbers[int(row)]) for row in found[0].split(", "))

    try:
        yield
    except ValueError as error:
        if not _NUMBERED_ROWS.search(str(error)):
            raise
        # That flag does not work on a cluster.
        message = str(error).replace(" (--drop-incomplete)", "")
        raise ValueError(_NUMBERED_ROWS.sub(renumber, message)) from None


def _map_block(
    block: Array,
    function: Callable[[Array, Any], Array],
    argument: object,
    edges: Array,
    names_flags: bool,
    block_id: tuple[int, int],
) -> Array:
    first = edges[block_id[0]]
    with working(1), on_command_line(names_flags):
        if not np.isnan(first):
            with numbering_rows(range(int(first), int(first) + block.shape[0])):
                return function(block, argument)
        try:
            return function(block, argument)
        except ValueError as error:
            raise ValueError(f"In partition {block_id[0]}: {error}") from None


def map_rows(
    function: Callable[[Array, Any], Array], X: DaskArray, argument: object, like: Array
) -> DaskArray:
    """Apply `function(block, argument)` lazily. It gives the columns and dtype of `like`."""
    return X.map_blocks(
        _map_block,
        function,
        shared(argument),
        shared(np.cumsum([0, *X.chunks[0]])),
        is_on_command_line(),
        chunks=(X.chunks[0], (like.shape[1],)),
        dtype=like.dtype,
        meta=like,
    )


def between(rows: Array, start: int, stop: int) -> slice:
    """Return the part of the ascending `rows` that lies from `start` to `stop`."""
    return slice(*rows.searchsorted([start, stop]))


def rows_in_block(block: Array, first: int, rows: Array) -> Array:
    """Return those of the ascending `rows` that lie in a block, which starts at the row `first`."""
    return block[rows[between(rows, first, first + len(block))] - first]


def among_all(positions: Array, left_out: Array) -> Array:
    """Convert the positions that rows have without some others to their positions among all."""
    return positions + (left_out - np.arange(len(left_out))).searchsorted(positions, "right")


def _read_and_call(
    read: Read, rows: Array, function: Callable[..., object], *arguments: object
) -> object:
    return function(read(rows), *arguments)


def _read_without(read: Read, left_out: Array, rows: Array) -> Array:
    return read(among_all(rows, left_out))


def _checked_block(chunks: list[Any], shapes: list[tuple[int, int]], dtype: np.dtype) -> Array:
    """Join some chunks, after checking that they are what their Dask array declares."""
    for chunk, shape in zip(chunks, shapes):
        if sparse.issparse(chunk):
            raise TypeError(
                "A distributed search needs dense rows. Reduce sparse ones by a truncated SVD, or "
                "use fastembed.embed, which takes a sparse matrix."
            )
        if np.shape(chunk) != shape:
            raise ValueError(
                f"A chunk of X has the shape {np.shape(chunk)}, but X declares {shape}. Correct "
                "its chunks, or call compute_chunk_sizes()."
            )
    arrays = [
        np.ma.filled(chunk.astype(float), np.nan) if np.ma.is_masked(chunk) else np.asarray(chunk)
        for chunk in chunks
    ]
    block = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
    if not np.can_cast(block.dtype, dtype, "same_kind"):
        raise TypeError(
            f"A chunk of X holds {block.dtype} or missing values, but X declares {dtype}. Convert "
            "X with astype(float)."
        )
    return block.astype(dtype, copy=False)


class DistributedRows:
    """Lazy blocks of consecutive rows, none of them empty. Each pass computes them again."""

    # If the input allows random access, this function reads the rows at ascending positions on any
    # worker. They then need not be sent from the worker that holds their block.
    read: Delayed | None = None

    def __init__(
        self, blocks: list[Delayed], sizes: Sequence[int], width: int, dtype: np.dtype, verbose: int
    ) -> None:
        self.blocks = [block for block, size in zip(blocks, sizes) if size]
        self.edges: list[int] = np.cumsum([0, *filter(None, sizes)]).tolist()
        self.n = self.edges[-1]
        self.width = width
        self.dtype = dtype
        self.verbose = verbose
        self.row_bytes = width * dtype.itemsize

    @classmethod
    def of(cls, X: DaskArray, verbose: int) -> "DistributedRows":
        """Return the rows of an array from `as_array`, whose chunks have known lengths."""
        width = X.shape[1]
        least = _LEAST_BLOCK_BYTES / max(width * X.dtype.itemsize, 1)
        runs: list[tuple[list[Delayed], list[tuple[int, int]]]] = []
        sizes: list[int] = []
        for chunk, size in zip(X.to_delayed().ravel(), X.chunks[0]):
            if not size:
                continue
            if not sizes or sizes[-1] + size > least:
                runs.append(([], []))
                sizes.append(0)
            runs[-1][0].append(chunk)
            runs[-1][1].append((size, width))
            sizes[-1] += size
        return cls(
            [task(_checked_block, *run, X.dtype) for run in runs], sizes, width, X.dtype, verbose
        )

    def largest_block_bytes(self) -> int:
        return int(np.diff(self.edges).max(initial=0)) * self.row_bytes

    def each(self, function: Callable[..., object], *arguments: object) -> list[Delayed]:
        """Return the task `function(block, its first row, *arguments)` of each block."""
        return [task(function, *pair, *arguments) for pair in zip(self.blocks, self.edges)]

    def on_rows(
        self, rows: Delayed, function: Callable[..., object], *arguments: object
    ) -> Delayed:
        """Return the task `function(the rows at some ascending positions, *arguments)`."""
        if self.read is not None:
            return task(_read_and_call, self.read, rows, function, *arguments)
        return task(function, task(np.concatenate, self.each(rows_in_block, rows)), *arguments)

    def fetch(self, rows: Array, name: str = "sampling") -> Array:
        """Return the rows at these ascending positions. No other rows are transferred."""
        tasks = [
            task(rows_in_block, block, start, some)
            for block, start, stop in zip(self.blocks, self.edges, self.edges[1:])
            if len(some := rows[between(rows, start, stop)])
        ]
        return np.concatenate(computed(tasks, name, self.verbose))

    def without(self, rows: Array) -> "DistributedRows":
        """Return these rows, less those at some ascending positions."""
        blocks, sizes = [], []
        for block, start, stop in zip(self.blocks, self.edges, self.edges[1:]):
            some = rows[between(rows, start, stop)] - start
            blocks.append(task(np.delete, block, some, 0) if len(some) else block)
            sizes.append(stop - start - len(some))
        others = DistributedRows(blocks, sizes, self.width, self.dtype, self.verbose)
        if self.read is not None:
            others.read = task(partial, _read_without, self.read, rows)
        return others
