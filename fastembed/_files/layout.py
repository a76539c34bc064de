"""The layout of a text table of features, worked out from its first lines."""

from typing import Any, NamedTuple

import numpy as np

from .._core.messages import option
from . import cells
from .cells import Line, filled
from .columns import Roles, assign_roles, unique_names
from .header import split_header
from .options import FileProblem, Options


class Layout(NamedTuple):
    delimiter: str
    decimal: str
    first_line: int
    names: list[str]
    roles: Roles
    spaced: bool  # delimiters are followed by spaces
    carries_numbers: bool  # some column that is no feature must be kept from becoming numbers


def _numeric_columns(rows: list[Line], width: int) -> list[int]:
    """A few bad cells must not turn a column into text, so a third of numbers is enough."""
    found = []
    for column in range(width):
        known = [
            row.cells[column]
            for row in rows
            if column < len(row.cells) and not cells.is_missing(row.cells[column])
        ]
        has_numbers = 3 * sum(map(cells.is_numberlike, known)) > len(known)
        is_written = any(column < len(row.cells) and row.cells[column] for row in rows)
        all_marked_missing = is_written and not known
        if has_numbers or all_marked_missing:
            found.append(column)
    return found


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
    above, header, data = split_header(rows, numeric, width, options.header)
    if not data:
        raise FileProblem(
            "no rows of numbers were found. "
            f"If the columns are split wrongly, give {option('delimiter')}."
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
        f"text that holds the delimiter, or give {option('delimiter')}."
    )
