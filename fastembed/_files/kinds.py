"""Telling a file's kind from its content, and reading it as that kind."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .._core.containers import dense
from .._core.extras import require
from .._core.messages import option
from .._core.table import Table
from . import arrays, matrices
from .columns import assign_roles
from .matrix_rows import mirrored
from .options import FileProblem, Options
from .source import Source


def _from_text(source: Source, options: Options, distances: bool) -> Table:
    from . import features

    parse = matrices.read_text if distances else features.read_text
    encoding = options.encoding or source.guess_encoding()
    try:
        return parse(source, encoding, options)
    except LookupError as error:
        if type(error) is not LookupError:
            raise
        raise ValueError(f"Unknown encoding {encoding!r}; try utf-8, cp1252 or utf-16.") from None
    except UnicodeError:
        if options.encoding or encoding != "utf-8":
            raise FileProblem(
                f"the text is not valid {encoding}. Name its encoding with {option('encoding')}."
            ) from None
    # Code pages agree on digits, so a wrong guess can garble labels but never the map.
    try:
        encoding = "cp1252"
        table = parse(source, "cp1252", options)
    except UnicodeError:
        encoding = "latin-1"
        table = parse(source, "latin-1", options)
    table.notes.append(
        f"not UTF-8, so read as {encoding}; if labels look wrong, give {option('encoding')}"
    )
    return table


def _from_workbook(source: Source, options: Options, distances: bool) -> Table:
    """Through CSV, so that titles, headers and bad cells are treated as they are there."""
    import pandas as pd

    require("openpyxl", "files")
    with source.open() as stream, pd.ExcelFile(stream, engine="openpyxl") as book:
        sheet = book.sheet_names[0] if options.sheet is None else options.sheet
        if sheet not in book.sheet_names:
            raise FileProblem(
                f"there is no sheet {sheet!r}. "
                f"The sheets are: {', '.join(map(str, book.sheet_names))}."
            )
        frame = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False)
        count = len(book.sheet_names)
    text = frame.loc[:, (frame != "").any()].to_csv(header=False, index=False)
    table = _from_text(
        Source(content=text.encode()), replace(options, delimiter=",", encoding="utf-8"), distances
    )
    if count > 1 and options.sheet is None:
        table.notes.append(
            f"read sheet {sheet!r}, the first of {count}; choose another with {option('sheet')}"
        )
    return table


def _from_parquet(place: Any, options: Options, distances: bool) -> Table:
    import pandas as pd

    from . import features

    arrow = require("pyarrow", "files")
    try:
        frame = pd.read_parquet(place)
    except arrow.ArrowInvalid as error:
        raise FileProblem(f"the Parquet data is damaged or cut short ({error})") from None
    if not distances:
        return features.read_frame(frame, options)
    text = features.with_row_names(frame).to_csv(index=False)
    return _from_text(Source(content=text.encode()), Options(delimiter=",", header=True), True)


def _from_array(values: Any, options: Options, distances: bool) -> Table:
    if values.dtype.kind not in "biuf" or values.ndim == 0 or 0 in values.shape:
        raise FileProblem(
            f"the array has dtype {values.dtype} and shape {values.shape}; "
            "rows of real numbers are needed."
        )
    if distances:
        square = not sparse.issparse(values) and values.shape == (len(values),) * 2
        return Table(mirrored(values) if square else values, True)
    table = Table(
        sparse.csr_array(values) if sparse.issparse(values) else values.reshape(len(values), -1)
    )
    chosen = options.columns, options.label, options.color, options.trained_on
    if options.ignore or any(choice is not None for choice in chosen):
        names = [f"column {c + 1}" for c in range(table.values.shape[1])]
        # Fractions, so that no column is taken for an id: an array's columns go only when named.
        roles = assign_roles(names, dict.fromkeys(range(len(names)), np.array([0.5])), [], options)
        carried = table.values[:, roles.carried]
        text = np.char.mod("%.15g", dense(carried).T)
        return roles.table(names, table.values[:, roles.features], list(text))
    return table


def read_by_kind(path: Any, source: Source | None, options: Options, distances: bool) -> Table:
    if source is None:
        if not any(Path(path).rglob("*.parquet")):
            raise FileProblem("this is a folder, and it holds no .parquet files. Name a file.")
        return _from_parquet(path, options, distances)
    start = source.head(8)
    if start.startswith(b"\x93NUMPY"):
        return _from_array(arrays.read_npy(source), options, distances)
    if arrays.is_idx(start):
        return _from_array(arrays.read_idx(source), options, distances)
    if start.startswith(b"PAR1\x15"):
        with source.open() as stream:
            return _from_parquet(stream, options, distances)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileProblem("this is an old Excel file (.xls). Save it as .xlsx or CSV.")
    if not start.startswith(b"PK\x03\x04"):
        return _from_text(source, options, distances)
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return _from_workbook(source, options, distances)
    if not all(member.endswith(".npy") for member in members):
        raise FileProblem(
            "this zip archive is neither .xlsx nor .npz. Unpack it, or save the data as CSV."
        )
    return _from_array(arrays.read_npz(source, options.sheet), options, distances)
