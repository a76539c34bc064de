"""Read X, a layer or an entry of obsm from AnnData's .h5ad format, and carry obs along."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.extras import require
from ..._runtime.messages import option
from ..._table import Table, TextTypes
from ..._validation.containers import check_sparse
from .. import limits
from ..columns import ROW_NAMES, unique_names
from ..frames import as_text
from ..options import Options
from ..problems import FileProblem, abridge, as_damage, no_sheet
from ..source import Source
from .arrays import array_table

anndata = require("anndata", "files")
h5py = require("h5py", "files")


def _refuse_other_hdf5(file: Any) -> None:
    if "obs" in file and "var" in file:
        return
    if "row_attrs" in file:
        kind, way = "a Loom file", "Read it with scanpy.read_loom, and write .h5ad"
    elif isinstance(file.get("matrix"), h5py.Group) and "barcodes" in file["matrix"]:
        kind, way = "10x Genomics' HDF5", "Give its folder of matrix.mtx, or convert it to .h5ad"
    else:
        kind, way = "an HDF5 file, but not AnnData's", "Export the table as .npy, Parquet or CSV"
    raise FileProblem(f"this is {kind}. {way}.")


def _sheets(cells: Any, options: Options) -> dict[str, tuple[Any, Any]]:
    """Return each matrix and its column names. A clashing name is prefixed with its group."""
    if options.matrix:
        return {name: (values, None) for name, values in cells.obsp.items()}
    sheets = {} if cells.X is None else {"X": (cells.X, cells.var_names)}
    if cells.raw is not None:
        sheets["raw"] = cells.raw.X, cells.raw.var_names
    layers = [name for name in cells.layers if name is not None]
    names = [*sheets, *layers, *cells.obsm]
    for name in layers:
        key = name if names.count(name) == 1 else f"layers/{name}"
        sheets[key] = cells.layers[name], cells.var_names
    for name, values in cells.obsm.items():
        key = name if names.count(name) == 1 else f"obsm/{name}"
        sheets[key] = values, getattr(values, "columns", None)
    return sheets


def read_h5ad(source: Source, options: Options) -> Table:
    with as_damage("HDF5"), source.open() as stream, warnings.catch_warnings(action="ignore"):
        place = source.path if source.is_plain_file else stream
        with h5py.File(place, "r") as file:
            _refuse_other_hdf5(file)
            sizes: list[int] = []
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
            limits.check_size(sum(sizes))
        cells = anndata.read_h5ad(place)
        sheets = _sheets(cells, options)
        if not sheets:
            raise FileProblem(f"it holds no {'graph in obsp' if options.matrix else 'matrix'}.")
        wanted = options.sheet or ("distances" if options.matrix else "X")
        wanted = wanted if wanted in sheets else wanted.rpartition("/")[2]
        if wanted not in sheets:
            raise no_sheet(options.sheet, list(sheets))
        values, names = sheets[wanted]
        if sparse.issparse(values):
            check_sparse(values)
        else:
            values = np.asarray(values)
        keys = unique_names([cells.obs.index.name or ROW_NAMES, *map(str, cells.obs)])
        columns = [cells.obs_names, *(column for _, column in cells.obs.items())]
        text = dict(zip(keys, map(as_text, columns)))
    table = array_table(values, options, None if names is None else list(map(str, names)), text)
    categorical = (key for key, column in zip(keys, columns) if column.dtype.name == "category")
    table._text_types = TextTypes(categorical=frozenset(categorical))
    if options.sheet is None and (others := [name for name in sheets if name != wanted]):
        table.notes.append(f"read {wanted}; {option('sheet')} can choose: {abridge(others)}")
    return table
