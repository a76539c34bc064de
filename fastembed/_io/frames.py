"""Read tables of features whose columns have types, as those of Parquet, JSON and ARFF do."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._parsing import cells
from .._table import Table
from .._types import Array
from . import limits
from .columns import Columns, Roles, assign_roles, joined, unique_names
from .options import Options
from .problems import FileProblem, missing_value, place
from .vectors import as_vector, is_absent, vector_width

HEAD = 200  # The types of the columns are inferred from this many rows.
_FLOATS = np.dtype(np.float32), np.dtype(np.float64)


def _cells_of(column: pd.Series) -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()


def _to_numbers(texts: list[str], columns: Columns, position: int) -> Array:
    respelled = columns.respelling(position)
    return cells.to_numbers(list(map(respelled, texts)) if respelled else texts, ".")


def survey_frame(head: pd.DataFrame, row_names: Collection[int] = ()) -> Columns:
    if head.empty:
        raise FileProblem("the file has no rows of data.")
    limits.check_columns(head.shape[1])
    names = unique_names([str(name).strip() for name in head.columns])
    columns = Columns(names, list(range(len(names))), row_names=row_names)
    columns.categorical = [c for c, dtype in enumerate(head.dtypes) if dtype.name == "category"]
    # pandas takes a long time over each column, so those of numbers are converted together.
    kinds = [dtype.kind for dtype in head.dtypes]
    typed = [c for c, kind in enumerate(kinds) if kind in "biuf"]
    first_values = dict(zip(typed, head.iloc[:, typed].to_numpy(float, na_value=np.nan).T))
    columns.flags.update(c for c in typed if kinds[c] == "b")
    for position in range(len(names)):
        if position in first_values:
            columns.numeric[position] = first_values[position]
            continue
        start = head.iloc[:, position]
        known = [cell for cell in _cells_of(start) if not is_absent(cell)]
        may_be_numbers = start.dtype.kind == "O" and start.dtype != "category"
        if may_be_numbers and (width := vector_width(known)):
            columns.vectors[position] = width
            continue
        texts = [str(cell) for cell in known]
        if may_be_numbers:
            columns.find_spelling(position, texts)
        numbers = _to_numbers(texts, columns, position)
        if may_be_numbers and 3 * np.isfinite(numbers).sum() > len(numbers):
            columns.numeric[position] = numbers
        else:
            columns.add_text(position, texts)
    return columns


def as_text(column: Any) -> Array:
    column = pd.Series(column)
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        listed = (cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in column)
        column = pd.Series([str(cell) for cell in listed], column.index).where(column.notna())
    return column.astype("string").to_numpy(object, na_value="")


class Features:
    """Convert feature columns to numbers. Error messages count rows from `first_row`."""

    def __init__(
        self, columns: Columns, options: Options, first_row: int = 0, lines: Sequence[int] = ()
    ) -> None:
        self.columns = columns
        self.options = options
        self.first_row = first_row
        self.lines = lines

    def place(self, row: int, position: int) -> str:
        line = self.lines[row] if self.lines else None
        return place(self.first_row + row, line, self.columns.names[position])

    def _numbers(self, column: pd.Series, position: int) -> Array:
        if column.dtype.kind in "biuf":
            dtype = np.float32 if column.dtype == np.float32 else np.float64
            numbers = column.to_numpy(dtype, na_value=np.nan)
        elif pd.api.types.infer_dtype(column, skipna=False) == "floating":
            numbers = column.to_numpy(np.float64)
        else:
            numbers = _to_numbers(as_text(column).tolist(), self.columns, position)
        bad = np.flatnonzero(~np.isfinite(numbers))
        for row, text in zip(bad.tolist(), as_text(column.iloc[bad]) if len(bad) else ()):
            if not cells.is_missing(text):
                raise self.columns.fault(self.place(row, position), position, text)
            if not self.options.allows_missing:
                raise missing_value(self.place(row, position), text)
        return numbers

    def _feature(self, column: Any, position: int) -> Any:
        if isinstance(column, np.ndarray):  # The vectors are already loaded.
            return column
        if width := self.columns.vectors.get(position):
            rows = [
                as_vector(cell, width, self.place(row, position), self.options.allows_missing)
                for row, cell in enumerate(_cells_of(column))
            ]
            return np.array(rows, np.float64).reshape(len(rows), width)
        if self.options.categories and position not in self.columns.numeric:
            return column
        numbers = self._numbers(column, position)
        if self.options.categories and position in self.columns.flags:
            return pd.Series(numbers != 0, dtype="boolean").mask(np.isnan(numbers))
        return numbers

    def values(self, data: Mapping[int, Any], roles: Roles) -> Any:
        """`data` has the columns by their positions. It may be a DataFrame."""
        if isinstance(data, pd.DataFrame) and not self.options.categories:
            dtypes = dict(zip(data.columns, data.dtypes))
            if all(dtypes[c] in _FLOATS for c in roles.features):
                values = np.require(data[roles.features].to_numpy(), requirements="W")
                if np.isfinite(values).all():
                    return values
        return joined([self._feature(data[c], c) for c in roles.features], self.options)

    def table(self, data: Mapping[int, Any], roles: Roles) -> Table:
        text = [as_text(data[c]) for c in roles.carried]
        return roles.table(self.columns, self.values(data, roles), text)


def read_frame(frame: pd.DataFrame, options: Options, lines: Sequence[int] = ()) -> Table:
    """Convert a DataFrame to a Table. `lines` gives the line of the file that each row is on."""
    columns = survey_frame(frame.iloc[:HEAD])
    roles = assign_roles(columns, options)
    data = frame.copy(deep=False)
    data.columns = range(frame.shape[1])
    return Features(columns, options, lines=lines).table(data, roles)
