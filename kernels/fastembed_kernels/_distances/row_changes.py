"""The transformations that some metrics apply to each row, and the rows that they cannot take."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._machine.jit import Array

ANGULAR = ("cosine", "correlation")
# The first is the Jensen-Shannon distance, and the second is the divergence.
ON_SHARES = ("jensenshannon", "jensen_shannon", "hellinger")
# These metrics scale each row to size 1, which an empty row cannot be. Where such a row is allowed,
# its first column takes this value, so that it is farther from the others than any two of them are.
EMPTY_ROW_SIZE = 8.0


def _normalised(rows: Array, size_of: Callable[[Array], Array]) -> Array:
    largest = np.abs(rows).max(axis=1)
    empty = largest == 0
    rows[empty, 0] = largest[empty] = 1
    rows /= largest[:, None]  # This keeps the size from overflowing.
    rows /= size_of(rows)[:, None]
    rows[empty, 0] = EMPTY_ROW_SIZE
    return rows


def directions(rows: Array, name: str, stretch: Array | None = None) -> Array:
    """Return the rows at unit length. `stretch` holds the square roots of the columns' weights."""
    rows = np.array(rows, np.float64, order="C")
    if name == "correlation":
        constant = _are_constant(rows if stretch is None else rows[:, stretch > 0])
        rows -= np.average(rows, 1, None if stretch is None else stretch**2, keepdims=True)
        rows[constant] = 0  # Their mean may have a rounding error.
    if stretch is not None:
        rows *= stretch
    return _normalised(rows, lambda rows: np.sqrt(np.einsum("ij,ij->i", rows, rows)))


def shares(rows: Array) -> Array:
    return _normalised(np.array(rows, np.float64, order="C"), lambda rows: rows.sum(axis=1))


def on_sphere(rows: Array) -> Array:
    latitude, longitude = np.array(rows.T, np.float64, order="C")
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def are_binary(rows: Array) -> bool:
    if rows.dtype.kind == "f":
        return bool(((rows == 0) | (rows == 1)).all())
    return rows.dtype.kind == "b" or bool(rows.min(initial=0) >= 0 and rows.max(initial=0) <= 1)


def _are_constant(rows: Array) -> Any:
    return (rows == rows[:, :1]).all(axis=1)


def _are_no_shares(rows: Array) -> Any:
    return (rows < 0).any(axis=1) | ~rows.any(axis=1)


def _are_no_places(rows: Array) -> Array:
    # In float32, pi / 2 is rounded upwards.
    return np.abs(rows[:, 0], dtype=np.float64) > math.pi / 2 + 1e-6


_DROP = "Drop them or choose another metric."
# For each metric that cannot take some rows: a test for them, their description, and the advice.
REFUSALS: dict[str, tuple[Callable[[Array], Any], str, str]] = {
    "cosine": (lambda rows: ~rows.any(axis=1), "are all zero", _DROP),
    "correlation": (_are_constant, "are constant", _DROP),
    **dict.fromkeys(ON_SHARES, (_are_no_shares, "are all zero or hold a negative value", _DROP)),
    "haversine": (
        _are_no_places,
        "have a latitude beyond pi / 2",
        "Give latitude, then longitude, in radians; numpy.radians converts degrees.",
    ),
    "gower": (lambda rows: np.isnan(rows).all(axis=1), "are all missing", "Drop them."),
    "nan_euclidean": (lambda rows: np.isnan(rows).all(axis=1), "are all NaN", "Drop them."),
}


def undefined_rows(rows: Array, name: str) -> Array:
    return np.flatnonzero(REFUSALS[name][0](rows))


def refuse_undefined(rows: Array, name: str) -> None:
    """Raise an error that names the rows with these indices, if there are any."""
    if len(rows):
        _, fault, advice = REFUSALS[name]
        listed = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
        raise ValueError(
            f"The {name} distance is undefined for rows that {fault}: rows {listed}. {advice}"
        )
