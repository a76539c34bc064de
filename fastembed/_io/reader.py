"""The function `read`, which is the entry point for every kind of file."""

import contextlib
import gc
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import sparse

from .._runtime.messages import for_caller, option, shortened
from .._table import Table
from .._types import FilePath
from .._validation import parameters
from .columns import ROW_NAMES
from .formats import read_by_format
from .options import Options
from .problems import FileProblem, quoted
from .reshaping import before_transposing, transposed, without_incomplete_rows
from .source import Source
from .warning_signs import matrix_hint, warning_signs

_RETRY_BYTES = 1 << 24  # A larger file is not read a second time just to improve an error message.
_LONGEST_MESSAGE = 600  # characters


def _hint_of_matrix(source: Source | Path, options: Options) -> str | None:
    """Return a hint if a file that fails as features is a matrix, such as a triangular one."""
    try:
        if isinstance(source, Path) or source.size >= _RETRY_BYTES:
            return None
        D = read_by_format(source, replace(options, distances=True)).values
    except (ValueError, MemoryError):
        return None
    if sparse.issparse(D) or D.ndim != 2 or not 2 < len(D) == D.shape[1]:
        return None
    if np.isfinite(D).mean() <= 0.5:
        return None
    if not np.nan_to_num(np.diagonal(D)).any():
        return matrix_hint("distances")
    return matrix_hint("similarities") if (np.diagonal(D) == np.nanmax(D)).all() else None


def _features(source: Source | Path, options: Options) -> Table:
    try:
        table = read_by_format(
            source, before_transposing(options) if options.transpose else options
        )
    except FileProblem as fault:
        if hint := _hint_of_matrix(source, options):
            # The advice in the rest of the message would mislead.
            cause = str(fault).partition(". ")[0].removesuffix(".")
            raise FileProblem(f"{cause}. {hint}") from None
        raise
    if options.transpose:
        table = transposed(table, options)
    if options.drop_incomplete:
        table = without_incomplete_rows(table)
    if options.trained_on is None and options.trained_width is None:
        table.notes += warning_signs(table, options.any_units)
    return table


def _top_similarity(table: Table, given: float | None) -> float:
    from .._spaces.distances import top_similarity

    S = table.values
    largest = float(np.nanmax(S, initial=-np.inf))
    if given is not None:
        if not largest <= given < np.inf:
            raise FileProblem(
                f"the similarities reach {largest:g}, so {option('top')} must be at least that."
            )
        return given
    top = top_similarity(S)
    if top > 1 and (S.ndim != 2 or top not in np.diagonal(S)):
        table.notes.append(
            f"took the largest similarity, {top:g}, for the top of the scale, which gives that "
            f"pair the distance 0. If the top is higher, such as 100, give it with {option('top')}"
        )
    return top


def _finish_matrix(table: Table, options: Options) -> None:
    # These imports load Numba and scikit-learn, which a table of features does not need.
    from scipy.spatial.distance import squareform

    from .._spaces import distances as matrix_tools
    from .._validation.inputs import check_distances

    D = table.values
    if sparse.issparse(D):
        if options.similarities or options.symmetrize:
            raise FileProblem(
                "a sparse graph cannot be converted or symmetrised. Give plain distances."
            )
        return
    if D.ndim > 2 or (D.ndim == 2 and D.shape[0] != D.shape[1]):
        raise FileProblem(
            f"the array has shape {D.shape}, and is no square matrix. For features, leave out "
            f"{option('distances', True)}."
        )
    if options.similarities:
        table._top_similarity = _top_similarity(table, options.top)
        D = np.subtract(
            table._top_similarity, squareform(D) if D.ndim == 1 else D, dtype=np.float64
        )
        np.fill_diagonal(D, 0)
    if options.symmetrize and D.ndim == 2:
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
            return f"{cell[0]} ({quoted(names[int(cell[1])])}, {quoted(names[int(cell[2])])})"

        raise FileProblem(re.sub(r"\[(\d+), (\d+)\]", name_pair, str(error))) from None


@contextlib.contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Prefix the name of the file to any error about its content."""
    name = "standard input" if str(path) == "-" else str(path)
    try:
        yield
    except FileProblem as fault:
        raise ValueError(f"{name}: {shortened(str(fault), _LONGEST_MESSAGE)}") from None
    except MemoryError as error:
        cause = str(error) or "it does not fit in memory. Take a part of it, or save it as .npy."
        raise MemoryError(f"{name}: {cause}") from None


def _check(options: Options) -> None:
    if any(isinstance(each, str) for each in (options.columns, options.ignore, options.carry)):
        raise TypeError("columns, ignore and carry must be lists of column names or numbers.")
    parameters.whole(for_caller("skip_rows", "--skip-rows"), options.skip_rows, 0)
    if options.top is not None and not options.similarities:
        raise ValueError(f"{option('top')} goes with {option('similarities', True)}.")
    if not options.matrix:
        return
    if options.chooses_columns:
        raise ValueError(
            "Columns can be chosen only in a table of features, not in a distance matrix."
        )
    for name in ("transpose", "drop_incomplete"):
        if getattr(options, name):
            raise ValueError(f"{option(name, True)} is for features, not for a distance matrix.")


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A reader makes many objects and few cycles. Scanning them would grow faster than the file."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_file(path: FilePath, options: Options) -> Table:
    _check(options)
    with naming(path), _without_garbage_collection():
        source = Path(path) if Path(path).is_dir() and str(path) != "-" else Source(path)
        if not options.matrix:
            return _features(source, options)
        table = read_by_format(source, options)
        _finish_matrix(table, options)
        return table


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
    carry: Sequence[str | int] = (),
    header: bool | None = None,
    skip_rows: int = 0,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    top: float | None = None,
    transpose: bool = False,
    drop_incomplete: bool = False,
) -> Table:
    """Read features or distances from a file, whose format is told from its content.

    Parameters
    ----------
    path : str or path
        Delimited text, JSON, word2vec text, GCT, Matrix Market, libsvm or ARFF, all perhaps
        compressed; .npy (memory-mapped), .npz, idx, xlsx, .dta or .h5ad; a Parquet or Arrow file or
        folder; or a 10x Genomics folder. "-" is standard input.
    distances : bool, default=False
        Whether the file is a matrix of distances: square, triangular, condensed or as pairs.
    similarities : bool, default=False
        Whether it is a matrix of similarities, which are subtracted from `top`.
    symmetrize : bool, default=False
        Whether it is a matrix to be averaged with its transpose, with the diagonal cleared.
    columns : list of str or int, default=None
        The features, by name or by number from 1. By default they are the column of vectors, if
        there is one. Otherwise every column of numbers, or of true and false, is one, except row
        numbers, ids, and whole numbers named label, class or target.
    ignore : list of str or int, default=()
        Columns to leave out.
    label : str or int, default=None
        The column that names the rows.
    color : str or int, default=None
        A column to carry as text, and to name as the table's `color`.
    carry : list of str or int, default=()
        Columns to carry as text. They are features only if `columns` names them too.
    header : bool, default=None
        Whether the first row names the columns. Detected by default.
    skip_rows : int, default=0
        So many lines of text, or rows of a sheet, are passed over before the header. Blank ones
        count.
    delimiter : str, default=None
        A character, "tab" or "space". Detected by default.
    decimal : {".", ","}, default=None
        The decimal mark. Detected by default.
    encoding : str, default=None
        The text's encoding, such as "cp1251". Detected by default.
    sheet : str, default=None
        The sheet of a workbook, the array of an .npz file, or an .h5ad file's layer, entry of
        obsm or "raw".
    top : float, default=None
        The similarity of equals. By default the largest in the file, or 1 if that is more.
    transpose : bool, default=False
        Whether the points are the file's columns. `columns`, `ignore` and `label` still refer to
        the file as it stands.
    drop_incomplete : bool, default=False
        Whether to leave out the rows that lack a feature, and count them in the notes.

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
    options = Options(
        columns=columns,
        ignore=ignore,
        label=label,
        color=color,
        carry=carry,
        header=header,
        skip_rows=skip_rows,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        distances=distances,
        similarities=similarities,
        symmetrize=symmetrize,
        top=top,
        transpose=transpose,
        drop_incomplete=drop_incomplete,
    )
    return read_file(path, options)
