"""The Table that reading a file returns."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ._docstrings.decorators import public
from ._types import Array


class LeftOut(NamedTuple):
    """A record of the dropped rows, so that the output can have a row for each row of the file."""

    kept: Array  # a mask over all rows of the file
    text: dict[str, Array]  # the carried columns of all rows


class TextTypes(NamedTuple):
    """What the reader knew about the carried columns, and their text does not show."""

    decimal: str = "."
    categorical: frozenset[str] = frozenset()  # The file declares these columns as categories.
    first_names_rows: bool = True  # This is false for a measurement that was only asked for.


@public()
@dataclass(eq=False)
class Table:
    """A file's numbers and the text that came with them: what `read` gives and `embed` takes.

    Parameters
    ----------
    values : ndarray or sparse matrix
        Features of shape (n, d), or square or condensed distances with NaN where one is missing.
    distances : bool, default=False
        Whether `values` are distances.
    columns : list of str, default=None
        The names of the feature columns, or None if the file gives none. Those of a column of
        vectors are numbered, as in "embedding[0]".
    text : dict of str to ndarray
        The columns that are not features, by name, with the label first.
    notes : list of str
        What was assumed or left out while reading.
    color : str, default=None
        The name in `text` of the column that was asked for as `color`.

    Attributes
    ----------
    labels : list of str or None
        A name for each row: the first column of `text`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import fastembed
    >>> _ = Path("towns.csv").write_text("name,east,north\\nAsh,1,2\\nElm,4,6\\n")
    >>> table = fastembed.read("towns.csv")
    >>> table.labels, table.columns, table.values.shape
    (['Ash', 'Elm'], ['east', 'north'], (2, 2))
    """

    # It may also be one of SciPy's sparse arrays, which have no type annotations.
    values: Array | Any
    distances: bool = False
    columns: list[str] | None = None
    text: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    color: str | None = None
    _top_similarity: float | None = field(default=None, repr=False, init=False)
    # 0 or 1, for a libsvm file.
    _first_index: int | None = field(default=None, repr=False, init=False)
    _left_out: LeftOut | None = field(default=None, repr=False, init=False)
    _text_types: TextTypes = field(default=TextTypes(), repr=False, init=False)

    @property
    def labels(self) -> list[str] | None:
        """The name of each row, or None if the rows have no names."""
        return [str(label) for label in next(iter(self.text.values()))] if self.text else None


def reading_recipe(table: Table, label: str | None) -> dict[str, Any]:
    """Return what a saved model must record about its training file to read new rows alike."""
    return {
        "columns": table.columns,
        "labels": table.labels if table.distances else None,
        "label": label,
        "top_similarity": table._top_similarity,
        "first_index": table._first_index,
    }


def text_types_of(table: Table) -> TextTypes:
    return table._text_types


def with_text(table: Table, text: dict[str, Array], color: str | None = None) -> Table:
    """Return a table that has the same columns' text for other rows, for a picture of those."""
    other = replace(table, text=text, color=table.color or color)
    other._text_types = table._text_types
    return other


def top_similarity_of(table: Table) -> float | None:
    return table._top_similarity


def with_all_rows(table: Table, Y: Array) -> tuple[Array, dict[str, Array]]:
    """Return the map and the text for every row of the file, with NaN for dropped rows."""
    if table._left_out is None:
        return Y, table.text
    kept, text = table._left_out
    whole = np.full((len(kept), Y.shape[1]), np.nan, Y.dtype)
    whole[kept] = Y
    return whole, text


def rows_in_file(table: Table) -> Array | None:
    """Return the position of each row in the file, or None if no row was dropped."""
    return None if table._left_out is None else np.flatnonzero(table._left_out.kept)
