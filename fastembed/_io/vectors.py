"""Parse cells that hold a whole vector, as a list or as text from JSON, NumPy or PostgreSQL."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._parsing.cells import is_missing
from .._runtime.messages import option
from .._types import Array
from .problems import FileProblem, missing_value, quoted

_NUMBER = r"(?:np\.\w+\()?[-+]?(?:\.?\d|nan\b|inf|null\b)"
# Without a bound on the brackets, a search through a long run of them would be quadratic.
_OPENING = r"(?:array\(|tensor\()?[\[{]{1,8}+\s*"
_START = re.compile(_OPENING + _NUMBER, re.IGNORECASE)
_WHOLE = re.compile(rf"{_OPENING}([^\[\]{{}}]*+)[\]}}]+(?:,[^\[\]]*\)|\))?")
# NumPy 2 prints its scalars like this inside a list.
_SCALAR_TYPE = re.compile(r"np\.\w+\(([^()]*)\)")
_ONLY_NUMBERS = re.compile(r"[-+\d.,eE\s]*+")
IN_TEXT = re.compile(rf'"?{_OPENING}{_NUMBER}[^\[\]{{}}"]*+[\]}}]+(?:, dtype=\w+)?\)?"?')
PIECE = re.compile(r"[\[{]+\s*[-+]?[\d.][-+\d.eE]*,?|[-+]?[\d.][-+\d.eE]*[\]}]+")


def _items(body: str) -> list[str]:
    return body.strip().removesuffix(",").split(",") if "," in body else body.split()


def _from_text(text: str) -> Array:
    """Parse a vector. The message of a ValueError completes a sentence about the cell."""
    if not (whole := _WHOLE.fullmatch(text.strip())):
        raise ValueError(f"holds {quoted(text)}, which is no whole vector. Correct it.")
    body = whole[1]
    if "..." in body:
        raise ValueError(
            "holds a vector that was shortened with '...', so most of its numbers are lost. "
            "Write the file again as Parquet, or with each vector's .tolist()."
        )
    if not _ONLY_NUMBERS.fullmatch(body):
        body = re.sub("null|None|NULL", "nan", _SCALAR_TYPE.sub(r"\1", body)).replace("_", "?")
    try:
        return np.array(_items(body), np.float64)
    except ValueError:
        raise ValueError(f"holds {quoted(text)}, which is not all numbers. Correct it.") from None


def from_list(cell: Any) -> Array | None:
    """Convert a list of numbers, numeric strings and None to an array. Return None otherwise."""
    if isinstance(cell, np.ndarray) and cell.dtype.kind in "biuf":
        return cell if cell.ndim == 1 else None
    kinds = set(map(type, cell))
    if not kinds <= {float, int, bool, str, type(None)}:
        return None
    try:
        return np.array(cell, np.int64 if kinds == {int} else np.float64)
    except (OverflowError, ValueError):
        return None


def _length_and_wholeness(cell: Any) -> tuple[int, bool] | None:
    """Return the length of a vector, even a damaged one, and whether it is all integers."""
    if isinstance(cell, list | np.ndarray):
        values = from_list(cell)
    elif isinstance(cell, str) and _START.match(cell):
        try:
            values = _from_text(cell)
        except ValueError:
            start = cell[_START.match(cell).end() :][:60]  # type: ignore[union-attr]
            is_numbers = _ONLY_NUMBERS.fullmatch(start.rstrip("]}")) and len(_items(start)) > 2
            return (len(_items(cell)), False) if is_numbers else None
    else:
        return None
    if values is None or len(values) == 0:
        return None
    return len(values), values.dtype.kind != "f" or bool((values == np.trunc(values)).all())


def is_absent(cell: Any) -> bool:
    if isinstance(cell, str):
        return is_missing(cell) or cell == "[]"
    if isinstance(cell, list | np.ndarray):
        return len(cell) == 0
    return cell is None or (isinstance(cell, float) and cell != cell)


def vector_width(cells: Iterable[Any]) -> int | None:
    """Return the usual length of the vectors in a column, or None if it does not hold vectors.

    Lists of integers that vary in length are tokens or tags, and do not count as vectors.
    """
    known = [cell for cell in cells if not is_absent(cell)]
    found = list(filter(None, map(_length_and_wholeness, known)))
    if 2 * len(found) <= len(known):
        return None
    width, count = Counter(length for length, _ in found).most_common(1)[0]
    are_tags = all(whole for _, whole in found) and count < 0.8 * len(found)
    return None if width < 2 or are_tags else width


def wrong_length(where: str, length: int, width: int) -> FileProblem:
    return FileProblem(
        f"{where} holds {length} numbers, where other rows hold {width}. Correct it, or leave "
        f"the column out with {option('ignore')}."
    )


def check_finite(values: Array, where: str, allows_missing: bool) -> None:
    if np.isinf(values).any():
        raise FileProblem(f"{where} holds an infinite number. Correct it.")
    if not allows_missing and np.isnan(values).any():
        raise missing_value(where, "NaN")


def as_vector(cell: Any, width: int, where: str, allows_missing: bool) -> Array:
    """Convert a cell to a vector of the given length. A missing vector becomes all NaN."""
    if is_absent(cell):
        if not allows_missing:
            raise missing_value(where)
        return np.full(width, np.nan, np.float32)
    try:
        values = from_list(cell) if isinstance(cell, list | np.ndarray) else _from_text(str(cell))
    except ValueError as error:
        raise FileProblem(f"{where} {error}") from None
    if values is None:
        raise FileProblem(f"{where} holds {quoted(cell)}, which is not all numbers. Correct it.")
    if len(values) != width:
        raise wrong_length(where, len(values), width)
    if not np.isfinite(values).all():
        check_finite(values, where, allows_missing)
    return values
