"""Read binary arrays (.npy, .npz and idx), and turn any whole array into a Table."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.memory import require_memory
from ..._runtime.scratch import is_mapped, selected
from ..._table import Table
from ..._types import Array
from ..._validation.containers import check_sparse, dense
from ..columns import Columns, assign_roles, numbered, unique_names
from ..options import Options
from ..problems import FileProblem, as_damage, no_sheet, quoted
from ..source import Source
from ..text.matrix_rows import mirrored

IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
# A fractional sample keeps any column of an array from being taken for an id.
_FRACTION = np.array([0.5])
_OBJECTS = b"'|O'"  # in the header of an array
_HOLDS_OBJECTS = (
    "holds Python objects, which are not loaded, since that can run code. Save numpy.stack(rows) "
    "instead."
)


def _as_rows(values: Any) -> Any:
    if not sparse.issparse(values):
        return values.reshape(len(values), -1)
    if values.ndim != 2:
        raise FileProblem(f"the sparse array has shape {values.shape}; rows of numbers are needed.")
    require_memory(16.0 * values.shape[0], f"A matrix of {values.shape[0]:,} rows", "fewer")
    return sparse.csr_array(values)


def array_table(
    values: Any,
    options: Options,
    names: Sequence[str] | None = None,
    text: dict[str, Array] | None = None,
) -> Table:
    """Make a Table of an array whose columns have `names`. Those of `text` come after them."""
    text = text or {}
    if values.dtype.kind not in "biuf" or values.ndim == 0 or 0 in values.shape:
        raise FileProblem(
            f"the array has dtype {values.dtype} and shape {values.shape}; "
            "rows of real numbers are needed."
        )
    if options.matrix:
        if sparse.issparse(values):
            return Table(_as_rows(values), True, text=text)
        is_square = values.shape == (len(values),) * 2
        return Table(mirrored(values) if is_square else values, True, text=text)
    values = _as_rows(values)
    if not options.chooses_columns and options.trained_on is None:
        return Table(values, columns=names and unique_names(names), text=text)  # type: ignore[arg-type]
    width = values.shape[1]
    all_names = unique_names([*(names or numbered(width)), *text])
    columns = Columns(
        all_names, [*range(width, len(all_names))], dict.fromkeys(range(width), _FRACTION)
    )
    roles = assign_roles(columns, options)
    if words := [all_names[c] for c in roles.features if c >= width]:
        raise FileProblem(f"the column {words[0]!r} describes the rows, and is no feature.")
    texts = list(text.values())
    carried = [
        texts[c - width] if c >= width else np.char.mod("%.15g", dense(values[:, [c]]).ravel())
        for c in roles.carried
    ]
    if roles.features != list(range(width)):
        chosen_columns = np.array(roles.features)
        is_streamed = options.on_disk and is_mapped(values)
        values = (
            selected(values, None, chosen_columns) if is_streamed else values[:, chosen_columns]
        )
    return roles.table(columns, values, carried)


def read_npy(source: Source, options: Options) -> Table:
    with as_damage(".npy"), warnings.catch_warnings(action="ignore"):
        if _OBJECTS in source.head(128):
            raise FileProblem(f"the .npy file {_HOLDS_OBJECTS}")
        if source.is_plain_file and source.path is not None:
            values = np.load(source.path, mmap_mode="r", allow_pickle=False)
        else:
            with source.open() as stream:
                values = np.lib.format.read_array(stream, allow_pickle=False)
    return array_table(values, options)


def _as_text(values: Array) -> Array:
    cells = values.ravel().tolist()
    if values.dtype.kind == "S":
        cells = [cell.decode(errors="replace") for cell in cells]
    return np.array(list(map(str, cells)), object)


def _from_archive(stream: Any, name: str | None, notes: list[str]) -> tuple[Any, dict[str, Array]]:
    """Return the matrix, and the other arrays that have one value for each of its rows."""
    arrays = {}
    with np.load(stream, allow_pickle=False) as archive:
        if "format" in archive and "shape" in archive:
            stream.seek(0)
            matrix = sparse.load_npz(stream)
            check_sparse(matrix)
            return matrix, {}
        for key in archive:
            with archive.zip.open(f"{key}.npy") as member:
                has_objects = _OBJECTS in member.read(128)
            if not has_objects:
                arrays[key] = np.asarray(archive[key])
            elif key == name or len(archive) == 1:
                raise FileProblem(f"{quoted(key)} {_HOLDS_OBJECTS}")
            else:
                notes.append(
                    f"left out {quoted(key)}, which holds Python objects; to carry it, save it "
                    "with .astype(str)"
                )
    names = list(arrays)
    if name is None:
        tables = [key for key in names if arrays[key].ndim > 1 and arrays[key].dtype.kind in "biuf"]
        names = [key for key in tables if arrays[key].size > len(arrays[key])] or tables or names
        name = names[0] if len(names) == 1 else None
    if name is None or name not in names:
        raise no_sheet(name, names)
    values = arrays.pop(name)
    beside = [
        key for key in arrays if arrays[key].shape in (values.shape[:1], (*values.shape[:1], 1))
    ]
    beside.sort(key=lambda key: arrays[key].dtype.kind not in "SU")  # Names come first, as labels.
    return values, {key: _as_text(arrays[key]) for key in beside if values.ndim > 1}


def read_npz(source: Source, options: Options) -> Table:
    notes: list[str] = []
    with as_damage(".npz"), source.open() as stream:
        values, text = _from_archive(stream, options.sheet, notes)
    table = array_table(values, options, text=text)
    table.notes += notes
    return table


def read_idx(source: Source, options: Options) -> Table:
    content = source.head(-1)
    dtype, rank = np.dtype(IDX_TYPES[content[2]]), content[3]
    start = 4 + 4 * rank
    shape = [int.from_bytes(content[at : at + 4]) for at in range(4, start, 4)]
    if len(content) != start + math.prod(shape) * dtype.itemsize or 0 in shape:
        raise FileProblem(
            f"the idx header promises shape {tuple(shape)}, but the file is cut short or too long."
        )
    values = np.frombuffer(content, dtype, offset=start).reshape(shape)
    return array_table(values.astype(dtype.newbyteorder("="), copy=False), options)
