"""Read Parquet files and folders. Vectors are copied from Arrow's buffers one batch at a time."""

import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd

from ..._runtime import scratch
from ..._runtime.extras import require
from ..._runtime.memory import require_memory
from ..._table import Table
from ..._types import Array
from .. import limits
from ..columns import ROW_NAMES, Columns, Roles, assign_roles, find
from ..frames import HEAD, Features, as_text, survey_frame
from ..options import Options
from ..problems import FileProblem, abridge, as_damage, missing_value
from ..source import Source
from ..vectors import check_finite, wrong_length
from . import delimited

pa = require("pyarrow", "files")
pq = require("pyarrow.parquet", "files")

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
# A batch of this many numbers is copied while it is still in the CPU cache.
_BATCH_NUMBERS = 1 << 18
_PART_BYTES = 1 << 26
# Arrow, Spark and Hive give this name to the folder of a null key.
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"

Keys = dict[str, str | None]


class Part(NamedTuple):
    """A run of consecutive row groups in one file."""

    place: Any  # a path, or the file's bytes
    groups: list[int]
    first_row: int
    rows: int
    keys: Keys  # These columns come from the names of its folders, as in year=2020.

    def open(self) -> Any:
        return pq.ParquetFile(self.place, pre_buffer=False, buffer_size=1 << 20)


def _natural(path: Path) -> list[list[Any]]:
    """Return a sort key under which part.2 comes before part.10."""
    return [
        [int(piece) if at % 2 else piece for at, piece in enumerate(re.split("([0-9]+)", name))]
        for name in path.parts
    ]


def files_in(folder: Path) -> list[Path]:
    """List the data files. By the convention of Spark and Arrow, names starting with _ or . are
    not.
    """
    found = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    data = [path for path in found if not any(name[0] in "_." for name in path.parts)]
    return [folder / path for path in sorted(data, key=_natural)]


def _keys(file: Path) -> Keys:
    pairs = (name.split("=", 1) for name in file.parent.parts if "=" in name)
    return {unquote(key): None if value == _NULL_KEY else unquote(value) for key, value in pairs}


def _is_list(kind: Any) -> bool:
    tests = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    return any(test(kind) for test in tests)


def _lists_text(kind: Any) -> bool:
    return _is_list(kind) and "string" in str(kind.value_type)


def _holds_bytes(kind: Any) -> bool:
    inner = (kind.field(i).type for i in range(kind.num_fields))
    return "binary" in str(kind).partition("<")[0] or any(map(_holds_bytes, inner))


class Dataset:
    """The parts of a file or folder and their common columns, with any index first."""

    def __init__(self, path: Path | Source) -> None:
        self.parts: list[Part] = []
        self.notes: list[str] = []
        self.rows = 0
        with as_damage("Parquet"):
            schemas = [self._add_file(place, keys) for place, keys in self._places(path)]
            filled = [schema for schema, rows in schemas if rows]
            if not filled:
                raise FileProblem("the file has no rows of data.")
            try:
                schema = pa.unify_schemas(filled, promote_options="permissive")
            except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
                raise FileProblem(
                    f"the columns do not agree ({error}). Write them alike."
                ) from None
            self._arrange(schema, filled[0].pandas_metadata or {})

    def _places(self, path: Path | Source) -> Iterable[tuple[Any, Keys]]:
        if isinstance(path, Source):
            return [(path.path if path.is_plain_file else pa.py_buffer(path.head(-1)), {})]
        files = files_in(path)
        others = [f for f in files if f.suffix != ".parquet" and Source(f).head(4) != b"PAR1"]
        if others:
            self.notes.append(f"skipped what is not Parquet: {abridge([f.name for f in others])}")
        return [(f.resolve(), _keys(f.relative_to(path))) for f in files if f not in others]

    def _add_file(self, place: Any, keys: Keys) -> tuple[Any, int]:
        with pq.ParquetFile(place) as file:
            metadata, schema = file.metadata, file.schema_arrow
        size = _PART_BYTES
        before = self.rows
        for number in range(metadata.num_row_groups):
            group = metadata.row_group(number)
            if group.num_rows <= 0:
                continue
            if size >= _PART_BYTES:
                self.parts.append(Part(place, [], self.rows, 0, keys))
                size = 0
            last = self.parts[-1]
            last.groups.append(number)
            self.parts[-1] = last._replace(rows=last.rows + group.num_rows)
            self.rows += group.num_rows
            size += group.total_byte_size
        for key in [key for key in keys if key not in schema.names]:
            schema = schema.append(pa.field(key, pa.dictionary(pa.int32(), pa.string())))
        return schema, self.rows - before

    def _arrange(self, schema: Any, from_pandas: dict[str, Any]) -> None:
        index = from_pandas.get("index_columns", [])
        stored = [schema.field(name) for name in index if name in schema.names]
        others = [field for field in schema if field not in stored]
        # An unnamed index of integers only numbers the rows.
        if len(stored) == 1 and _UNNAMED_INDEX.fullmatch(stored[0].name):
            stored = [] if pa.types.is_integer(stored[0].type) else stored
        self._range = next(
            (each for each in index if isinstance(each, dict) and each["name"]), None
        )
        if self._range and len(self._counted()) == self.rows:
            stored.append(pa.field(str(self._range["name"]), pa.int64()))
        else:
            self._range = None
        if binary := [field.name for field in others if _holds_bytes(field.type)]:
            self.notes.append(f"left out column(s) of raw bytes: {abridge(binary)}")
        self.fields = stored + [field for field in others if field.name not in binary]
        self.index = range(len(stored))
        self.named_index = [f.name for f in stored if not _UNNAMED_INDEX.fullmatch(f.name)]

    def _counted(self) -> range:
        """Return the RangeIndex, of which pandas stores only the start, stop and step."""
        assert self._range is not None
        return range(self._range["start"], self._range["stop"], self._range["step"])

    def names(self) -> list[str]:
        return [ROW_NAMES if _UNNAMED_INDEX.fullmatch(f.name) else f.name for f in self.fields]

    def arrow_columns(self, part: Part, positions: list[int], most: int | None = None) -> Any:
        """Read these columns of a part, cast to the types that all parts share."""
        fields = [self.fields[c] for c in positions]
        rows = min(part.rows, most or part.rows)
        with part.open() as file:
            stored = set(file.schema_arrow.names)
            wanted = [field.name for field in fields if field.name in stored]
            if most is None:
                table = file.read_row_groups(part.groups, wanted)
            else:
                table = pa.Table.from_batches([next(file.iter_batches(most, part.groups, wanted))])
                rows = len(table)
        arrays = []
        for field in fields:
            if field.name in stored:
                array = table[field.name]
            elif part.keys.get(field.name) is not None:
                array = pa.repeat(part.keys[field.name], rows).dictionary_encode()
            elif self._range and field.name == str(self._range["name"]):
                counted = self._counted()[part.first_row :][:rows]
                array = pa.array(np.arange(counted.start, counted.stop, counted.step))
            else:
                array = pa.nulls(rows, field.type)
            if len(array) != rows:
                raise ValueError(f"{len(array)} rows where {rows} are promised")
            arrays.append(array if array.type == field.type else array.cast(field.type))
        table = pa.Table.from_arrays(arrays, [str(c) for c in positions])
        table.validate(full=True)
        return table

    def frame(self, parts: list[Part], positions: list[int], most: int | None = None) -> Any:
        """Read columns into a DataFrame in which they are named by their positions."""
        tables = []
        with as_damage("Parquet"):
            for part in parts:
                tables.append(self.arrow_columns(part, positions, most))
                if most is not None and sum(map(len, tables)) >= most:
                    break
            frame = pa.concat_tables(tables).to_pandas(integer_object_nulls=True)
        return frame.set_axis(positions, axis=1)

    def text(self, position: int) -> Array:
        """Read a carried column as text.

        Arrow converts strings and integers much faster than pandas.
        """
        kind = self.fields[position].type
        if not (pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string())):
            return as_text(self.frame(self.parts, [position])[position])
        with as_damage("Parquet"):
            table = pa.concat_tables(self.arrow_columns(part, [position]) for part in self.parts)
            return np.array(table[0].cast(pa.large_string()).fill_null("").to_numpy(), object)

    def head(self, positions: list[int]) -> pd.DataFrame:
        return self.frame(self.parts, sorted(set(positions)), HEAD).iloc[:HEAD]

    def survey(self) -> Columns:
        head = self.head(list(range(len(self.fields))))
        columns = survey_frame(head.set_axis(self.names(), axis=1), self.index)
        for c, field in enumerate(self.fields):
            # Lists of strings are codes, even if they are digits.
            if c in columns.vectors and _lists_text(field.type):
                del columns.vectors[c]
                columns.add_text(c, as_text(head[c]).tolist())
            if self._holds_floats(c) and c not in columns.vectors and head[c].isna().all():
                raise FileProblem(
                    f"the column {abridge([field.name])} has no vector in its first {len(head)} "
                    "rows. Remove those rows, or the column."
                )
        return columns

    def _holds_floats(self, position: int) -> bool:
        kind = self.fields[position].type
        return _is_list(kind) and pa.types.is_floating(kind.value_type)

    def _fill(self, part: Part, position: int, features: Features, out: Array) -> None:
        """Copy the vectors of one part into their rows of `out`, which covers all rows of
        `features`.
        """
        name = self.fields[position].name
        row = part.first_row - features.first_row
        stop = row + part.rows
        size = max(_BATCH_NUMBERS // out.shape[1], 1)
        with as_damage("Parquet"), part.open() as file:
            if name not in file.schema_arrow.names:
                return _copy_vectors(
                    pa.nulls(part.rows, self.fields[position].type), features, position, row, out
                )
            for batch in file.iter_batches(size, part.groups, [name], use_threads=False):
                _copy_vectors(batch[name], features, position, row, out[:stop])
                row += len(batch)
            if row != stop:
                raise ValueError(f"{stop - row} rows are absent")

    def float_type(self, positions: list[int]) -> np.dtype:
        """Return the dtype in which these columns are read as features."""

        def is_single(kind: Any) -> bool:
            if not _is_list(kind):
                return kind == pa.float32()
            return kind.value_type.bit_width <= 32 and kind.value_type != pa.int32()

        are_single = all(is_single(self.fields[c].type) for c in positions)
        return np.dtype(np.float32 if are_single else np.float64)

    def _vectors(self, parts: list[Part], position: int, features: Features) -> Array:
        dtype = self.float_type([position])
        shape = sum(part.rows for part in parts), features.columns.vectors[position]
        if not features.options.on_disk:
            require_memory(shape[0] * shape[1] * dtype.itemsize, "The vectors", "the command line")
        out = scratch.scratch_array(shape, dtype, features.options.on_disk)
        pool = ThreadPoolExecutor(min(pa.cpu_count(), len(parts)))
        try:
            list(pool.map(lambda part: self._fill(part, position, features, out), parts))
        finally:
            pool.shutdown(cancel_futures=True)  # Ctrl-C need not wait for the other parts.
        return out

    def numbers_on_disk(self, roles: Roles, columns: Columns, options: Options) -> Array | None:
        """Read many plain columns into a temporary file, a few columns of one part at a time.

        Return None for a table that is small, or has other kinds of features.
        """
        if options.categories or columns.vectors.keys() & set(roles.features):
            return None
        dtype = self.float_type(roles.features)
        if self.rows * len(roles.features) * dtype.itemsize < scratch.LARGE_BYTES:
            return None
        out = scratch.scratch_array((self.rows, len(roles.features)), dtype)
        for part in self.parts:
            features = Features(columns, options, part.first_row)
            step = max(_PART_BYTES // 8 // part.rows, 1)
            for at in range(0, len(roles.features), step):
                some = roles._replace(features=roles.features[at : at + step])
                values = features.values(self.load([part], some.features, features), some)
                out[part.first_row : part.first_row + part.rows, at : at + step] = values
        return out

    def load(self, parts: list[Part], positions: list[int], features: Features) -> Any:
        """Return a Series for each column, or an array for a column that holds lists of numbers."""
        vectors = features.columns.vectors
        lists = {c for c in positions if c in vectors and _is_list(self.fields[c].type)}
        others = sorted(set(positions) - lists)
        if not lists:
            return self.frame(parts, others)
        data = dict(self.frame(parts, others).items()) if others else {}
        return data | {c: self._vectors(parts, c, features) for c in lists}


def _copy_vectors(lists: Any, features: Features, position: int, first: int, out: Array) -> None:
    width = out.shape[1]
    allows_missing = features.options.allows_missing
    lengths = np.nan_to_num(lists.value_lengths().to_numpy(zero_copy_only=False))
    whole = lengths == width
    if (wrong := ~whole & ((lengths > 0) | (not allows_missing))).any():
        row = int(wrong.argmax())
        where = features.place(first + row, position)
        raise (
            wrong_length(where, int(lengths[row]), width) if lengths[row] else missing_value(where)
        )
    block = out[first : first + len(lists)]
    values = lists.flatten().to_numpy(zero_copy_only=False).reshape(-1, width)
    if whole.all():
        block[:] = values
    else:
        block[:] = np.nan
        block[whole] = values
    if not np.isfinite(block).all():
        row = int((np.isinf(block) if allows_missing else ~np.isfinite(block)).any(axis=1).argmax())
        check_finite(block[row], features.place(first + row, position), allows_missing)


def plan(dataset: Dataset, options: Options) -> tuple[Columns, Roles]:
    columns = dataset.survey()
    roles = assign_roles(columns, options)
    asked = find(columns.names, options.carry)
    if vectors := (columns.vectors.keys() & set(roles.carried)).difference(asked):
        raise FileProblem(f"{columns.names[min(vectors)]!r} holds vectors, which name no row.")
    roles.notes[:0] = dataset.notes
    return columns, roles


def read_parquet(path: Path | Source, options: Options) -> Table:
    dataset = Dataset(path)
    if options.matrix:
        frame: pd.DataFrame = dataset.frame(dataset.parts, list(range(len(dataset.fields))))
        text = frame.to_csv(index=False, header=dataset.names())
        return delimited.read_csv_text(text, replace(options, header=True))
    columns, roles = plan(dataset, options)
    values = dataset.numbers_on_disk(roles, columns, options) if options.on_disk else None
    if values is None:
        limits.check_parsed_size(16.0 * dataset.rows * (len(roles.features) + len(roles.carried)))
        features = Features(columns, options)
        values = features.values(dataset.load(dataset.parts, roles.features, features), roles)
    text = [dataset.text(c) for c in roles.carried]
    pa.default_memory_pool().release_unused()
    return roles.table(columns, values, text)
