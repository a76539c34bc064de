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


def _split_header(
    rows: list[Line], numeric: list[int], width: int, wanted: bool | None
) -> tuple[list[Line], list[str] | None, list[Line]]:
    """The rows above the table, the header's cells, and the data."""

    def is_title(row: Line) -> bool:
        lone = filled(row) == 1 < width and not cells.is_number(row.cells[0])
        return (
            lone
            or (row.cells[0].startswith("#") and _is_text_row(row, numeric))
            or (
                len(row.cells) < width - 1
                and not cells.is_number(row.cells[0])
                and _is_text_row(row, numeric)
            )
        )

    start = 0
    while start < len(rows) and (
        is_title(rows[start]) or (wanted is not False and _is_text_row(rows[start], numeric))
    ):
        start += 1
    above, data, header = rows[:start], rows[start:], None
    candidates = [row for row in above if not is_title(row)]
    if len(candidates) > 1 and filled(candidates[-2]) == filled(candidates[-1]) > 1:
        # Two full rows of text: the second may be data gone wrong, so it is reported as such.
        second = above.index(candidates[-2]) + 1
        above, data = above[:second], rows[second:]
    if above and wanted is not False:
        names = list(above[-1].cells)
        if names[0].startswith("#") and len(names[0]) > 1:
            names[0] = names[0].lstrip("# ")
        elif names[0] == "#" and len(names) == width + 1:
            names = names[1:]
        if (
            not is_title(above[-1])
            or (len(names) == width and names[-1])
            or (len(names) == 1 and width == 2)
        ):
            above, header = above[:-1], names
    if (
        header is None
        and data
        and (wanted or (wanted is None and _numbers_are_names(data[0], data[1:], numeric, width)))
    ):
        header, data = data[0].cells, data[1:]
    return above, header, data


def survey(lines: list[str], options: Options, notes: list[str]) -> Layout:
    delimiter = cells.choose_delimiter(lines, options.delimiter)
    rows = list(cells.split(lines, delimiter))
    if not rows:
        raise FileProblem("the file has no rows of data.")
    width = cells.usual_width(rows)
    typical = [row for row in rows if len(row.cells) == width]
    above, header, data = _split_header(
        rows, _numeric_columns(typical[len(typical) > 1 :], width), width, options.header
    )
    if not data:
        raise FileProblem(
            "no rows of numbers were found. If the columns are split wrongly, give --delimiter."
        )
    if above:
        notes.append(
            f"skipped {len(above)} line(s) above the table, starting with "
            f"{above[0].cells[0][:40]!r}"
        )
    data = [row for row in data if not is_comment(row.cells)] or data
    used = max(filled(row) for row in data if len(row.cells) <= width) if typical else width
    if header is not None and len(header) == width - 1 and used == width:  # R leaves out the corner
        header = ["", *header]
    for row in data:
        if filled(row) > width or (header is not None and len(header) < used):
            expected = width if filled(row) > width or header is None else len(header)
            raise FileProblem(too_many_cells(row.number, filled(row), expected))
    width = max(width, len(header or ()), *(len(row.cells) for row in data))
    names = unique_names(
        [*header, *[""] * (width - len(header))]
        if header
        else [f"column {c + 1}" for c in range(width)]
    )
    numeric, present = (
        _numeric_columns(data, width),
        [c for c in range(width) if any(c < len(row.cells) and row.cells[c] for row in data)],
    )
    decimal = cells.choose_decimal(
        [Line(row.number, [row.cells[c] for c in numeric if c < len(row.cells)]) for row in data],
        delimiter,
        options.decimal,
    )
    first = {
        c: np.array(
            [
                cells.to_number(row.cells[c], decimal) if c < len(row.cells) else None
                for row in data[:50]
            ],
            float,
        )
        for c in numeric
    }
    if empty := [
        names[c] for c in range(len(header or ())) if c not in present and header and header[c]
    ]:
        notes.append(f"left out column(s) with nothing in the first rows: {', '.join(empty)}")
    roles = assign_roles(names, first, present, options)
    spaced = any(f"{delimiter} " in line for line in lines)
    return Layout(
        delimiter,
        decimal,
        data[0].number,
        names,
        roles,
        spaced,
        bool(set(roles.carried) & set(numeric)),
    )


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
