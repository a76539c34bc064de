"""The rows of a distance file, and the square or triangle that they fill."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..._parsing import cells
from ..._types import Array, Matrix
from ..problems import FileProblem, quoted
from .splitting import Line


class Row(NamedTuple):
    line: int
    values: Any  # It is NaN where the cell is not a number.
    words: dict[int, str]  # These cells are neither numbers nor missing values.
    start: list[str]  # Only the first few cells are kept as text, to save memory.

    @property
    def length(self) -> int:
        """Return the number of cells, not counting empty ones at the end."""
        known = np.flatnonzero(~np.isnan(self.values))
        return max(known[-1] + 1 if len(known) else 0, max(self.words, default=-1) + 1)

    def is_text(self, first: int = 0) -> bool:
        """Tell whether words outnumber numbers, from column `first` on."""
        return sum(c >= first for c in self.words) > np.isfinite(self.values[first:]).sum()

    def numbers(self, first: int, index: int, stop: int | None = None) -> Array:
        for column, word in self.words.items():
            if first <= column < (stop or len(self.values)):
                raise FileProblem(
                    f"row {index + 1} (line {self.line}), column {column + 1} holds "
                    f"{quoted(word)}, which is not a number. Correct it, or write NA for a "
                    "missing distance."
                )
        return self.values[first:stop]


def parse_row(line: Line, decimal: str, keep: int) -> Row:
    row = line.cells
    values = np.append(cells.to_numbers(row[:1], decimal), cells.to_numbers(row[1:], decimal))
    words = {
        column: row[column]
        for column in np.flatnonzero(np.isnan(values)).tolist()
        if not cells.is_missing(row[column]) and (column == 0 or row[column] not in ("-", "."))
    }
    return Row(line.number, values, words, row[:keep])


class Shape(NamedTuple):
    # This is "square", "lower" or "upper". A triangle padded with empty cells counts as square.
    side: str
    no_diagonal: int  # It is 1 if the diagonal is omitted, and 0 otherwise.


def find_shape(rows: list[Row], first: int) -> Shape | None:
    """Return the shape that the cells from column `first` on form, or None if they form none."""
    m = len(rows)
    order = np.arange(len(rows))
    written = np.array([len(row.values) for row in rows]) - first
    filled = np.maximum(np.array([row.length for row in rows]) - first, 0)
    if filled.max() <= m <= written.min():
        return Shape("square", 0)
    for counts in (written, filled):
        for no_diagonal in (0, 1):
            if (counts == order + 1 - no_diagonal).all():
                return Shape("lower", no_diagonal)
            if (counts == m - order - no_diagonal).all():
                return Shape("upper", no_diagonal)
    return None


def lacks_a_row(rows: list[Row], first: int, shape: Shape) -> bool:
    """Tell whether a triangle omits its diagonal and its empty row, judging by its edge."""
    if shape.side == "square" or shape.no_diagonal:
        return False
    if shape.side == "lower":
        edge = np.array([row.values[first + i] for i, row in enumerate(rows)])
    else:
        edge = np.array([row.values[first] for row in rows])
    return bool(np.nan_to_num(edge).any() and not (edge == 1).all())


def fill(rows: list[Row], first: int, shape: Shape, short: bool) -> Array:
    n, no_diagonal = len(rows) + short, shape.no_diagonal + short
    top = 1 if short and shape.side == "lower" else 0  # The omitted row is then the first.
    D = np.full((n, n), np.nan)
    for i, row in enumerate(rows):
        at = i + no_diagonal if shape.side == "upper" else 0
        values = row.numbers(first, i)[: n - at]
        D[top + i, at : at + len(values)] = values
    return D


def mirrored(D: Matrix) -> Array:
    """Complete a matrix by symmetry if one of its triangles is blank or all zeros."""
    for side in (D, D.T):
        if not any(np.nan_to_num(side[i, i + 1 :]).any() for i in range(len(D))):
            if np.nan_to_num(np.tril(side, -1)).any():
                return np.where(np.tri(len(D), dtype=bool), side, side.T)
            return D
    return D


def _as_r_spells(name: str) -> str:
    """Normalise a name as R does with column names, where "7-Up" becomes "X7.Up"."""
    return re.sub(r"^X(?=[\d.])", "", re.sub(r"[^\w.]", ".", name))


def _are_numbered(names: list[str]) -> bool:
    styles = (("", 0), ("", 1), ("V", 1))
    return any(names == [f"{text}{i + first}" for i in range(len(names))] for text, first in styles)


def match_columns(D: Matrix, rows: list[str], columns: list[str]) -> Array:
    """Reorder the columns of a matrix to match the labels of its rows."""
    for spell in (str, _as_r_spells, str.casefold):
        wanted, given = list(map(spell, rows)), list(map(spell, columns))
        if wanted == given:
            return D
        position = {name: c for c, name in enumerate(given)}
        if len(position) == len(rows) and set(wanted) == set(position):
            return D[:, [position[name] for name in wanted]]
    if _are_numbered(rows) or _are_numbered(columns):
        return D
    known = set(columns)
    if odd := [name for name in rows if name not in known]:
        raise FileProblem(
            f"the row label {quoted(odd[0])} is not among the column labels. "
            "Give rows and columns the same labels."
        )
    raise FileProblem("some labels occur twice, so they cannot be matched. Make them unique.")
