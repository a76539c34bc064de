"""What reading a file gives."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class Table:
    """A file's numbers, and the text that came with them.

    Attributes
    ----------
    values : features of shape (n, d), or a square or condensed distance matrix with NaN for gaps
    distances : whether `values` are distances
    columns : the names of the feature columns, or None if the file gives none
    text : the columns that are not features, by name, the label first
    notes : what was assumed or left out while reading
    color : the name in `text` of the column that was asked for as `color`, or None
    """

    values: Any
    distances: bool = False
    columns: list[str] | None = None
    text: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    color: str | None = None
    _top_similarity: float | None = field(default=None, repr=False)

    @property
    def labels(self) -> list[str] | None:
        """A name for each row, or None."""
        return [str(label) for label in next(iter(self.text.values()))] if self.text else None
