"""A map as a web page that can be explored, and that shows where it is not to be trusted."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._machine import finite_matrix

from .._docstrings.decorators import documented
from .._runtime.messages import first_few
from .._runtime.running import working
from .._spaces.distances import make_space
from .._spaces.gower import is_gower
from .._table import Table, text_types_of
from .._types import Data, Metric, Parameters
from .._validation.containers import dense, is_distance_object
from .._validation.labels import matched_rows
from .._validation.undefined_distances import naming_rows
from ._colours import is_rgb, rgb_values
from ._columns import carried, typed
from ._page import Page
from ._page.assembly import Extras, make_page

_NUMERIC = ("Int", "UInt", "Float", "Decimal", "Boolean")  # the names of polars's types
_HEAD = 50  # So many cells show whether a column holds vectors.


def _by_name(frame: Any) -> dict[str, Any]:
    """Return the columns of a dict, or of a table of pandas, polars or Arrow."""
    if hasattr(frame, "items"):
        return {str(name): cells for name, cells in frame.items()}
    return {name: frame[name] for name in getattr(frame, "column_names", frame.columns)}


def _is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "dtypes")


def _holds_numbers(cells: Any) -> bool:
    return getattr(cells.dtype, "kind", "O") in "biuf" or str(cells.dtype).startswith(_NUMERIC)


def _holds_vectors(cells: Any) -> bool:
    """Tell lists of numbers of one length from lists of tags or tokens."""
    head = cells.head(_HEAD).to_list()
    if not all(isinstance(cell, list | tuple | np.ndarray) for cell in head):
        return False
    is_numbers = all(isinstance(item, int | float | np.number) for item in head[0])
    return is_numbers and len(set(map(len, head))) == 1 and len(head[0]) > 1


def _features_and_text(data: Any, metric: Any) -> tuple[Any, Any, dict[str, Any]]:
    if isinstance(data, Table):
        text = {name: carried(data, name) for name in data.text}
        return data.values, "precomputed" if data.distances else metric, text
    if is_distance_object(data):
        return data.to_data_frame(), "precomputed", {}
    if not _is_frame(data):
        return data, metric, {}
    columns = _by_name(data)
    others = {name: cells for name, cells in columns.items() if not _holds_numbers(cells)}
    if is_gower(metric) or not others:
        return data, metric, others
    vectors = [name for name, cells in others.items() if _holds_vectors(cells)]
    if len(vectors) == 1:
        return columns.pop(vectors[0]), metric, columns
    features = [name for name in data.columns if str(name) not in others]
    return data[features] if features else None, metric, others


def _feature(data: Any, name: str, others: Collection[str]) -> Any:
    """Return the column of the data that `color` names."""
    names = []
    if isinstance(data, Table):
        if name in (names := data.columns or []):
            at = names.index(name)
            values: Any = data.values
            return values.iloc[:, at] if _is_frame(values) else dense(values[:, [at]]).ravel()
    elif _is_frame(data) and name in (names := list(_by_name(data))):
        return _by_name(data)[name]
    known = first_few(list(dict.fromkeys([*others, *names])), 20)
    raise ValueError(f"color={name!r} is not among the columns: {known or 'none'}.")


def _unused_name(name: str, taken: Collection[str]) -> str:
    return _unused_name(f"{name}_", taken) if name in taken else name


@documented
def interactive(
    Y: ArrayLike,
    *,
    labels: Collection[object] | None = None,
    color: ArrayLike | str | None = None,
    data: Data | Table | None = None,
    columns: Mapping[str, ArrayLike] | None = None,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    title: str | None = None,
    n_jobs: int | None = None,
) -> Page:
    """Make a web page on which a map can be zoomed, searched, recoloured and lassoed.

    The page is one file, and needs no network. It holds the labels and the columns, so share it
    only with those who may read them.

    Parameters
    ----------
    Y : array-like of shape (n, d)
        The map. Of over a million points, or 200,000 in three dimensions, a random sample is
        shown. Axes after the third are not.
    labels : sequence of length n, default=None
        The points' names.
    color : array-like of shape (n,) or (n, 3), or str, default=None
        The first colouring: classes, numbers, dates, RGB values, or the name of any column of
        `data` or `columns`. A categorical column is coloured by class, even if it holds numbers.
    data : array-like, sparse matrix or Table, default=None
        What was mapped. With it, points can be coloured by how faithful their places are and, up
        to 200,000 of them, a click lights up a point's true neighbours. The text columns of a
        DataFrame or a Table are added to `columns`.
    columns : dict or DataFrame, default=None
        Further values for each point, by name, to show, search, colour by and download. They are
        not features.
    {graph_metric}
    {metric_params}
    title : str, default=None
        The heading of the page.
    {n_jobs}

    Returns
    -------
    page : object
        A notebook shows it, and `page.save(path)` writes it.

    Examples
    --------
    {iris_map}
    >>> fastembed.plot.interactive(Y, color=load_iris().target, data=X).save("iris.html")
    """
    Y = finite_matrix(matched_rows(Y, data), "Y").astype(np.float64, copy=False)
    n = len(Y)
    if n == 0:
        raise ValueError(f"A page needs some rows; got shape {Y.shape}.")
    X, metric, given = _features_and_text(data, metric)
    has_names = isinstance(data, Table) and bool(given) and text_types_of(data).first_names_rows
    labelled = labels is not None or has_names
    if columns is not None:
        given |= _by_name(columns)
    if labels is not None:
        names = labels if hasattr(labels, "dtype") else list(labels)
        given = {_unused_name("label", given): names, **given}
    colouring: Any = color
    if color is None:
        colouring = data.color if isinstance(data, Table) else None
    elif isinstance(color, str):
        given[color] = given[color] if color in given else _feature(data, color, given)
    elif is_rgb(color):
        colouring = rgb_values(color, n)
    else:
        colouring = _unused_name(str(getattr(color, "name", None) or "color"), given)
        given[colouring] = color
    text = {name: typed(cells, name, n) for name, cells in given.items()}
    with working(n_jobs), naming_rows(data=X):
        space = (
            None
            if X is None
            else make_space(X, metric, metric_params, missing=True, graph=True, empty=True)
        )
        return make_page(Y, text, labelled, colouring, space, title or f"{n:,} points", Extras())
