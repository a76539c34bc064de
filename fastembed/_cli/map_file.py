"""Read a map back, and match its rows to those of its data."""

from collections import Counter
from typing import Any

import numpy as np

from .._io.options import Options
from .._io.reader import read_file
from .._io.writer import AXIS_NAME, carried_name, without_guard
from .._runtime.messages import warn
from .._table import Table
from .._types import Array
from .._validation.containers import dense


def _keys(columns: list[Array]) -> list[tuple[str, ...]]:
    return list(zip(*([without_guard(str(cell).strip()) for cell in column] for column in columns)))


def _order(found: list[Any], wanted: list[Any], path: str) -> list[int] | slice:
    """Return the position in the map of each row of the data."""
    if found == wanted:
        return slice(None)
    position = {key: at for at, key in enumerate(found)}
    if (
        len(position) == len(found)
        and len(set(wanted)) == len(wanted)
        and set(wanted) <= position.keys()
    ):
        if len(found) > len(wanted):
            warn(f"left out {len(found) - len(wanted):,} rows of {path} that the data lacks")
        return [position[key] for key in wanted]
    if Counter(found) == Counter(wanted):
        raise ValueError(
            f"The rows of {path} are in another order than the data's, and their labels repeat, so "
            "they cannot be matched. Give the map as 'fastembed embed' wrote it."
        )
    if len(found) == len(wanted):
        warn(f"the labels in {path} are not the data's, so the rows are matched by position")
    return slice(None)


def read_map(path: str, data: Table) -> Array:
    """Read a map in the order of its data, without the blank rows that --drop-incomplete leaves."""
    table = read_file(path, Options(missing=True, feature_pattern=AXIS_NAME))
    Y = np.asarray(dense(table.values))
    placed = ~np.isnan(Y).all(axis=1)
    if not (shared := [name for name in data.text if carried_name(name) in table.text]):
        return Y[placed]
    # The first column that the two files share is enough, if its values are unique.
    if len(set(data.text[shared[0]])) == len(data.text[shared[0]]):
        shared = shared[:1]
    found = _keys([table.text[carried_name(name)][placed] for name in shared])
    return Y[placed][_order(found, _keys([data.text[name] for name in shared]), path)]
