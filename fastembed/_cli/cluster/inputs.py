"""Read Parquet or .npy on a Dask cluster, a part at a time, exactly as the local commands do."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fastembed_kernels._machine import row_blocks

from ..._dask.rows import Read, between
from ..._dask.scheduling import DaskArray, Delayed, shared, stacked, task
from ..._io.frames import HEAD, Features
from ..._io.options import Options
from ..._io.reader import naming
from ..._io.readers.arrays import array_table, read_npy
from ..._io.readers.parquet import Dataset, pa, plan
from ..._io.source import Source
from ..._io.warning_signs import warning_signs
from ..._table import Table
from ..._types import Array

_PART_BYTES = 1 << 26


class Input:
    """A description of the input. It is sent to the workers, which each read some of its parts."""

    sizes: list[int]  # the rows of each part
    dtype: np.dtype
    head: Table  # the first rows
    named_index: tuple[str, ...] = ()  # the carried columns that pandas had stored as its index
    has_plain_columns = False  # whether each feature is a named column of its own

    def values(self, part: int) -> Array:
        raise NotImplementedError

    def carried(self, part: int) -> dict[str, Any]:
        """Return a part's carried columns as Arrow arrays, in their own types."""
        raise NotImplementedError

    def text(self) -> dict[str, Array]:
        """Return the carried columns of all rows, as text."""
        raise NotImplementedError

    def random_access(self) -> Read | None:
        """Return a function from ascending positions to their rows, if the format allows one."""
        return None

    def notes(self, any_units: bool) -> list[str]:
        """Return what was assumed, and the problems that the first rows suggest."""
        return self.head.notes + warning_signs(self.head, any_units)

    def each(self, function: Any, *arguments: list[Any]) -> list[Delayed]:
        """Return the task `function(self, part, ...)` of each part, with its own arguments."""
        shipped = shared(self)
        return [task(function, shipped, *own) for own in zip(range(len(self.sizes)), *arguments)]

    def features(self) -> DaskArray:
        blocks = self.each(type(self).values)
        return stacked(blocks, self.sizes, self.head.values.shape[1], self.dtype)


class _ParquetInput(Input):
    def __init__(self, path: str, place: Path | Source, options: Options) -> None:
        self.path = path
        self.options = options
        self.dataset = dataset = Dataset(place)
        self.columns, self.roles = columns, roles = plan(dataset, options)
        self.sizes = [part.rows for part in dataset.parts]
        self.dtype = dataset.float_type(roles.features)
        first = dataset.head(roles.features + roles.carried)
        self.head = Features(columns, options).table(first, roles)
        self.named_index = tuple(dataset.named_index)
        self.has_plain_columns = not columns.vectors.keys() & set(roles.features)

    def values(self, part: int) -> Array:
        own = self.dataset.parts[part]
        features = Features(self.columns, self.options, own.first_row)
        with naming(self.path):
            data = self.dataset.load([own], self.roles.features, features)
            return features.values(data, self.roles)

    def carried(self, part: int) -> dict[str, Any]:
        table = self.dataset.arrow_columns(self.dataset.parts[part], self.roles.carried)
        return dict(zip(self.head.text, table.columns))

    def text(self) -> dict[str, Array]:
        with naming(self.path):
            return dict(zip(self.head.text, map(self.dataset.text, self.roles.carried)))


class _ArrayInput(Input):
    def __init__(self, place: Path, options: Options) -> None:
        self.place = place
        self.options = replace(options, on_disk=False)
        X = read_npy(Source(place), Options()).values
        self.head = array_table(np.array(X[:HEAD]), self.options)
        self.blocks = row_blocks(len(X), 1 + _PART_BYTES // X[:1].nbytes)
        self.sizes = [stop - start for start, stop in self.blocks]
        self.dtype = X.dtype.newbyteorder("=")

    def _table(self, rows: slice | Array) -> Table:
        # Dask counts the mapped pages that a worker has read as its memory. So each call has a
        # mapping of its own, which ends when its result is released.
        return array_table(np.load(self.place, mmap_mode="r")[rows], self.options)

    def values(self, part: int) -> Array:
        return np.asarray(self._table(slice(*self.blocks[part])).values, self.dtype)

    def _rows_at(self, positions: Array) -> Array:
        out = np.empty((len(positions), self.head.values.shape[1]), self.dtype)
        for start, stop in self.blocks:
            if len(some := positions[where := between(positions, start, stop)]):
                out[where] = self._table(some).values
        return out

    def random_access(self) -> Read:
        return self._rows_at

    def carried(self, part: int) -> dict[str, Any]:
        text = self._table(slice(*self.blocks[part])).text
        return {name: pa.array(column) for name, column in text.items()}

    def text(self) -> dict[str, Array]:
        parts = [self._table(slice(*block)).text for block in self.blocks if self.head.text]
        return {name: np.concatenate([part[name] for part in parts]) for name in self.head.text}


def open_input(path: str, options: Options) -> Input:
    if options.categories:
        raise ValueError("The metric gower does not work with --scheduler.")
    if options.skip_rows:
        raise ValueError("--skip-rows is for text and workbooks, which --scheduler does not read.")
    place = Path(path).resolve()
    with naming(path):
        if place.is_dir():
            return _ParquetInput(path, place, options)
        source = Source(place)
        if source.head(4) == b"PAR1":
            return _ParquetInput(path, source, options)
        if source.is_plain_file and source.head(6) == b"\x93NUMPY":
            return _ArrayInput(place, options)
    raise ValueError(
        f"--scheduler reads Parquet, or an uncompressed .npy file, and {path} is neither. Convert "
        "it, or leave out --scheduler."
    )
