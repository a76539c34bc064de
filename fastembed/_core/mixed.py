"""Tables that mix numbers, categories and gaps, under Gower's distance (1971).

The kinds of column are those of R's cluster::daisy. A number counts by its share of the column's
range, and so does the rank of an ordered category. Other categories are equal or not. A flag counts
only where one of the two rows has it set.
"""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import gower_measure

from .containers import unwrapped
from .features import DenseSpace, check_values
from .inputs import as_table
from .state import Sizes, stored
from .types import Array

NUMBER, FLAG, NOMINAL, ORDERED = "number", "flag", "nominal", "ordered"
_UNSEEN = -1.0  # the code of a category that no training row has


def is_gower(metric: Any) -> bool:
    return isinstance(metric, str) and metric.lower() == "gower"


def _as_frame(X: Any) -> Any:
    import pandas as pd

    X = unwrapped(X)
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if not isinstance(X, pd.DataFrame):
        X = np.asarray(X, getattr(X, "dtype", object))
        if X.ndim != 2:
            raise ValueError(f"X must be a table of rows and columns; got shape {X.shape}.")
    return pd.DataFrame(X).infer_objects()


def has_kinds(X: Any) -> bool:
    """Whether a table may hold anything but numbers."""
    is_numeric_array = isinstance(X, np.ndarray) and X.dtype.kind in "iuf"
    return not (sparse.issparse(X) or is_numeric_array)


def _kind_and_levels(column: Any) -> tuple[str, list[str]]:
    import pandas as pd

    if column.dtype == "category":
        levels = list(dict.fromkeys(map(str, column.cat.categories)))
        return ORDERED if column.cat.ordered else NOMINAL, levels
    content = pd.api.types.infer_dtype(column, skipna=True)
    if content == "boolean":
        return FLAG, []
    numeric = ("empty", "integer", "floating", "mixed-integer-float", "decimal", "date", "datetime")
    if column.dtype.kind in "iufmM" or content in numeric:
        return NUMBER, []
    return NOMINAL, sorted(set(map(str, column.dropna())))


def _numbers(column: Any) -> Array:
    import pandas as pd

    if pd.api.types.infer_dtype(column, skipna=True) in ("date", "datetime", "datetime64"):
        column = pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    try:
        return column.astype(object).where(column.notna(), np.nan).to_numpy(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Column {column.name!r} held numbers in the fit, and now does not ({error})."
        ) from None


def _codes(column: Any, kind: str, levels: list[str]) -> Array:
    import pandas as pd

    found, values = pd.factorize(column)
    known: dict[Any, float] = {level: code for code, level in enumerate(levels)}
    # New rows may hold as the number 3.0 what the training rows held as "3".
    for code, level in enumerate(levels):
        with contextlib.suppress(ValueError):
            known[float(level)] = code
    codes = [known.get(str(value), known.get(value, _UNSEEN)) for value in values]
    if kind == ORDERED and _UNSEEN in codes:
        raise ValueError(
            f"Column {column.name!r} holds {values[codes.index(_UNSEEN)]!r}, which has no place "
            "in the order of the fitted categories. Give it as missing, or fit again with it."
        )
    return np.array([*codes, np.nan], np.float64)[found]


def _coded(frame: Any, kinds: list[str], levels: list[list[str]]) -> Array:
    if frame.shape[1] != len(kinds):
        raise ValueError(f"X has {frame.shape[1]} columns, but {len(kinds)} are expected.")
    out = np.empty(frame.shape)
    for c, (_, column) in enumerate(frame.items()):
        is_category = kinds[c] in (NOMINAL, ORDERED)
        out[:, c] = _codes(column, kinds[c], levels[c]) if is_category else _numbers(column)
    return as_table(out)


def _one_for_each_feature(value: Any, sizes: Sizes) -> bool:
    return isinstance(value, list) and len(value) == sizes["features"]


@stored(kinds=_one_for_each_feature, levels=_one_for_each_feature)
@dataclass(eq=False)
class MixedSpace(DenseSpace):
    """X holds each category as its position in its column's `levels`."""

    kinds: list[str]
    levels: list[list[str]]

    def table_of(self, X: Any) -> Any:
        return _coded(_as_frame(X), self.kinds, self.levels)


def mixed_space(X: Any, params: dict[str, Any], others: Any = None) -> MixedSpace:
    """The space of X. The rows of `others` also count towards the levels and the ranges."""
    import pandas as pd

    if params:
        raise TypeError(f"Metric 'gower' has no parameter {min(params)!r}; it takes none.")
    frames = [_as_frame(table) for table in (X, others) if table is not None]
    widths = [frame.shape[1] for frame in frames]
    if len(set(widths)) > 1:
        raise ValueError(f"X has {widths[1]} columns but Y has {widths[0]}; they must agree.")
    whole = pd.concat([frame.set_axis(frames[0].columns, axis=1) for frame in frames])
    described = [_kind_and_levels(column) for _, column in whole.items()]
    kinds = [kind for kind, _ in described]
    levels = [each for _, each in described]
    codes = _coded(whole, kinds, levels)
    check_values(codes, "gower")
    measure = gower_measure([codes], np.array(kinds) == NOMINAL, np.array(kinds) == FLAG)
    return MixedSpace(codes[: len(frames[0])], measure, kinds, levels)
