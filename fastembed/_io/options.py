"""How the reading of a file can be steered."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """The first group are the arguments of `read`."""

    columns: Sequence[str | int] | None = None
    ignore: Sequence[str | int] = ()
    label: str | int | None = None
    color: str | int | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    distances: bool = False
    similarities: bool = False
    symmetrize: bool = False
    top: float | None = None
    transpose: bool = False
    drop_incomplete: bool = False

    # What the metric can take: NaN; categories, for which the values are a DataFrame; any units.
    missing: bool = False
    categories: bool = False
    any_units: bool = False

    never_features: Sequence[str] = ()  # columns that the format reserves

    # For new rows of a saved model: what it was fitted on.
    trained_on: Sequence[str] | None = None
    trained_label: str | None = None
    trained_width: int | None = None
    trained_first_index: int | None = None  # of a libsvm file

    @property
    def matrix(self) -> bool:
        """Whether the file is of pairs of points, and not of their features."""
        return self.distances or self.similarities or self.symmetrize

    @property
    def allows_missing(self) -> bool:
        return self.missing or self.drop_incomplete
