"""Tables of features, from text or from a DataFrame."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._core.messages import option
from .._core.table import Table
from . import cells
from .cells import WHITESPACE, filled
from .columns import ROW_NAMES, Roles, assign_roles, unique_names
from .layout import Layout, is_comment, survey, too_many_cells
from .options import FileProblem, Options
from .source import Source

_SUMMARY = re.compile(r"(?i)(grand )?totals?:?|sum|mean|average")


def _bad_cell(row: int, line: int | None, name: str, cell: str) -> FileProblem:
    place = f"row {row + 1}" + (f" (line {line})" if line else "")
    fault = "is empty" if not cell else f"holds {cell[:40]!r}, which is not a finite number"
    return FileProblem(
        f"{place}, column {name!r} {fault}. "
        f"Correct it, or leave the column out with {option('ignore')}."
    )


def _parse(source: Source, encoding: str, layout: Layout, as_text: list[int]) -> pd.DataFrame:
    options = {
        "sep": r"\s+" if layout.delimiter == WHITESPACE else layout.delimiter,
        "names": range(len(layout.names)),
        "converters": dict.fromkeys(as_text, str) or None,
        "decimal": layout.decimal,
        "skipinitialspace": layout.spaced,
        "header": None,
        "index_col": False,
        "na_filter": False,
    }
    with source.text(encoding) as stream:
        above = [stream.readline() for _ in range(layout.first_line - 1)]
        # pandas is fastest given a path, and counts lines as we do unless quotes span them.
        if source.is_plain_file and not any(line.count('"') % 2 for line in above):
            return pd.read_csv(
                source.path, skiprows=len(above), encoding=encoding, compression=None, **options
            )
        return pd.read_csv(stream, **options)


def _read_quickly(source: Source, encoding: str, layout: Layout) -> tuple[Any, list[Any]] | None:
    """pandas's parser on a clean file; None if anything in it needs a closer look."""
    features, carried, _ = layout.roles
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            # Forcing text slows pandas, a dtype most of all, so words are first left to it.
            frame = _parse(source, encoding, layout, carried if layout.carries_numbers else [])
            if any(pd.api.types.infer_dtype(frame[column]) != "string" for column in carried):
                frame = _parse(source, encoding, layout, carried)
    except UnicodeError:
        raise
    except (ValueError, OverflowError, pd.errors.ParserWarning):
        return None
    if set(features) & set(carried) or any(frame[c].dtype.kind not in "iuf" for c in features):
        return None
    values = frame[features].to_numpy(np.float64)  # with luck a view, and the frame is ours alone
    values.flags.writeable = True
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(values.sum()):
            return None
    text = [frame[column].fillna("").str.strip().to_numpy(object) for column in carried]
    # A quotation mark after a space that the first lines did not show has been kept as text.
    quoted = any(frame[column].str.startswith(' "').any() for column in carried)
    return None if quoted else (values, text)


def _read_carefully(source: Source, encoding: str, layout: Layout) -> tuple[Any, list[Any]]:
    (features, carried, _) = layout.roles
    width = len(layout.names)
    values = list[Any]()
    text = list[list[str]]()
    with source.text(encoding) as stream:
        for line in cells.split(stream, layout.delimiter):
            if line.number < layout.first_line or is_comment(line.cells):
                continue
            if filled(line) > width:
                raise FileProblem(too_many_cells(line.number, filled(line), width))
            row = line.cells + [""] * width
            numbers = cells.to_numbers([row[column] for column in features], layout.decimal)
            if not np.isfinite(numbers).all():
                column = features[int(np.isfinite(numbers).argmin())]
                raise _bad_cell(len(values), line.number, layout.names[column], row[column])
            values.append(numbers)
            text.append([row[column] for column in carried])
    return np.array(values), [np.array(column, object) for column in zip(*text)]


def read_text(source: Source, encoding: str, options: Options) -> Table:
    notes: list[str] = []
    with source.text(encoding) as stream:
        layout = survey(cells.sample_lines(stream), options, notes)
    values, text = _read_quickly(source, encoding, layout) or _read_carefully(
        source, encoding, layout
    )
    table = layout.roles.table(layout.names, values, text)
    table.notes = notes
    for column in text:
        last = column[-1]
        if _SUMMARY.fullmatch(last) and (column == last).sum() == 1:
            notes.append(f"the last row is named {last!r}; if it sums up the others, delete it")
            break
    return table


def frame_roles(frame: pd.DataFrame, options: Options) -> tuple[list[str], Roles]:
    names = unique_names([str(name).strip() for name in frame.columns])
    numeric = {}
    for position in range(frame.shape[1]):
        start = frame.iloc[:200, position]
        if start.dtype.kind in "iuf":
            numeric[position] = start.to_numpy(float, na_value=np.nan)
        elif start.dtype.kind == "O" and not isinstance(start.dtype, pd.CategoricalDtype):
            numbers = cells.to_numbers([str(cell) for cell in start], ".")
            if 3 * np.isfinite(numbers).sum() > len(numbers):
                numeric[position] = numbers
    return names, assign_roles(names, numeric, list(range(len(names))), options)


def with_row_names(frame: Any) -> Any:
    """An index that is more than the row numbers becomes the first column."""
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        return frame
    return frame.reset_index(
        names=[frame.index.name or ROW_NAMES] if frame.index.nlevels == 1 else None,
        allow_duplicates=True,
    )


def read_frame(frame: pd.DataFrame, options: Options) -> Table:
    frame = with_row_names(frame)
    names, roles = frame_roles(frame, options)
    features = roles.features
    single = all(frame.dtypes.iloc[c] == np.float32 for c in features)
    values = np.empty((len(frame), len(features)), np.float32 if single else np.float64, order="F")
    for position, c in enumerate(features):
        column = frame.iloc[:, c]
        values[:, position] = pd.to_numeric(column, errors="coerce").to_numpy(
            float, na_value=np.nan
        )
        if not (good := np.isfinite(values[:, position])).all():
            row = int(good.argmin())
            raise _bad_cell(
                row, None, names[c], "" if pd.isna(column.iloc[row]) else str(column.iloc[row])
            )
    text = [frame.iloc[:, c].astype("string").fillna("").to_numpy(object) for c in roles.carried]
    return roles.table(names, values, text)
