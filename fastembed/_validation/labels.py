"""Labelled tables, such as DataFrames, are matched by label and not by position."""

from typing import Any

import numpy as np

from .._runtime.messages import warn
from .._types import Array

Labels = list[str] | None


def _labels(axis: Any) -> Labels:
    # Labels are compared as text, since a CSV file gives numbers for the rows and strings for the
    # columns.
    return None if axis is None or callable(axis) else [str(label) for label in axis]


def row_labels(table: Any) -> Labels:
    return _labels(getattr(table, "index", None))


def column_labels(table: Any) -> Labels:
    return _labels(getattr(table, "columns", None))


def _only_counts(labels: list[str]) -> bool:
    """Tell whether the labels are 0, 1, 2, ..., which a table has if it was given none."""
    return all(label == str(position) for position, label in enumerate(labels))


def point_labels(table: Any) -> Labels:
    """Return the labels of a matrix of pairs, in the order of its points."""
    columns = column_labels(matched_square(table))
    return row_labels(table) if columns is None or _only_counts(columns) else columns


def grown_labels(labels: Labels, added: Any) -> Labels:
    """Return the labels of a matrix of pairs after the rows of `added` have joined it."""
    new = row_labels(added)
    if labels is None or new is None:
        return None
    if _only_counts(new) and (columns := column_labels(added)) is not None:
        known = set(labels)
        new = [label for label in columns if label not in known]
    return labels + new


def _order(given: Labels, wanted: Labels) -> Array | None:
    """Return the position of each wanted label, if the given labels are a permutation of them."""
    if given is None or wanted is None or given == wanted:
        return None
    position = {label: at for at, label in enumerate(given)}
    if len(position) == len(given) == len(wanted) and position.keys() == set(wanted):
        return np.array([position[label] for label in wanted])
    return None


def _with_columns(table: Any, order: Array) -> Any:
    return table.iloc[:, order] if hasattr(table, "iloc") else table[:, order.tolist()]


def matched_columns(table: Any, wanted: Labels) -> Any:
    given = column_labels(table)
    if given is None or wanted is None or _only_counts(given):
        return table
    if (order := _order(given, wanted)) is not None:
        return _with_columns(table, order)
    known = set(wanted)
    if moved := [label for label, other in zip(given, wanted) if label != other and label in known]:
        warn(
            f"Column {moved[0]!r} stands in another place than its label says, but the labels "
            "do not all match, so columns are read by position. Give both tables the same labels."
        )
    return table


def matched_rows(table: Any, like: Any) -> Any:
    """Return the table with its rows in the order of those of `like`."""
    given = row_labels(table)
    if given is None or _only_counts(given):
        return table
    order = _order(given, row_labels(like))
    return table if order is None else table.iloc[order]


def matched_square(table: Any) -> Any:
    """Return a matrix of pairs with its columns in the order of its rows."""
    columns = column_labels(table)
    rows = row_labels(table)
    order = _order(columns, rows)
    if columns is None or rows is None or order is None:
        return table
    # An axis labelled 0, 1, 2, ... may never have been given labels. A diagonal of zeros confirms
    # that.
    if (_only_counts(rows) or _only_counts(columns)) and not np.diagonal(table).any():
        return table
    return _with_columns(table, order)


def matched_pairs(table: Any, like: Any) -> Any:
    """Return a matrix of pairs with both axes in the order of the rows of `like`."""
    if column_labels(table) is None:
        return table
    return matched_columns(matched_rows(matched_square(table), like), row_labels(like))
