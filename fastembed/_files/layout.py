"""The layout of a text table of features, worked out from its first lines."""

from typing import Any, NamedTuple

import numpy as np

from . import cells
from .cells import Line
from .columns import Roles, assign_roles, names_rows, unique_names
from .table import FileProblem, Options


class Layout(NamedTuple):
    delimiter: str
    decimal: str
    first_line: int
    names: list[str]
    roles: Roles
    spaced: bool  # delimiters are followed by spaces
    carries_numbers: bool  # some column that is no feature must be kept from becoming numbers


def filled(row: Line) -> int:
    return max(position + 1 for position, cell in enumerate(row.cells) if cell)


def _numeric_columns(rows: list[Line], width: int) -> list[int]:
    """A few bad cells must not turn a column into text, so a third of numbers is enough."""
    found = []
    for column in range(width):
        known = [
            row.cells[column]
            for row in rows
            if column < len(row.cells) and not cells.is_missing(row.cells[column])
        ]
        if 3 * sum(map(cells.is_numberlike, known)) > len(known) or (
            not known and any(column < len(row.cells) and row.cells[column] for row in rows)
        ):
            found.append(column)
    return found


def _is_text_row(row: Line, numeric: list[int]) -> bool:
    """A title, comment or header: no numbers to speak of where the other rows have them."""
    there = [row.cells[c] for c in numeric if c < len(row.cells) and row.cells[c]]
    words = sum(not cells.is_numberlike(cell) and not cells.is_missing(cell) for cell in there)
    return not there or 2 * words > len(there) or (row.cells[0].startswith("#") and 0 in numeric)


def _numbers_are_names(first: Line, rest: list[Line], numeric: list[int], width: int) -> bool:
    """Whether a first row of numbers, such as years or pandas's 0, 1, 2, is a header."""
    if not rest or len(first.cells) > width:
        return False
    corner_is_text = 0 not in numeric and all(row.cells[0] for row in rest)
    if len(first.cells) == width - 1 > 1:
        return corner_is_text or (
            all(row.cells[0].isdigit() for row in rest) and all(c.isdigit() for c in first.cells)
        )
    if names_rows(first.cells[0]) and (
        first.cells[0] or corner_is_text or all(row.cells[0].isdigit() for row in rest)
    ):
        return True
    values = [first.cells[c] for c in numeric if c < len(first.cells)]
    if len(values) < 2 or not all(value.isascii() and value.isdigit() for value in values):
        return False
    steps = np.diff([float(value) for value in values])
    fractional = all(
        not row.cells[c].lstrip("-").isdigit()
        for row in rest[:20]
        for c in numeric[-2:]
        if c < len(row.cells)
    )
    counts_from_zero = values[0] == "0" and (steps == 1).all()
    if counts_from_zero and fractional:
        return True
    if (
        len(values) >= 4
        and steps[0] > 0
        and (steps == steps[0]).all()
        and (fractional or counts_from_zero or float(values[0]) > 1000)
    ):
        raise FileProblem(
            f"line {first.number} ({', '.join(values[:3])}, ...) may be column names or data. "
            "Settle it with --header or --no-header."
        )
    return False


def _is_title(row: Line, numeric: list[int], width: int) -> bool:
    if cells.is_number(row.cells[0]):
        return False
    short_or_comment = len(row.cells) < width - 1 or row.cells[0].startswith("#")
    return filled(row) == 1 < width or (short_or_comment and _is_text_row(row, numeric))


def _uncommented(names: list[str], width: int) -> list[str]:
    """A header may be written as a comment, as numpy.savetxt does."""
    if names[0] == "#":
        return names[1:] if len(names) == width + 1 else names
    return [names[0].lstrip("# "), *names[1:]]


def _split_header(
    rows: list[Line], numeric: list[int], width: int, wanted: bool | None
) -> tuple[list[Line], list[str] | None, list[Line]]:
    """The rows above the table, the header's cells, and the data."""
    start, headers = len(rows), []
    for position, row in enumerate(rows):
        if _is_title(row, numeric, width):
            continue
        if wanted is False or not _is_text_row(row, numeric):
            start = position
            break
        headers.append(position)
    if len(headers) > 1 and filled(rows[headers[-2]]) == filled(rows[headers[-1]]) > 1:
        # Two full rows of text: the second may be data gone wrong, so it is reported as such.
        start = headers[-2] + 1
    above, data = rows[:start], rows[start:]
    if wanted is False or not data:
        return above, None, data
    if above:
        names = _uncommented(above[-1].cells, width)
        fits = (len(names) == width and names[-1]) or (len(names), width) == (1, 2)
        if fits or start - 1 in headers:
            return above[:-1], names, data
    if wanted or _numbers_are_names(data[0], data[1:], numeric, width):
        return above, data[0].cells, data[1:]
    return above, None, data


def _column_names(header: list[str] | None, data: list[Line], width: int) -> list[str]:
    """One for each cell of the widest row, after checking that no row has more than it should."""
    used = min(max(map(filled, data)), width)
    if header is not None and len(header) == width - 1 and used == width:  # R leaves out the corner
        header = ["", *header]
    expected = len(header) if header is not None and len(header) < used else width
    for row in data:
        if filled(row) > expected:
            raise FileProblem(too_many_cells(row.number, filled(row), expected))
    width = max(len(header or ()), *(len(row.cells) for row in data))
    if header is None:
        return [f"column {c + 1}" for c in range(width)]
    return unique_names(header + [""] * (width - len(header)))


def survey(lines: list[str], options: Options, notes: list[str]) -> Layout:
    delimiter = cells.choose_delimiter(lines, options.delimiter)
    rows = list(cells.split(lines, delimiter))
    if not rows:
        raise FileProblem("the file has no rows of data.")
    width = cells.usual_width(rows)
    typical = [row for row in rows if len(row.cells) == width]
    numeric = _numeric_columns(typical[1:] or typical, width)
    above, header, data = _split_header(rows, numeric, width, options.header)
    if not data:
        raise FileProblem(
            "no rows of numbers were found. If the columns are split wrongly, give --delimiter."
        )
    if above:
        title = above[0].cells[0][:40]
        notes.append(f"skipped {len(above)} line(s) above the table, starting with {title!r}")
    data = [row for row in data if not is_comment(row.cells)] or data
    names = _column_names(header, data, width)
    data = [Line(row.number, row.cells + [""] * (len(names) - len(row.cells))) for row in data]
    numeric = _numeric_columns(data, len(names))
    present = [c for c in range(len(names)) if any(row.cells[c] for row in data)]
    if empty := [
        names[c]
        for c in sorted(set(range(len(names))) - set(present))
        if names[c] in (header or ())
    ]:
        notes.append(f"left out column(s) with nothing in the first rows: {', '.join(empty)}")
    numbers = [Line(row.number, [row.cells[c] for c in numeric]) for row in data]
    decimal = cells.choose_decimal(numbers, delimiter, options.decimal)
    first = np.array([cells.to_numbers(row.cells, decimal) for row in numbers[:50]])
    roles = assign_roles(names, dict(zip(numeric, first.T)), present, options)
    spaced = any(f"{delimiter} " in line for line in lines)
    carries_numbers = bool(set(roles.carried) & set(numeric))
    return Layout(delimiter, decimal, data[0].number, names, roles, spaced, carries_numbers)


def is_comment(row: Any) -> bool:
    return (
        row[0].startswith("#")
        and not any(map(cells.is_number, row[1:]))
        and not cells.is_missing(row[0])
    )


def too_many_cells(line: int, count: int, expected: int) -> str:
    return (
        f"line {line} has {count} cells where {expected} were expected. Put quotation marks round "
        "text that holds the delimiter, or give --delimiter."
    )
