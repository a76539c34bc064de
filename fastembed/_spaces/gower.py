"""Tables that mix numbers, categories and missing values, under Gower's distance (1971).

The kinds of column are those of R's cluster::daisy. A number counts by its share of the column's
range, and so does the rank of an ordered category. Other categories are equal or not. A flag counts
only where one of the two rows has it set.
"""

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fastembed_kernels._distances import gower_metric, standard_name

from .._schema.state import Sizes, stored
from .._types import Array, Parameters
from .._validation.containers import unwrapped
from .._validation.inputs import as_table
from .._validation.unsuited_rows import check_numbers, refuse_unsuited
from .features import DenseSpace
from .space import Space

NUMBER, FLAG, NOMINAL, ORDERED = "number", "flag", "nominal", "ordered"
_UNSEEN = -1.0  # the code of a category that no training row has


def is_gower(metric: object) -> bool:
    return standard_name(metric) == "gower"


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


def may_have_categories(X: Any) -> bool:
    """Tell whether a table may hold anything but numbers."""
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


def _common_order(name: Any, first: list[str], second: list[str]) -> list[str]:
    """Return the levels of two ordered columns, of which one must list the other's in order."""
    longer, shorter = (first, second) if len(first) >= len(second) else (second, first)
    if [level for level in longer if level in shorter] != shorter:
        raise ValueError(
            f"Column {name!r} is ordered as {first} in one table and as {second} in the other. "
            "Give it the same ordered categories in both."
        )
    return longer


def _with_unseen(levels: list[str], column: Any) -> list[str]:
    return levels + sorted(set(map(str, column[_codes(column, NOMINAL, levels) == _UNSEEN])))


def _shared_kind_and_levels(columns: list[Any]) -> tuple[str, list[str]]:
    """Describe one column of several tables. Joining them in pandas would lose the categories."""
    import pandas as pd

    declared = [_kind_and_levels(column) for column in columns if column.dtype == "category"]
    if not declared:
        known = [column for column in columns if column.notna().any()] or columns
        return _kind_and_levels(pd.concat(known).infer_objects())
    if orders := [levels for kind, levels in declared if kind == ORDERED]:
        return ORDERED, _common_order(columns[0].name, orders[0], orders[-1])
    levels = list(dict.fromkeys(level for _, each in declared for level in each))
    for column in columns:
        levels = _with_unseen(levels, column)
    return NOMINAL, levels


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


@stored("MixedSpace", kinds=_one_for_each_feature, levels=_one_for_each_feature)
@dataclass(eq=False)
class GowerSpace(DenseSpace):
    """X holds each category as its position in its column's `levels`."""

    kinds: list[str]
    levels: list[list[str]]

    def table_of(self, X: Any) -> Any:
        return _coded(_as_frame(X), self.kinds, self.levels)

    def knowing(self, X: Any) -> Space:
        levels = list(self.levels)
        for c, (kind, (_, column)) in enumerate(zip(self.kinds, _as_frame(X).items())):
            if kind == NOMINAL:
                levels[c] = _with_unseen(levels[c], column)
        return replace(self, levels=levels)


def gower_space(X: Any, params: Parameters, others: Any = None) -> GowerSpace:
    """Return the space of X. The rows of `others` also count towards the levels and the ranges."""

    if params:
        raise TypeError(f"Metric 'gower' has no parameter {min(params)!r}; it takes none.")
    frames = [_as_frame(table) for table in (X, others) if table is not None]
    widths = [frame.shape[1] for frame in frames]
    if len(set(widths)) > 1:
        raise ValueError(f"X has {widths[1]} columns but Y has {widths[0]}; they must agree.")
    described = [
        _shared_kind_and_levels([frame.iloc[:, c] for frame in frames]) for c in range(widths[0])
    ]
    kinds = [kind for kind, _ in described]
    levels = [each for _, each in described]
    codes = np.vstack([_coded(frame, kinds, levels) for frame in frames])
    check_numbers(codes, "gower")
    metric = gower_metric([codes], np.array(kinds) == NOMINAL, np.array(kinds) == FLAG)
    refuse_unsuited(codes, metric)
    return GowerSpace(codes[: len(frames[0])], metric, kinds, levels)
