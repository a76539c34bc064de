"""Distances that a metric cannot give, and errors that name the rows concerned."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._types import Array
from .containers import dense
from .inputs import as_table, stream_blocks

_ROUNDING = 1e-6  # how far below 0 a formula such as 1 - cosine can fall in float32

PairAt = Callable[[int], tuple[Any, Any]]


class UndefinedDistanceError(ValueError):
    """This error carries the two rows themselves, since a solver does not know their indices."""

    rows: tuple[Any, ...] = ()


def defined(distances: Array, pair_at: PairAt) -> Array:
    """Check distances, and return them with rounding errors below 0 removed.

    `pair_at` gives the two rows at a flat position, for the error message.
    """
    least = distances.min(initial=0)
    greatest = distances.max(initial=0)
    if least >= 0 and greatest < np.inf:
        return distances
    finite = np.isfinite(distances)
    good = finite & (distances >= -_ROUNDING * distances.max(initial=1, where=finite))
    if good.all():
        return np.maximum(distances, 0)
    at = int(np.argmin(good))
    error = UndefinedDistanceError(
        f"The metric gave a distance of {distances.flat[at]} between two rows. Distances must be "
        "finite and non-negative; drop or correct these rows, or choose another metric."
    )
    error.rows = pair_at(at)
    raise error


def _find(row: Any, tables: dict[str, Any]) -> str:
    row = dense(row).ravel()
    for name, table in tables.items():
        for a, b in stream_blocks(*table.shape):
            block = dense(table[a:b])
            # NaN matches NaN here.
            same = ((block == row) | ((block != block) & (row != row))).all(axis=1)
            if same.any():
                return f"{name}[{a + same.argmax()}]"
    return "a training row"


@contextlib.contextmanager
def naming_rows(**tables: Any) -> Iterator[None]:
    """Rewrite the error of an undefined distance to say where its rows are in the input."""
    try:
        yield
    except UndefinedDistanceError as error:
        given = {name: table for name, table in tables.items() if table is not None}
        rows = error.rows
        try:
            given = {name: as_table(table) for name, table in given.items()}
        # The tables hold categories, among which only missing values make a distance undefined.
        except (TypeError, ValueError):
            import pandas as pd

            given = {name: pd.isna(np.asarray(table, object)) for name, table in given.items()}
            rows = tuple(np.isnan(row) for row in rows)
        names = " and ".join(_find(row, given) for row in rows)
        raise ValueError(str(error).replace("two rows", names or "two rows")) from None
