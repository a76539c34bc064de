"""Infer the layout of a text table of features from its first lines."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._parsing import cells
from ..._parsing.units import is_amount
from ..._runtime.messages import option
from ..._spaces.samples import every_nth
from ..columns import Columns, Roles, assign_roles, numbered, unique_names, unmatched
from ..options import Options
from ..problems import FileProblem, abridge, quoted
from ..vectors import PIECE, is_absent, vector_width
from . import splitting
from .decimal_mark import choose_decimal
from .header import split_header
from .splitting import Line, filled

_MOST_ROWS = 5000  # The layout is inferred from at most this many rows.
_MOST_LEVELS = 12  # A column of answers such as 0, 1, 2 and 3+ has at most this many levels.
_WIDE = 200  # columns
_PLAIN_ROWS = 6
_HEADER_COLUMNS = 200  # So many columns tell a header from data.
_MOST_ABOVE_HEADER = 20  # rows
_PADDED = re.compile(r"0\d+")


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


def _plain_columns(body: list[Line], width: int) -> set[int]:
    """Return the columns of a wide table that a few whole rows show to be plain numbers.

    The other columns are examined one at a time, which would take too long for them all.
    """
    if width < _WIDE:
        return set()
    counts, has_words = np.zeros(width), np.zeros(width, bool)
    for row in every_nth(np.arange(len(body)), _PLAIN_ROWS):
        written = body[row].cells
        if "," in "".join(written):
            written = [cell.replace(",", ".") for cell in written]
        is_number = np.isfinite(cells.quick_numbers(written))
        counts += is_number
        others = np.flatnonzero(~is_number).tolist()
        has_words[[c for c in others if not cells.is_missing(written[c])]] = True
    return set(np.flatnonzero((counts > 0) & ~has_words).tolist())


def _numeric_columns(rows: list[Line], width: int, plain: set[int]) -> list[int]:
    """Return the columns in which over a third of the cells are numbers, to tolerate bad cells."""

    def is_numeric(column: int) -> bool:
        known = _known(rows, column)
        has_numbers = 3 * sum(map(cells.is_numberlike, known)) > len(known)
        is_written = any(column < len(row.cells) and row.cells[column] for row in rows)
        all_marked_missing = is_written and not known
        return has_numbers or all_marked_missing

    return [column for column in range(width) if column in plain or is_numeric(column)]


def _spellings(body: list[Line], width: int, plain: set[int]) -> Columns:
    """Find the columns of booleans, of amounts in one unit, and of vectors."""
    columns = Columns([], [])
    for column in (c for c in range(width) if c not in plain):
        known = _known(body, column)
        if vector_length := vector_width(known[:100]):
            columns.vectors[column] = vector_length
        else:
            columns.find_spelling(column, known)
    return columns


def _stand_ins(rows: list[Line], columns: Columns) -> list[Line]:
    """Replace each boolean, amount and vector by a plain number. Other text stays as it is."""

    def of_vector(cell: str) -> str:
        if "[" not in cell and "{" not in cell:
            return cell
        return "NA" if is_absent(cell) else "0.5"

    respellings = columns.respellings() | dict.fromkeys(columns.vectors, of_vector)
    rows = [Line(row.number, list(row.cells)) for row in rows]
    for row in rows:
        for column, respelled in respellings.items():
            if column < len(row.cells):
                cell = respelled(row.cells[column])
                if cell == "NA" or cells.is_number(cell):
                    row.cells[column] = cell
    return rows


def _are_codes(known: list[str], is_first: bool) -> bool:
    """Tell whether zeros pad a column that has letters too, or that comes first, as 01 and 2A."""
    if not all(map(str.isalnum, known)) or not any(map(_PADDED.fullmatch, known)):
        return False
    return is_first or not all(map(str.isdigit, known))


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not cells.is_missing(cell) and not cells.is_number(cell)


def _refuse_second_header(data: list[Line], features: list[int], header: list[str] | None) -> None:
    """Name a row of words near the top. The lines above it may be notes or further headers."""
    if len(features := features[:_HEADER_COLUMNS]) < 2:
        return
    for row in reversed(data[: min(_MOST_ABOVE_HEADER, len(data) - 1)]):
        words = [cell for c in features if _is_word(cell := row.cells[c])]
        if 2 * len(words) > len(features):
            where = f"line {row.number} ({abridge(words, 4)})"
            if header is not None and row.cells[1:] == header[1:]:
                raise FileProblem(f"{where} repeats the header. Remove it.")
            raise FileProblem(
                f"{where} looks like the header. If it is, pass over the lines above it with "
                f"{option('skip_rows', row.number - 1)}; if not, correct or remove it."
            )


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
    rows: list[Line], width: int, plain: set[int], options: Options, notes: list[str]
) -> tuple[list[str] | None, list[Line]]:
    typical = [row for row in rows if len(row.cells) == width]
    numeric = _numeric_columns(typical[1:] or typical, width, plain)[:_HEADER_COLUMNS]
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


def survey(lines: list[str], delimiter: str, options: Options) -> Layout:
    notes: list[str] = []
    written = list(splitting.split(lines, delimiter))[:_MOST_ROWS]
    if not written:
        raise FileProblem("the file has no rows of data.")
    if any("[" in line or "{" in line for line in lines):
        _refuse_split_vectors(written)
    width = splitting.usual_width(written)
    body = [row for row in written if len(row.cells) == width]
    body = body[1:] or body
    plain = _plain_columns(body, width)
    columns = _spellings(body, width, plain)
    header, data = _header_and_data(_stand_ins(written, columns), width, plain, options, notes)
    names = _column_names(header, data, width)
    data = [Line(row.number, row.cells + [""] * (len(names) - len(row.cells))) for row in data]
    present = [c for c in range(len(names)) if c in plain or any(row.cells[c] for row in data)]
    absent = sorted(set(range(len(names))) - set(present))
    if header and (empty := [names[c] for c in absent if names[c]]):
        notes.append(f"left out column(s) with nothing in the first rows: {abridge(empty)}")
    numeric = [c for c in _numeric_columns(data, len(names), plain) if c not in columns.vectors]
    if options.categories:
        numeric = [c for c in numeric if not _are_levels(_known(data, c))]
    ruled_out = unmatched(names, options)
    numeric = [c for c in numeric if c not in ruled_out]
    pick = picker(numeric)
    numbers = [(row.number, pick(row.cells)) for row in data]
    decimal = choose_decimal(numbers, delimiter, options.decimal, notes)
    columns.names, columns.present, columns.decimal = unique_names(names), present, decimal
    first = np.array(
        [cells.to_numbers(row, decimal) for _, row in numbers[: _PLAIN_ROWS if plain else 50]]
    )
    columns.numeric = dict(zip(numeric, first.T))
    columns.row_names = [0] if not names[0] and len(names) > 1 else []
    codes = [c for c in numeric if not (c and c in plain) and _are_codes(_known(data, c), c == 0)]
    if len(codes) < len(numeric) - 1:
        columns.row_names = [*columns.row_names, *codes]
    for c in set(present) - set(numeric) - columns.vectors.keys():
        columns.add_text(c, _known(data, c))
    roles = assign_roles(columns, options)
    roles.notes[:0] = notes
    _refuse_second_header(data, [c for c in roles.features if c in columns.numeric], header)
    spaced = any(f"{delimiter} " in line for line in lines)
    odd_quotes = any(
        cell.startswith('"') for row in written if '"' in "".join(row.cells) for cell in row.cells
    )
    return Layout(delimiter, decimal, data[0].number, columns, roles, spaced, odd_quotes)


def picker(positions: list[int]) -> Callable[[list[str]], Sequence[str]]:
    """Return a quick function from a row to its cells at these positions."""
    if len(positions) > 1:
        return operator.itemgetter(*positions)
    return lambda row: [row[c] for c in positions]


def is_comment(row: Any, among_numbers: bool = True) -> bool:
    """Tell whether a row is a comment. In a table without numbers, one with two cells is data."""
    if not row[0].startswith("#") or cells.is_missing(row[0]):
        return False
    if not among_numbers:
        return not any(row[1:])
    return not any(
        is_amount(cell) or cell.lower() in cells.FLAGS or vector_width([cell]) for cell in row[1:]
    )


def too_many_cells(line: int, count: int, expected: int) -> str:
    return (
        f"line {line} has {count} cells where {expected} were expected. Put quotation marks round "
        f"text that holds the delimiter, or give {option('delimiter')}."
    )
