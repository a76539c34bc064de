"""Rows that the user pins to given places, and the bending of a map so that it meets them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import orthogonal_procrustes

from .._types import Array
from .graph import AffinityGraph
from .interpolation import Walks, interpolated

_OWN_SHARE = 0.1  # So much of an initial map is kept, to part the rows that go with one pin.
_SMOOTH_BENDS = 5
_FARTHEST = 1e9  # The forces between rows that are farther apart would underflow float32.


class Pins(NamedTuple):
    mask: Array  # of the rows
    places: Array  # one for each pinned row, in float32

    def among(self, rows: Array | slice) -> "Pins":
        """Return the pins of some rows, numbered as in a map of those alone."""
        kept = np.zeros_like(self.mask)
        kept[rows] = True
        return Pins(self.mask[rows], self.places[kept[self.mask]])


def checked_pins(pinned: ArrayLike | None, n: int, d: int) -> Pins | None:
    """Return the pins of an array with a row of NaN for each free row, or None if it has none."""
    if pinned is None:
        return None
    try:
        places = np.array(pinned, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"pinned must be an array of numbers of shape {(n, d)}, with a row of NaN for each "
            f"free row ({error})."
        ) from None
    if places.shape != (n, d):
        raise ValueError(
            f"pinned must have the map's shape {(n, d)}, with a row of NaN for each free row; got "
            f"{places.shape}."
        )
    absent = np.isnan(places)
    mask = np.logical_not(absent.all(axis=1))
    if (partial := mask & absent.any(axis=1)).any():
        raise ValueError(
            f"Row {partial.argmax()} of pinned is partly NaN. Give all its coordinates to pin it, "
            "or only NaN to leave it free."
        )
    if (far := (np.abs(places) > _FARTHEST).any(axis=1)).any():
        raise ValueError(
            f"Row {far.argmax()} of pinned is {places[far.argmax()].tolist()}. Give finite "
            f"coordinates, of at most {_FARTHEST:g}, or NaN to leave the row free."
        )
    return Pins(mask, places[mask].astype(np.float32)) if mask.any() else None


def turned(Y: Array, rows: Array | slice, places: Array) -> Array:
    """Return Y, shifted, rotated and reflected so that these rows lie nearest to the places."""
    centre, target = (each.mean(axis=0, dtype=np.float64) for each in (Y[rows], places))
    rotation = orthogonal_procrustes(Y[rows] - centre, places - target)[0]
    return (Y - centre) @ rotation + target


def bent(Y: Array, graph: AffinityGraph, pins: Pins) -> Array:
    """Return Y with the pinned rows at their places, and each other row carried along by the pins
    that are near it in the graph.
    """
    if not pins.mask.any():
        return Y
    Y = turned(Y, pins.mask, pins.places)
    shifts = np.zeros_like(Y)
    # Smooth shifts move whole clusters, but miss the pins a little. The last shift is exact.
    for ends_at_pins in [False] * _SMOOTH_BENDS + [True]:
        shifts[pins.mask] = pins.places - Y[pins.mask]
        Y += Walks(graph, shifts, pins.mask, ends_at_pins).finish()
    Y = Y.astype(np.float32)
    Y[pins.mask] = pins.places
    return Y


def arranged_like(initial: Array, graph: AffinityGraph, pins: Pins) -> Array:
    """Return an initial map of the same size, in which the pinned rows have the pins' shape."""
    if len(pins.places) < 2 or not np.ptp(pins.places, axis=0).any():
        return initial
    shape = pins.places - pins.places.mean(axis=0, dtype=np.float64)
    shape *= np.sqrt(initial.var(axis=0).sum() / shape.var(axis=0).sum())
    initial = turned(initial, pins.mask, shape)
    wanted = initial.copy()
    wanted[pins.mask] = shape
    return (1 - _OWN_SHARE) * interpolated(graph, wanted, pins.mask) + _OWN_SHARE * initial
