"""Transpose a table of features after it is read, or drop its rows with missing values."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.messages import option
from .._runtime.scratch import is_mapped, selected
from .._table import LeftOut, Table
from .._types import Array
from .columns import ROW_NAMES
from .options import Options
from .problems import FileProblem, abridge
from .readers.arrays import array_table


def before_transposing(options: Options) -> Options:
    """Defer matching to a model's columns, because those are the rows of the file."""
    if options.color is not None or options.carry:
        given = option("carry" if options.carry else "color")
        raise ValueError(
            f"{given} names a column, and {option('transpose', True)} makes the columns "
            "into rows. Leave out one of the two."
        )
    return replace(options, trained_on=None, trained_width=None, categories=False)


def transposed(table: Table, options: Options) -> Table:
    text = {ROW_NAMES: np.array(table.columns, object)} if table.columns else {}
    matching = Options(trained_on=options.trained_on)
    values = table.values.T if sparse.issparse(table.values) else np.asarray(table.values).T
    result = array_table(values, matching, table.labels, text)
    result.notes[:0] = table.notes
    if others := list(table.text)[1:]:
        result.notes.append(f"left out what describes the file's rows: {abridge(others)}")
    return result


def _missing_cells(values: Any) -> tuple[Array, Array]:
    """Return the row and the column of each missing value."""
    if sparse.issparse(values):
        entries = values.tocoo()
        unknown = np.isnan(entries.data)
        return entries.row[unknown], entries.col[unknown]
    rows, columns = np.nonzero(
        values.isna().to_numpy() if hasattr(values, "isna") else np.isnan(values)
    )
    return rows, columns


def without_incomplete_rows(table: Table) -> Table:
    rows, columns = _missing_cells(table.values)
    if len(rows) == 0:
        return table
    kept = np.ones(table.values.shape[0], bool)
    kept[rows] = False
    positions, counts = np.unique(columns, return_counts=True)
    worst = positions[counts.argmax()]
    name = abridge([table.columns[worst] if table.columns else f"column {worst + 1}"])
    if not kept.any():
        raise FileProblem(
            f"every row lacks a value; {name} has {counts.max():,}. Leave out such columns with "
            f"{option('ignore')}, or use the metric gower or nan_euclidean, which allow them."
        )
    table.notes.append(
        f"left out {(~kept).sum():,} of {len(kept):,} rows, which have missing values; "
        f"{name} has the most, {counts.max():,}"
    )
    table._left_out = LeftOut(kept, table.text)
    values = table.values
    table.values = selected(values, np.flatnonzero(kept)) if is_mapped(values) else values[kept]
    table.text = {key: column[kept] for key, column in table.text.items()}
    return table
