"""Find the type of a column that describes the points, for pictures and pages alike."""

import re
from collections.abc import Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._parsing import cells
from .._parsing.units import shared_unit
from .._table import Table, text_types_of
from .._types import Array

_HEAD = 200  # A column's spelling of numbers is inferred from so many distinct cells.
_MOST_STRAYS = 0.05  # This share of the rows of a column of numbers may hold other text.
_FEW_NUMBERS = 20  # So few distinct integers are taken for classes.
_MOST_NUMBERED = 100  # So are this many, if they count from -1, 0 or 1 without a break.
_NAMES_CLASSES = re.compile(
    r"(?i)(.*[ _.-])?(class|cluster|code|group|id|label|leiden|louvain|target|topic|zip)\d*"
)
# A float would lose the zeros of a postcode, the last digits of an id or a phone number's plus.
_CODE = re.compile(r"^(0\d+|-?\d{16,}|\+\d{8,})$", re.MULTILINE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_CATEGORICAL = ("category", "Categorical", "Enum", "dictionary")  # in pandas, polars and Arrow


@dataclass
class Column:
    """A column as its distinct cells, and the position of each row's cell among them."""

    distinct: Array
    codes: Array
    # A column of numbers or dates has a value for each distinct cell, or NaN. Dates count days.
    values: Array | None = None
    is_dates: bool = False
    is_respelled: bool = False  # whether the numbers have a unit, or separators other than a point
    is_scale: bool = False  # whether the values are amounts, and not the numbers of classes

    @cached_property
    def levels(self) -> list[str]:
        """The text of each distinct cell, which is empty for a missing value."""
        if self.distinct.dtype.kind == "O":
            return self.distinct.tolist()
        return number_texts(self.distinct)

    def take(self, rows: Array) -> "Column":
        """Return some of the rows, without the cells that only the others hold."""
        codes, kept = pd.factorize(self.codes[rows])
        values = None if self.values is None else self.values[kept]
        return Column(
            self.distinct[kept], codes, values, self.is_dates, self.is_respelled, self.is_scale
        )


def number_texts(numbers: Array) -> list[str]:
    """Return the shortest text that gives each number back, and empty text for NaN."""
    listed = numbers.tolist() if numbers.dtype == np.float64 else numbers
    return ["" if text == "nan" else text.removesuffix(".0") for text in map(str, listed)]


def _as_text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return str(cell.tolist() if isinstance(cell, np.ndarray) else cell)


def _as_series(given: Any) -> pd.Series:
    """Convert any sequence without a cast, which would round integers beside a missing value."""
    if isinstance(given, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(given.to_flat_index() if isinstance(given, pd.MultiIndex) else given)
    if isinstance(given, np.ndarray) and given.dtype.kind in "biufmM":
        dtype = np.float32 if given.dtype == np.float16 else given.dtype.newbyteorder("=")
        return pd.Series(given.astype(dtype, copy=False))
    if isinstance(given, np.ndarray) and given.dtype.kind == "O":
        return pd.Series(given, dtype=object)
    if str(getattr(given, "dtype", "")).startswith("Float"):  # polars
        return pd.Series(given.to_numpy())
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(given, method):
            return pd.Series(getattr(given, method)(), dtype=object)
    return pd.Series(list(given), dtype=object)


def _factorized(series: pd.Series) -> Column:
    if series.dtype.kind == "f":
        dtype = np.float32 if series.dtype.itemsize < 8 else np.float64
        numbers = series.to_numpy(dtype, na_value=np.nan)
        codes, distinct = pd.factorize(numbers, use_na_sentinel=False)
        return Column(distinct, codes)
    may_hold_lists = pd.api.types.infer_dtype(series) not in ("string", "categorical")
    if series.dtype.kind == "O" and may_hold_lists:
        # Lists and dicts cannot be hashed.
        series = series.astype(object).map(_as_text, na_action="ignore")
    codes, found = pd.factorize(series)
    # pandas leaves out the time of day if it is midnight in every row.
    levels = list(map(_as_text, found.astype(str) if found.dtype.kind == "M" else found.tolist()))
    if (codes < 0).any():
        if "" not in levels:
            levels.append("")
        codes = np.where(codes < 0, levels.index(""), codes)
    return Column(np.array(levels, object), codes)


def _holds_nearly_all(column: Column, values: Array) -> bool:
    """Tell whether nearly every cell that is not missing has a value."""
    counts = np.bincount(column.codes, minlength=len(values))
    unread = np.flatnonzero(~np.isfinite(values))
    strays = sum(counts[at] for at in unread.tolist() if not cells.is_missing(column.levels[at]))
    read = counts.sum() - counts[unread].sum()
    return bool(read and strays <= _MOST_STRAYS * (read + strays))


def _parse(column: Column, decimal: str) -> None:
    """Give a column of text its values, if it holds dates or numbers."""
    levels = column.levels
    head = [cell.strip() for cell in levels[:_HEAD] if not cells.is_missing(cell)]
    if 2 * sum(bool(_DATE.fullmatch(cell)) for cell in head) > len(head):
        times = pd.to_datetime(levels, format="ISO8601", utc=True, errors="coerce")
        days = (times.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")
        if _holds_nearly_all(column, days):
            column.values, column.is_dates = days, True
        return
    unit = shared_unit(head)
    plain_head = map(unit.stripped, head) if unit else head
    if 3 * sum(map(cells.is_number, plain_head)) <= len(head):
        return
    text = "\n".join(levels)
    if "." not in text and "," not in text and _CODE.search(text):
        return
    plain = list(map(unit.stripped, levels)) if unit else levels
    # One column may be spelled unlike the rest of its file.
    for mark in ",." if decimal == "," else ".,":
        if _holds_nearly_all(column, values := cells.to_numbers(plain, mark)):
            column.values = values
            column.is_respelled = bool(unit or mark == "," or re.search(r"[^\w\n.+/?#-]", text))
            return


def _are_classes(column: Column, known: Array, name: str) -> bool:
    if column.is_dates or (known != np.round(known)).any():
        return False
    if _NAMES_CLASSES.fullmatch(name) or (count := len(np.unique(known))) <= _FEW_NUMBERS:
        return True
    is_numbered = known.min() in (-1, 0, 1) and known.max() == known.min() + count - 1
    return is_numbered and count <= min(_MOST_NUMBERED, len(column.codes) // 2)


def typed(given: Any, name: str, n: int, decimal: str = ".", categorical: bool = False) -> Column:
    """Return the cells of n points as text, numbered classes, amounts or dates."""
    if isinstance(given, Column):
        return given
    is_sequence = isinstance(given, Sized) and not isinstance(given, str)
    shape = tuple(getattr(given, "shape", None) or ([len(given)] if is_sequence else []))
    if shape != (n,):
        raise ValueError(f"{name} needs one value for each of {n} points; got shape {shape}.")
    column = _factorized(_as_series(given))
    if column.distinct.dtype.kind == "f":
        column.values = column.distinct.astype(np.float64)
    else:
        _parse(column, decimal)
    if column.values is not None:
        is_known = np.isfinite(column.values)
        column.values = np.where(is_known, column.values, np.nan)
        dtype = str(getattr(given, "dtype", getattr(given, "type", "")))
        is_declared = categorical or dtype.startswith(_CATEGORICAL)
        column.is_scale = not (is_declared or _are_classes(column, column.values[is_known], name))
    return column


def carried(table: Table, name: str) -> Column:
    """Return a carried column of a table, with the type that its file gave it."""
    types, given = text_types_of(table), table.text[name]
    return typed(given, name, len(given), types.decimal, name in types.categorical)
