"""Read a sheet of an xlsx workbook by way of CSV, so that it gets the same checks."""

import csv
import io
import itertools
import warnings
from typing import Any

from ..._runtime.extras import require
from ..._runtime.messages import option
from ..._table import Table
from .. import limits
from ..options import Options
from ..problems import FileProblem, as_damage, no_sheet, quoted
from ..source import Source
from .delimited import read_csv_text

openpyxl = require("openpyxl", "files")

_MOST_ROWS = 1 << 20  # that the format allows
_EMPTIEST = 100  # A table may have so many cells for each that is filled.
_SMALL = 1_000_000  # cells

FilledCells = dict[int, dict[int, str]]  # by row and by column


def _filled_cells(sheet: Any, skipped: int) -> FilledCells:
    """Return only the cells with content, since one stray cell can make the grid enormous."""
    sheet.reset_dimensions()  # Otherwise every row is padded to the size that the sheet declares.
    rows: FilledCells = {}
    errors = frozenset(openpyxl.cell.cell.ERROR_CODES)
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number > _MOST_ROWS:
            raise ValueError(f"a sheet has at most {_MOST_ROWS:,} rows")
        if number >= skipped:
            written = ((c, str(value)) for c, value in enumerate(row) if value is not None)
            if filled := {c: text for c, text in written if text.strip() and text not in errors}:
                rows[number] = filled
    return rows


def _as_csv(rows: FilledCells) -> str:
    """Leave out the empty columns. Empty rows stay, so that a line's number is that of its row."""
    columns = sorted(set(itertools.chain.from_iterable(rows.values())))
    if len(rows) * len(columns) > max(_EMPTIEST * sum(map(len, rows.values())), _SMALL):
        raise FileProblem(
            f"its {len(rows):,} rows and {len(columns):,} columns are nearly all empty. Put the "
            "table on a sheet of its own."
        )
    limits.check_size(4 * sum(len(text) for row in rows.values() for text in row.values()))
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    for number in range(max(rows, default=-1) + 1):
        writer.writerow([rows[number].get(c, "") for c in columns] if number in rows else ())
    return stream.getvalue()


def read_workbook(source: Source, options: Options) -> Table:
    with as_damage("xlsx"), source.open() as stream, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheets = [sheet.title for sheet in book.worksheets]
        if options.sheet not in (None, *sheets):
            raise no_sheet(options.sheet, sheets)
        for sheet in sheets if options.sheet is None else [options.sheet]:
            if text := _as_csv(_filled_cells(book[sheet], options.skip_rows)):
                break
    table = read_csv_text(text, options)
    if len(sheets) > 1 and options.sheet is None:
        table.notes.append(
            f"read sheet {quoted(sheet)}, the first of {len(sheets)} with content; choose another "
            f"with {option('sheet')}"
        )
    return table
