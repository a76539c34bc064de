"""Find where the titles and the header of a table of features end, and its data begin."""

import numpy as np

from ..._parsing import cells
from ..._runtime.messages import option
from ..columns import names_rows
from ..problems import FileProblem
from .splitting import Line, filled


def _is_text_row(row: Line, numeric: list[int]) -> bool:
    """Tell whether a row has mostly words in the numeric columns, as a title or a header does."""
    there = [row.cells[c] for c in numeric if c < len(row.cells) and row.cells[c]]
    words = sum(not cells.is_numberlike(cell) and not cells.is_missing(cell) for cell in there)
    return not there or 2 * words > len(there) or (row.cells[0].startswith("#") and 0 in numeric)


def _numbers_are_names(first: Line, rest: list[Line], numeric: list[int], width: int) -> bool:
    """Tell whether a first row of numbers, such as years or pandas's 0, 1, 2, is a header."""
    if not rest or len(first.cells) > width:
        return False
    rows_are_named = 0 not in numeric and all(row.cells[0] for row in rest)
    rows_are_numbered = all(row.cells[0].isdigit() for row in rest)
    if len(first.cells) == width - 1 > 1:  # R omits the header cell above the row names.
        return rows_are_named or (rows_are_numbered and all(map(str.isdigit, first.cells)))
    corner = first.cells[0]
    if names_rows(corner) and (corner or rows_are_named or rows_are_numbered):
        return True
    return _counts_columns(first, rest, numeric)


def _counts_columns(first: Line, rest: list[Line], numeric: list[int]) -> bool:
    """Take 0, 1, 2 above fractions for a header. Ask the user about other arithmetic sequences."""
    values = [first.cells[c] for c in numeric if c < len(first.cells)]
    if len(values) < 2 or not all(value.isascii() and value.isdigit() for value in values):
        return False
    below = [row.cells[c] for row in rest[:20] for c in numeric[-2:] if c < len(row.cells)]
    above_fractions = not any(cell.lstrip("-").isdigit() for cell in below)
    steps = np.diff([float(value) for value in values])
    from_zero = values[0] == "0" and (steps == 1).all()
    if from_zero and above_fractions:
        return True
    rises_evenly = len(values) >= 4 and steps[0] > 0 and (steps == steps[0]).all()
    like_years = float(values[0]) > 1000
    if rises_evenly and (above_fractions or from_zero or like_years):
        raise FileProblem(
            f"line {first.number} ({', '.join(values[:3])}, ...) may be column names or data. "
            f"Settle it with {option('header', True)} or {option('header', False)}."
        )
    return False


def _is_title(row: Line, numeric: list[int], width: int) -> bool:
    if cells.is_number(row.cells[0]):
        return False
    short_or_comment = len(row.cells) < width - 1 or row.cells[0].startswith("#")
    return filled(row) == 1 < width or (short_or_comment and _is_text_row(row, numeric))


def _uncommented(names: list[str], width: int) -> list[str]:
    """Strip the comment mark from a header, which numpy.savetxt writes as a comment."""
    if names[0] == "#":
        return names[1:] if len(names) == width + 1 else names
    return [names[0].lstrip("# "), *names[1:]]


def split_header(
    rows: list[Line], numeric: list[int], width: int, wanted: bool | None
) -> tuple[list[Line], list[str] | None, list[Line]]:
    """Return the rows above the table, the cells of the header, and the rows of data."""
    start = len(rows)
    headers = []
    for position, row in enumerate(rows):
        if _is_title(row, numeric, width):
            continue
        if wanted is False or not _is_text_row(row, numeric):
            start = position
            break
        headers.append(position)
    if len(headers) > 1 and filled(rows[headers[-2]]) == filled(rows[headers[-1]]) > 1:
        # The second of two full rows of text may be damaged data, so it is read as data and
        # reported.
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
