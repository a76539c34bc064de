"""A map as a web page that can be explored, and that shows where it is not to be trusted."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._machine import finite_matrix

from .._docstrings.decorators import documented
from .._neighbors.search import RECALL
from .._runtime.running import working
from .._spaces.distances import make_space
from .._spaces.features import FeatureSpace
from .._spaces.gower import is_gower
from .._spaces.precomputed import GraphSpace
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._table import Table
from .._types import Array, Data, Metric, Parameters
from .._validation.containers import is_distance_object, without_padding
from .._validation.labels import matched_rows
from .._validation.undefined_distances import naming_rows
from ..quality._assessment import PAIRS, Agreement, paired_distances, verdict
from ..quality._neighborhoods import kept_neighbors, sampled_trustworthiness
from ..quality._pairing import check_same_rows
from ..quality._stress import errors_by_point
from ._page import Page, content

# These limits keep the page responsive in a browser, and to a few tens of megabytes.
MOST_POINTS = {1: 1_000_000, 2: 1_000_000, 3: 200_000}
MOST_WITH_NEIGHBORS = 200_000
_NEIGHBORS = 10
_RANKED_ROWS = 50_000
_STRESS_PAIRS = 50_000_000
_FEWEST_PARTNERS = 100  # The stress of a point is estimated from at least this many other points.


class Extras(NamedTuple):
    """Content of a page that only the command line adds."""

    # This is the row of each point in its file, if some rows were dropped.
    rows: Array | None = None
    scores: Sequence[tuple[str, str]] = ()
    pictures: Sequence[tuple[str, str]] = ()  # Each picture is a description and a data URL.


def _knows_all_distances(data: Space) -> bool:
    return not np.isnan(getattr(data, "matrix", np.zeros(1)).max())


def _faithfulness(data: Space, Y: Array, shown: Array, header: dict[str, Any]) -> None:
    """Add a quality score for each shown point, and a verdict on the whole map."""
    mapped = make_space(Y)
    check_same_rows(data, mapped)
    k = min(_NEIGHBORS, (data.n - 1) // 2)
    has_ranks = k > 0 and _knows_all_distances(data)
    if has_ranks and data.n > MOST_WITH_NEIGHBORS:
        header["leftOut"].append(
            f"Above {MOST_WITH_NEIGHBORS:,} points, the neighbours in the data are left out."
        )
    elif has_ranks:
        neighbors, kept = kept_neighbors(data, mapped, k, RECALL)
        header["k"] = k
        header["kept"] = kept.astype(np.uint8)
        header["neighbors"] = content.narrowest(np.where(neighbors < 0, data.n, neighbors))
        header["about"].append(f"On average, {kept.mean():.1f} of {k} neighbours are kept.")
    if isinstance(data, GraphSpace) or len(data.empty_rows()):  # Some pairs have no distance.
        return
    rng = np.random.default_rng(0)
    agreement = Agreement.of(*paired_distances(data, mapped, PAIRS, rng))
    trust = None
    if has_ranks and isinstance(data, FeatureSpace) and data.n > MOST_WITH_NEIGHBORS:
        # Ranks among all rows would need two copies of them.
        some = sample_rows(data.n, _RANKED_ROWS, rng)
        trust = sampled_trustworthiness(data.subset(some), mapped.subset(some), k)
    elif has_ranks:
        trust = sampled_trustworthiness(data, mapped, k)
    header["about"].insert(0, verdict(agreement, trust))
    partners = max(_STRESS_PAIRS // data.n, _FEWEST_PARTNERS)
    errors = errors_by_point(data, make_space(Y * agreement.scale), data.unit(), partners, rng)
    header["stress"] = (errors[shown] / (errors.mean() or 1.0)).astype(np.float32)


def make_page(
    Y: Array,
    text: Mapping[str, Array],
    labelled: bool,
    color: str | Array | None,
    data: Space | None,
    title: str,
    extras: Extras,
) -> Page:
    """Build the page. `color` names a column of `text` or holds RGB values.

    If `labelled` is true, the first column of `text` names the rows.
    """
    rng = np.random.default_rng(0)
    shown = sample_rows(len(Y), MOST_POINTS[min(Y.shape[1], 3)], rng)
    columns = [content.column(name, cells[shown]) for name, cells in text.items()]
    header = content.places(np.asarray(Y[shown, :3], np.float64), rng)
    header |= {"columns": columns, "labelled": labelled, "about": [], "leftOut": [], "colouring": 0}
    header |= {"scores": list(extras.scores), "pictures": list(extras.pictures)}
    if len(shown) < len(Y):
        header["leftOut"].append(
            f"This page holds a random {len(shown):,} of the {len(Y):,} points. Its search and "
            "its downloads leave out the others."
        )
    if len(shown) < len(Y) or extras.rows is not None:
        header["rows"] = (shown if extras.rows is None else extras.rows[shown]).astype(np.uint32)
    if Y.shape[1] > 3:
        header["leftOut"].append(f"Only the first 3 of the {Y.shape[1]} axes are shown.")
    if Y.shape[1] == 1:
        header["about"].append("The map is a line. Heights are random, to part the points.")
    if longest := content.shorten(columns):
        header["leftOut"].append(f"Text is cut to {longest} characters, in downloads too.")
    # The page offers these colourings in order: none, the RGB palette, each column, and
    # faithfulness.
    if isinstance(color, str):
        header["colouring"] = 1 + list(text).index(color)
    elif color is not None:
        header |= {"palette": content.palette(color[shown]), "colouring": 1}
    if data is not None:
        _faithfulness(data, Y, shown, header)
    return Page(title, content.packed(header))


def _cells(values: Any, name: str, n: int) -> Array:
    cells = np.asarray(values.to_numpy() if hasattr(values, "to_numpy") else values, object)
    if cells.shape != (n,):
        raise ValueError(f"{name} needs one value for each of {n} points; got shape {cells.shape}.")
    return cells


def _rgb(color: Any, n: int) -> Array:
    rgb = finite_matrix(color, "color").astype(np.float64)
    if rgb.shape != (n, 3) or rgb.min() < 0 or rgb.max() > 255:
        raise ValueError(f"color needs one value or RGB triple for each of {n} points.")
    return rgb / 255 if rgb.max() > 1 else rgb


def _features_and_text(data: Any, metric: Any) -> tuple[Any, Any, dict[str, Any]]:
    if isinstance(data, Table):
        return data.values, "precomputed" if data.distances else metric, dict(data.text)
    if is_distance_object(data):
        return data.to_data_frame(), "precomputed", {}
    if not hasattr(data, "select_dtypes") or is_gower(metric):
        return data, metric, {}
    features = data.select_dtypes(["number", "bool"])
    text = {str(name): cells for name, cells in data.items() if name not in features}
    vectors = [name for name, cells in text.items() if np.ndim(cells.iloc[0]) == 1]
    if len(vectors) == 1:
        text = {str(name): cells for name, cells in data.items()}
        return text.pop(vectors[0]), metric, text
    return features if features.shape[1] else None, metric, text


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
        The first colouring: classes, numbers, RGB values, or the name of a column.
    data : array-like, sparse matrix or Table, default=None
        What was mapped. With it, points can be coloured by how faithful their places are and, up
        to 200,000 of them, a click lights up a point's true neighbours. The text columns of a
        DataFrame or a Table are added to `columns`.
    columns : dict or DataFrame, default=None
        Further values for each point, by name, to show, search and colour by.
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
    labelled = labels is not None or (isinstance(data, Table) and bool(given))
    if columns is not None:
        given |= {str(name): columns[name] for name in getattr(columns, "columns", columns)}
    if labels is not None:
        given = {_unused_name("label", given): list(labels), **given}
    colouring: Any = color
    if isinstance(color, str) and color not in given:
        raise ValueError(f"color={color!r} is not among the columns: {', '.join(given) or 'none'}.")
    if color is None and isinstance(data, Table):
        colouring = data.color
    elif without_padding(color).ndim == 2:
        colouring = _rgb(color, n)
    elif color is not None and not isinstance(color, str):
        colouring = _unused_name(str(getattr(color, "name", None) or "color"), given)
        given[colouring] = color
    text = {name: _cells(values, name, n) for name, values in given.items()}
    with working(n_jobs), naming_rows(data=X):
        space = (
            None
            if X is None
            else make_space(X, metric, metric_params, missing=True, graph=True, empty=True)
        )
        return make_page(Y, text, labelled, colouring, space, title or f"{n:,} points", Extras())
