"""Infer the layout of a text table of features from its first lines."""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.messages import option
from ..columns import Columns, Roles, assign_roles, numbered, unique_names
from ..options import Options
from ..problems import FileProblem, abridge, quoted
from ..vectors import PIECE, is_absent, vector_width
from . import cells, splitting
from .header import split_header
from .splitting import Line, filled

_MOST_ROWS = 5000  # The layout is inferred from at most this many rows.
_MOST_LEVELS = 12  # A column of answers such as 0, 1, 2 and 3+ has at most this many levels.


class Layout(NamedTuple):
    delimiter: str
    decimal: str
    first_line: int
    columns: Columns
    roles: Roles
    spaced: bool  # Delimiters are followed by spaces.
    odd_quotes: bool  # Some quotation marks are literal characters, which pandas would misread.


def _known(rows: list[Line], column: int) -> list[str]:
    written = (row.cells[column] for row in rows if column < len(row.cells))
    return [cell for cell in written if not cells.is_missing(cell)]


def _numeric_columns(rows: list[Line], width: int) -> list[int]:
    """Return the columns in which over a third of the cells are numbers, to tolerate bad cells."""
    found = []
    for column in range(width):
        known = _known(rows, column)
        has_numbers = 3 * sum(map(cells.is_numberlike, known)) > len(known)
        is_written = any(column < len(row.cells) and row.cells[column] for row in rows)
        all_marked_missing = is_written and not known
        if has_numbers or all_marked_missing:
            found.append(column)
    return found


def _stand_ins(rows: list[Line], width: int) -> tuple[list[Line], set[int], dict[int, int]]:
    """Replace each boolean and vector by a number. Also return the columns that hold those."""
    body = [row for row in rows if len(row.cells) == width]
    body = body[1:] or body
    flags = set()
    vectors = {}
    for column in range(width):
        known = _known(body, column)
        if cells.are_flags(known):
            flags.add(column)
        elif vector_length := vector_width(known[:100]):
            vectors[column] = vector_length
    rows = [Line(row.number, list(row.cells)) for row in rows]
    for row in rows:
        for column in flags:
            if column < len(row.cells):
                row.cells[column] = cells.FLAGS.get(row.cells[column].lower(), row.cells[column])
        for column in vectors:
            if column < len(row.cells) and ("[" in row.cells[column] or "{" in row.cells[column]):
                row.cells[column] = "NA" if is_absent(row.cells[column]) else "0.5"
    return rows, flags, vectors


def _column_names(header: list[str] | None, data: list[Line], width: int) -> list[str]:
    """Return a name for each cell of the widest row, and refuse a row with too many cells.

    The first name is empty if the header leaves it so.
    """
    used = min(max(map(filled, data)), width)
    # R omits the header cell above the row names.
    if header is not None and len(header) == width - 1 and used == width:
        header = ["", *header]
    expected = len(header) if header is not None and len(header) < used else width
    for row in data:
        if filled(row) > expected:
            raise FileProblem(too_many_cells(row.number, filled(row), expected))
    width = max(len(header or ()), *(len(row.cells) for row in data))
    return numbered(width) if header is None else header + [""] * (width - len(header))


def _refuse_split_vectors(rows: list[Line]) -> None:
    """Refuse vectors that the delimiter splits, which would silently lose their first and last
    items.
    """
    broken = [row for row in rows if sum(bool(PIECE.fullmatch(cell)) for cell in row.cells) > 1]
    if 2 * len(broken) >= len(rows):
        raise FileProblem(
            f"line {broken[0].number} holds a vector that the delimiter splits. Put quotation "
            "marks round each vector, or remove its brackets."
        )


def _are_levels(known: list[str]) -> bool:
    levels = set(known)
    has_words = not all(map(cells.is_number, levels))
    has_fractions = any(cells.is_number(level) and not level.isdigit() for level in levels)
    return has_words and not has_fractions and len(levels) <= min(_MOST_LEVELS, len(known) / 2)


def _header_and_data(
    rows: list[Line], width: int, options: Options, notes: list[str]
) -> tuple[list[str] | None, list[Line]]:
    typical = [row for row in rows if len(row.cells) == width]
    numeric = _numeric_columns(typical[1:] or typical, width)
    if numeric:
        above, header, data = split_header(rows, numeric, width, options.header)
    else:  # A header cannot be told from categories, and most tables have one.
        start = rows.index(typical[0])
        above, header, data = rows[:start], None, rows[start:]
        if options.header is not False:
            header = data.pop(0).cells
    if not data:
        raise FileProblem(
            "no rows of numbers were found. "
            f"If the columns are split wrongly, give {option('delimiter')}."
        )
    if above:
        title = quoted(above[0].cells[0])
        notes.append(f"skipped {len(above)} line(s) above the table, starting with {title}")
    return header, [row for row in data if not is_comment(row.cells, bool(numeric))] or data


def survey(lines: list[str], options: Options) -> Layout:
    notes: list[str] = []
    delimiter = splitting.choose_delimiter(lines, options.delimiter)
    written = list(splitting.split(lines, delimiter))[:_MOST_ROWS]
    if not written:
        raise FileProblem("the file has no rows of data.")
    _refuse_split_vectors(written)
    width = splitting.usual_width(written)
    rows, flags, vectors = _stand_ins(written, width)
    header, data = _header_and_data(rows, width, options, notes)
    names = _column_names(header, data, width)
    data = [Line(row.number, row.cells + [""] * (len(names) - len(row.cells))) for row in data]
    present = [c for c in range(len(names)) if any(row.cells[c] for row in data)]
    absent = sorted(set(range(len(names))) - set(present))
    if header and (empty := [names[c] for c in absent if names[c]]):
        notes.append(f"left out column(s) with nothing in the first rows: {abridge(empty)}")
    numeric = [c for c in _numeric_columns(data, len(names)) if c not in vectors]
    if options.categories:
        numeric = [c for c in numeric if not _are_levels(_known(data, c))]
    numbers = [(row.number, [row.cells[c] for c in numeric]) for row in data]
    decimal = cells.choose_decimal(numbers, delimiter, options.decimal)
    first = np.array([cells.to_numbers(row, decimal) for _, row in numbers[:50]])
    columns = Columns(unique_names(names), present, dict(zip(numeric, first.T)), flags, vectors)
    columns.row_names = [0] if not names[0] and len(names) > 1 else []
    for c in set(present) - set(numeric) - vectors.keys():
        columns.add_text(c, _known(data, c))
    roles = assign_roles(columns, options)
    roles.notes[:0] = notes
    spaced = any(f"{delimiter} " in line for line in lines)
    odd_quotes = any(cell.startswith('"') for row in written for cell in row.cells)
    return Layout(delimiter, decimal, data[0].number, columns, roles, spaced, odd_quotes)


def is_comment(row: Any, among_numbers: bool = True) -> bool:
    """Tell whether a row is a comment. In a table without numbers, one with two cells is data."""
    if not row[0].startswith("#") or cells.is_missing(row[0]):
        return False
    if not among_numbers:
        return not any(row[1:])
    return not any(
        cells.is_number(cell) or cell.lower() in cells.FLAGS or vector_width([cell])
        for cell in row[1:]
    )


def too_many_cells(line: int, count: int, expected: int) -> str:
    return (
        f"line {line} has {count} cells where {expected} were expected. Put quotation marks round "
        f"text that holds the delimiter, or give {option('delimiter')}."
    )
