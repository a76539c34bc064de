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
    """Carries the two rows themselves: deep in a solver, their numbers are no longer known."""

    rows: tuple[Any, ...] = ()


def defined(distances: Array, pair_at: PairAt) -> Array:
    """The distances, with rounding below 0 removed. `pair_at` gives the rows at a flat position."""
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
        "finite and non-negative; drop or mend these rows, or choose another metric."
    )
    error.rows = pair_at(at)
    raise error


def _find(row: Any, tables: dict[str, Any]) -> str:
    row = dense(row).ravel()
    for name, table in tables.items():
        for a, b in stream_blocks(*table.shape):
            block = dense(table[a:b])
            same = ((block == row) | ((block != block) & (row != row))).all(axis=1)  # NaN too
            if same.any():
                return f"{name}[{a + same.argmax()}]"
    return "a training row"


@contextlib.contextmanager
def naming_rows(**tables: Any) -> Iterator[None]:
    """Say where in the caller's tables the rows of an undefined distance stand."""
    try:
        yield
    except UndefinedDistanceError as error:
        given = {name: table for name, table in tables.items() if table is not None}
        rows = error.rows
        try:
            given = {name: as_table(table) for name, table in given.items()}
        except (TypeError, ValueError):  # categories, among which only gaps leave no distance
            import pandas as pd

            given = {name: pd.isna(np.asarray(table, object)) for name, table in given.items()}
            rows = tuple(np.isnan(row) for row in rows)
        names = " and ".join(_find(row, given) for row in rows)
        raise ValueError(str(error).replace("two rows", names or "two rows")) from None
