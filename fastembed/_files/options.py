"""How the reading of a file can be steered, and the error for a fault in it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """See `read`."""

    columns: Sequence[str | int] | None = None
    ignore: Sequence[str | int] = ()
    label: str | int | None = None
    color: str | int | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # For new rows of a saved model: the columns that it was fitted on, and its label column.
    trained_on: Sequence[str] | None = None
    trained_label: str | None = None


class FileProblem(ValueError):
    """A fault in a file's content."""
