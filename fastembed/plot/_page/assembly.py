"""Choose what a page holds: the points, their columns, and the checks of their places."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._neighbors.search import RECALL
from ..._spaces.distances import make_space
from ..._spaces.features import FeatureSpace
from ..._spaces.precomputed import GraphSpace
from ..._spaces.samples import sample_rows
from ..._spaces.space import Space
from ..._types import Array
from ...quality._assessment import PAIRS, Agreement, paired_distances, verdict
from ...quality._neighborhoods import kept_neighbors, sampled_trustworthiness
from ...quality._pairing import check_same_rows
from ...quality._stress import errors_by_point
from .._columns import Column
from .._steps import number_steps
from . import Page, content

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
    # A report has a verdict, sections of scores, and pictures with their captions.
    report: dict[str, Any] | None = None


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
        header["about"].append(
            f"On average, {kept.mean():.1f} of a point's {k} nearest neighbours are kept."
        )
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
    header["verdict"] = verdict(agreement, trust)._asdict()
    partners = max(_STRESS_PAIRS // data.n, _FEWEST_PARTNERS)
    errors = errors_by_point(data, make_space(Y * agreement.scale), data.unit(), partners, rng)
    shares = np.round(errors[shown] / (errors.mean() or 1.0), 2)
    steps = number_steps(shares)
    header["stress"] = {"steps": steps.names, "stepOf": steps.of(shares), "skewed": steps.is_skewed}


def make_page(
    Y: Array,
    text: Mapping[str, Column],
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
    columns = [content.column(name, each.take(shown)) for name, each in text.items()]
    header = content.places(np.asarray(Y[shown, :3], np.float64), rng)
    header |= {"columns": columns, "labelled": labelled, "about": [], "leftOut": [], "colouring": 0}
    header |= {"report": extras.report}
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
