"""The options that control how a file is read."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """The arguments of `read`, followed by settings that the command line derives."""

    columns: Sequence[str | int] | None = None
    ignore: Sequence[str | int] = ()
    label: str | int | None = None
    color: str | int | None = None
    carry: Sequence[str | int] = ()
    header: bool | None = None
    skip_rows: int = 0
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

    # These say whether the metric accepts NaN, categories (in a DataFrame), and columns of mixed
    # units.
    missing: bool = False
    categories: bool = False
    any_units: bool = False
    on_disk: bool = False  # Large features may be read into a temporary file.

    never_features: Sequence[str | int] = ()  # The format reserves these columns.
    # If the names of some columns match this pattern, only those can be features.
    feature_pattern: str | None = None

    # When new rows are read for a saved model, these describe its training file.
    trained_on: Sequence[str] | None = None
    trained_label: str | None = None
    trained_width: int | None = None
    trained_first_index: int | None = None  # 0 or 1, for a libsvm file

    @property
    def matrix(self) -> bool:
        """Tell whether the file holds values for pairs of points rather than features."""
        return self.distances or self.similarities or self.symmetrize

    @property
    def chooses_columns(self) -> bool:
        chosen = self.columns, self.label, self.color
        return bool(self.ignore or self.carry) or any(each is not None for each in chosen)

    @property
    def allows_missing(self) -> bool:
        return self.missing or self.drop_incomplete
