"""`read`: one entry for every kind of file."""

import contextlib
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .._core.table import Table
from .columns import ROW_NAMES
from .kinds import read_by_kind
from .options import FileProblem, Options
from .source import Source

_HINT = "This looks like a matrix of {0}, not a table of features. If so, add --{0}."
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)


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
        table = read_by_kind(path, source, options, False)
    except FileProblem as fault:
        with contextlib.suppress(ValueError, MemoryError):  # perhaps it is a triangle or has gaps
            if source is not None and len(source.head(1 << 24)) < 1 << 24:
                D = read_by_kind(path, source, options, True).values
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
        table = read_by_kind(path, _open(path), options, True)
        _finish_matrix(table, similarities, symmetrize)
        return table
