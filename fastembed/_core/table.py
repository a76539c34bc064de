"""What reading a file gives."""

from dataclasses import dataclass, field
from typing import Any

from .types import Array


@dataclass(eq=False)
class Table:
    """A file's numbers and the text that came with them: what `read` gives and `embed` takes.

    Parameters
    ----------
    values : ndarray or sparse matrix
        Features of shape (n, d), or square or condensed distances with NaN for gaps.
    distances : bool, default=False
        Whether `values` are distances.
    columns : list of str, default=None
        The names of the feature columns, or None if the file gives none.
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

    values: Array | Any  # or one of SciPy's sparse arrays, which have no types
    distances: bool = False
    columns: list[str] | None = None
    text: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    color: str | None = None
    _top_similarity: float | None = field(default=None, repr=False, init=False)

    @property
    def labels(self) -> list[str] | None:
        """A name for each row, or None."""
        return [str(label) for label in next(iter(self.text.values()))] if self.text else None


def reading_recipe(table: Table, label: str | None) -> dict[str, Any]:
    """What a saved model must remember of its training file, to read new rows alike."""
    return {
        "columns": table.columns,
        "labels": table.labels if table.distances else None,
        "label": label,
        "top_similarity": table._top_similarity,
    }
