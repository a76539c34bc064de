"""Convert the text of cells to numbers."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from .._types import Array

MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "#n/a", "?", "<na>"})
FLAGS = {"true": "1", "false": "0"}
_LONGEST_NUMBER = 400  # This limit on characters bounds the time that the patterns below can take.
_PLAIN = re.compile(
    r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?|[+-]?inf(inity)?", re.ASCII | re.IGNORECASE
)
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{group}' \u00a0\u202f\u2019]\d{{3}})+({re.escape(mark)}\d*)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_DECORATED = re.compile(
    r"[(<>~=']?[-+]?[$\u20ac\u00a3\u00a5]?\s?[-+]?\d[\d,. ]*\s?[%$\u20ac\u00a3)-]?"
)
_DOTTED_DATE = re.compile(r"\d+\.\d+\.\d+")


def to_number(cell: str, decimal: str) -> float | None:
    """Parse a number, with or without thousands separators. Return None for anything else."""
    cell = cell.strip().replace("\u2212", "-")
    if len(cell) > _LONGEST_NUMBER:
        return None
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        return None
    cell = cell.replace(",", ".") if decimal == "," else cell
    return float(cell.lower().replace("d", "e")) if _PLAIN.fullmatch(cell) else None


def quick_numbers(row: Sequence[str]) -> Array:
    """Return the cells that Python reads as numbers, with NaN for all others."""
    with contextlib.suppress(ValueError):
        return np.array(row, np.float64)
    return np.fromiter(map(_float_or_nan, row), np.float64, len(row))


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def to_numbers(row: Sequence[str], decimal: str) -> Array:
    """Convert cells to an array, with NaN for each cell that is not a number."""
    text = "".join(row)
    # Python would read 1_0 as 10, and 1.000 as 1 where the point groups the digits.
    marks = "_" if decimal == "." else "_."
    plain = row
    if any(mark in text for mark in marks):
        plain = ["" if marks[0] in cell or marks[-1] in cell else cell for cell in row]
    numbers = quick_numbers([cell.replace(",", ".") for cell in plain] if decimal == "," else plain)
    for at in np.flatnonzero(np.isnan(numbers)).tolist():
        if not is_missing(row[at]):
            numbers[at] = to_number(row[at], decimal)
    return numbers


def from_flag(cell: str) -> str:
    return FLAGS.get(cell.lower(), cell)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def to_category(cell: str) -> str | None:
    """Return the category, or None for a missing value. The word "None" is a valid category."""
    return None if is_missing(cell) and cell.lower() != "none" else cell


def are_flags(known: list[str]) -> bool:
    """Tell whether most cells are true or false. A stray cell is reported later as an error."""
    count = sum(cell.lower() in FLAGS for cell in known)
    return count > 0 and 4 * count >= 3 * len(known)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either a decimal point or a decimal comma."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_numberlike(cell: str) -> bool:
    """Also accept amounts such as $5 or 12%, so that they are reported and not taken for names."""
    if len(cell) > _LONGEST_NUMBER:
        return False
    return is_number(cell) or bool(_DECORATED.fullmatch(cell) and not _DOTTED_DATE.match(cell))
