"""`read`: one entry for every kind of file."""

import contextlib
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .._extras import require
from . import arrays, matrices
from .columns import ROW_NAMES, assign_roles
from .matrix_rows import mirrored
from .source import Source
from .table import FileProblem, Options, Table

_HINT = "This looks like a matrix of {0}, not a table of features. If so, add --{0}."
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)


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
                f"the text is not valid {encoding}. Name its encoding with --encoding."
            ) from None
    # Code pages agree on digits, so a wrong guess can garble labels but never the map.
    try:
        encoding, table = "cp1252", parse(source, "cp1252", options)
    except UnicodeError:
        encoding, table = "latin-1", parse(source, "latin-1", options)
    table.notes.append(f"not UTF-8, so read as {encoding}; if labels look wrong, give --encoding")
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
        frame, count = (
            book.parse(sheet, header=None, dtype=object, na_filter=False),
            len(book.sheet_names),
        )
    text = frame.loc[:, (frame != "").any()].to_csv(header=False, index=False)
    table = _from_text(
        Source(content=text.encode()), replace(options, delimiter=",", encoding="utf-8"), distances
    )
    if count > 1 and options.sheet is None:
        table.notes.append(
            f"read sheet {sheet!r}, the first of {count}; choose another with --sheet"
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
        text = np.char.mod("%.15g", (carried.toarray() if sparse.issparse(carried) else carried).T)
        return roles.table(names, table.values[:, roles.features], list(text))
    return table


def _by_kind(path: Any, source: Source | None, options: Options, distances: bool) -> Table:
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


def _matrix_hint(table: Table) -> str | None:
    values, text = table.values, list(table.text.values())
    n, width = values.shape
    if width == 1 and len(text) == 2 and len(set(text[0][:1000]) & set(text[1][:1000])) > 1:
        return _HINT.format("distances")
    if sparse.issparse(values) or n != width or n < 3:
        return None
    corner = np.asarray(values[:200, :200], float)
    diagonal = np.diagonal(corner)
    if not diagonal.any() and corner.min() >= 0:
        return _HINT.format("distances")
    if np.allclose(corner, corner.T):
        return _HINT.format("similarities")
    return _HINT.format("distances") if table.columns == table.labels and table.columns else None


def _features(path: Any, source: Source | None, options: Options) -> Table:
    try:
        table = _by_kind(path, source, options, False)
    except FileProblem as fault:
        with contextlib.suppress(ValueError, MemoryError):  # perhaps it is a triangle or has gaps
            if source is not None and len(source.head(1 << 24)) < 1 << 24:
                D = _by_kind(path, source, options, True).values
                if (
                    D.ndim == 2
                    and len(D) > 2
                    and np.isfinite(D).mean() > 0.5
                    and not np.nan_to_num(np.diagonal(D)).any()
                ):
                    fault = FileProblem(f"{fault} {_HINT.format('distances')}")
        raise fault from None
    if options.trained_on is None and (hint := _matrix_hint(table)):
        table.notes.append(hint)
    return table


def _finish_matrix(table: Table, similarities: bool, symmetrize: bool) -> None:
    # These load Numba and scikit-learn, which reading a table of features can do without.
    from scipy.spatial.distance import squareform

    from .._core import distances as matrix_tools
    from .._core.inputs import check_distances

    D = table.values
    if sparse.issparse(D):
        if similarities or symmetrize:
            raise FileProblem(
                "a sparse graph cannot be converted or symmetrised. Give plain distances."
            )
        return
    if similarities:
        table._top_similarity = matrix_tools.top_similarity(D)
        D = matrix_tools.to_dissimilarities(squareform(D, checks=False) if D.ndim == 1 else D)
    if symmetrize and D.ndim == 2:
        D = matrix_tools.symmetrize(D)
    if D.ndim == 2 and np.isnan(np.diagonal(D)).any():
        D = np.array(D)
        np.fill_diagonal(D, np.nan_to_num(np.diagonal(D)))
    try:
        table.values = check_distances(D, missing=True)
    except ValueError as error:
        names = table.text.get(ROW_NAMES)

        def name_pair(cell: re.Match[str]) -> str:
            return (
                cell[0]
                if names is None
                else f"{cell[0]} ({names[int(cell[1])]!r}, {names[int(cell[2])]!r})"
            )

        raise FileProblem(re.sub(r"\[(\d+), (\d+)\]", name_pair, str(error))) from None


@contextlib.contextmanager
def _naming(path: Any) -> Iterator[None]:
    name = "standard input" if str(path) == "-" else str(path)
    try:
        yield
    except FileProblem as fault:
        raise ValueError(f"{name}: {fault}") from None
    except _DAMAGE as error:
        raise ValueError(f"{name}: the file is damaged or cut short ({error}).") from None


def _open(path: Any) -> Source | None:
    return None if Path(path).is_dir() and str(path) != "-" else Source(path)


def read_table(path: Any, options: Options) -> Table:
    with _naming(path):
        return _features(path, _open(path), options)


def read(
    path: Any,
    *,
    distances: bool = False,
    similarities: bool = False,
    symmetrize: bool = False,
    columns: Sequence[str | int] | None = None,
    ignore: Sequence[str | int] = (),
    label: str | int | None = None,
    color: str | int | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read features or distances from a file, whose kind is told from its content.

    Parameters
    ----------
    path : path, or "-" for standard input
        Delimited text (also compressed), .npy (memory-mapped), .npz, Parquet, xlsx or idx.
    distances, similarities : bool
        The file is a matrix of these. Similarities go through `to_dissimilarities`.
    symmetrize : bool
        Average the matrix with its transpose, and clear its diagonal.
    columns, ignore : lists of column names or numbers from 1, optional
        The features, or columns to leave out. By default every numeric column is a feature, except
        row numbers, ids, and whole numbers named label, class or target.
    label, color : column name or number, optional
        Columns to carry as text; `label` names the rows.
    header, delimiter, decimal, encoding : optional
        Detected unless given.
    sheet : str, optional
        The sheet of a workbook, or the array of an .npz file.

    Returns
    -------
    Table, with `values`, `labels`, `columns`, `text`, `distances` and `notes`.
    """
    if isinstance(columns, str) or isinstance(ignore, str):
        raise TypeError("columns and ignore must be lists of column names or numbers.")
    options = Options(columns, ignore, label, color, header, delimiter, decimal, encoding, sheet)
    matrix = distances or similarities or symmetrize
    if matrix and (columns is not None or ignore or label is not None or color is not None):
        raise ValueError(
            "Columns can be chosen only in a table of features, not in a distance matrix."
        )
    if not matrix:
        return read_table(path, options)
    with _naming(path):
        table = _by_kind(path, _open(path), options, True)
        _finish_matrix(table, similarities, symmetrize)
        return table
