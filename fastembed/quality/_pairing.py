"""The pairing of a map with its data."""

from typing import Any, Self

import numpy as np

from .._docstrings.decorators import documented, public
from .._spaces.distances import make_space
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array, Metric, Parameters, Seed
from .._validation import parameters
from .._validation.labels import matched_rows


@public("fastembed.quality")
@documented
class Score(float):
    """A float that also has a standard error.

    Parameters
    ----------
    value : float
        The score.
    standard_error : float, default=0.0
        The standard error of an estimate from a sample, or 0 for an exact score.

    Attributes
    ----------
    standard_error : float
        As it was given.

    Examples
    --------
    {iris_map}
    >>> score = fastembed.quality.relative_error(X, Y, sample=2000)
    >>> round(score, 2), score.standard_error > 0
    (0.04, True)
    """

    standard_error: float

    def __new__(cls, value: float, standard_error: float = 0.0) -> Self:
        score = super().__new__(cls, value)
        score.standard_error = float(standard_error)
        return score


def check_same_rows(data: Space, mapped: Space) -> None:
    if data.n != mapped.n or data.n < 2:
        raise ValueError(
            f"The data has {data.n} rows and the map has {mapped.n}; "
            "they must be the same rows, and at least 2."
        )


def spaces(
    X: Any, Y: Any, metric: Metric, params: Parameters | None, missing: bool
) -> tuple[Space, Space]:
    data, mapped = make_space(X, metric, params, missing=missing), make_space(matched_rows(Y, X))
    check_same_rows(data, mapped)
    return data, mapped


def scored_rows(n: int, sample: int | None, random_state: Seed) -> Array:
    count = n if sample is None else parameters.whole("sample", sample, 2)
    return sample_rows(n, count, parameters.generator(random_state))


def standard_error(per_row: Array, n: int) -> float:
    """Return the standard error of the mean over a sample from n rows."""
    m = len(per_row)
    return float(per_row.std(ddof=1) * np.sqrt((1 - m / n) / m))
