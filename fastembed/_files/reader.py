"""`read`: one entry for every kind of file."""

import contextlib
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._core.messages import option
from .._core.table import Table
from .._core.types import FilePath
from .columns import ROW_NAMES
from .kinds import read_by_kind
from .options import FileProblem, Options
from .source import Source

_RETRY_BYTES = 1 << 24  # a larger file is not worth reading again for a hint
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile)


def _hint(kind: str) -> str:
    return (
        f"This looks like a matrix of {kind}, not a table of features. "
        f"If so, add {option(kind, True)}."
    )


def _matrix_hint(table: Table) -> str | None:
    values = table.values
    text = list(table.text.values())
    n, width = values.shape
    if width == 1 and len(text) == 2 and len(set(text[0][:1000]) & set(text[1][:1000])) > 1:
        return _hint("distances")
    if sparse.issparse(values) or n != width or n < 3:
        return None
    corner = np.asarray(values[:200, :200], float)
    diagonal = np.diagonal(corner)
    if not diagonal.any() and corner.min() >= 0:
        return _hint("distances")
    if np.allclose(corner, corner.T):
        return _hint("similarities")
    return _hint("distances") if table.columns == table.labels and table.columns else None


def _reads_as_distances(path: Any, source: Source | None, options: Options) -> bool:
    """Whether a file that fails as features is a triangle, or a matrix with gaps."""
    if source is None or len(source.head(_RETRY_BYTES)) == _RETRY_BYTES:
        return False
    try:
        D = read_by_kind(path, source, options, True).values
    except (ValueError, MemoryError):
        return False
    if D.ndim != 2 or len(D) <= 2:
        return False
    mostly_known = np.isfinite(D).mean() > 0.5
    return bool(mostly_known and not np.nan_to_num(np.diagonal(D)).any())


def _features(path: Any, source: Source | None, options: Options) -> Table:
    try:
        table = read_by_kind(path, source, options, False)
    except FileProblem as fault:
        if _reads_as_distances(path, source, options):
            raise FileProblem(f"{fault} {_hint('distances')}") from None
        raise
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
            if names is None:
                return cell[0]
            return f"{cell[0]} ({names[int(cell[1])]!r}, {names[int(cell[2])]!r})"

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
    path: FilePath,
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
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read features or distances from a file, whose kind is told from its content.

    Parameters
    ----------
    path : str or path
        Delimited text (also compressed), .npy (memory-mapped), .npz, Parquet, xlsx or idx.
        "-" is standard input.
    distances : bool, default=False
        Whether the file is a matrix of distances: square, triangular, condensed or as pairs.
    similarities : bool, default=False
        Whether it is a matrix of similarities, which then go through `to_dissimilarities`.
    symmetrize : bool, default=False
        Whether it is a matrix to be averaged with its transpose, with the diagonal cleared.
    columns : list of str or int, default=None
        The features, by name or by number from 1. By default every numeric column is one, except
        row numbers, ids, and whole numbers named label, class or target.
    ignore : list of str or int, default=()
        Columns to leave out.
    label : str or int, default=None
        The column that names the rows.
    color : str or int, default=None
        A column to carry as text, and to name as the table's `color`.
    header : bool, default=None
        Whether the first row names the columns. Detected by default.
    delimiter : str, default=None
        A character, "tab" or "space". Detected by default.
    decimal : {".", ","}, default=None
        The decimal mark. Detected by default.
    encoding : str, default=None
        The text's encoding, such as "cp1251". Detected by default.
    sheet : str, default=None
        The sheet of a workbook, or the array of an .npz file.

    Returns
    -------
    table : Table
        The numbers, the text that came with them, and notes on what was assumed.

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastembed
    >>> _ = Path("towns.csv").write_text("name,east,north\\nAsh,1,2\\nElm,4,6\\n")
    >>> table = fastembed.read("towns.csv")
    >>> table.labels, table.columns, table.values.shape
    (['Ash', 'Elm'], ['east', 'north'], (2, 2))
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
