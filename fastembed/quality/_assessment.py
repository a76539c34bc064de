"""What a map can be trusted for, whether or not it has the data's unit."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array
from ._stress import random_pairs

PAIRS = 200_000  # So many pairs give a correlation to about 0.002.
_STRAIN_POINTS = 700
_SAME_SCALE = 0.06  # A map's size may miss a loss's optimum by this share.
# The verdict asks for at most this error, or at least this rank correlation and trustworthiness.
_FAITHFUL_ERROR = 0.12
_RIGHT_ORDER = 0.8
_TRUSTWORTHY = 0.93


def paired_distances(
    data: Space, mapped: Space, most: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the known distances in the data and those in the map, for all pairs or a sample."""
    if data.n * (data.n - 1) // 2 <= most:
        first, second = np.triu_indices(data.n, 1)
    else:
        first, second = random_pairs(data.n, most, rng)
    delta, d = data.paired(first, second), mapped.paired(first, second)
    known = ~np.isnan(delta)
    return delta[known], d[known]


def _cosine(a: Array, b: Array) -> float:
    a, b = (values / (abs(values).max(initial=0) or 1.0) for values in (a, b))
    size = np.sqrt((a @ a) * (b @ b))
    return float(a @ b / size) if size else float(np.array_equal(a, b))


def best_scale(delta: Array, d: Array, weights: Array | float = 1.0) -> float:
    """Return the factor on the map's distances that minimises the stress."""
    unit = d.max(initial=0)
    return (
        float(np.sum(weights * delta * (d / unit)) / np.sum(weights * d * (d / unit)))
        if unit
        else 1.0
    )


def _classical_scale(data: Space, mapped: Space, rng: np.random.Generator) -> float:
    """Return the factor on the map that brings its inner products nearest to the data's."""
    points = sample_rows(data.n, _STRAIN_POINTS, rng)
    ends = np.repeat(points, len(points)), np.tile(points, len(points))
    products = []
    for space in (data, mapped):
        squares = (space.paired(*ends).reshape(len(points), -1) / data.unit()) ** 2
        squares -= squares.mean(axis=0)
        products.append((squares - squares.mean(axis=1, keepdims=True)).ravel())
    return float(np.sqrt(products[0] @ products[1] / (products[1] @ products[1])))


def is_in_the_datas_unit(data: Space, mapped: Space, delta: Array, d: Array) -> bool:
    """Tell whether the map's size is the best for stress, Sammon's stress or classical scaling.

    A map by one of those methods has such a size, and any other only by chance.
    """
    with np.errstate(all="ignore"):  # A scale that is NaN matches none.
        scales = (
            lambda: best_scale(delta, d),
            lambda: best_scale(delta, d, np.where(delta > 0, 1 / delta, 0)),
            lambda: _classical_scale(data, mapped, np.random.default_rng(0)),
        )
        return any(abs(scale() - 1) <= _SAME_SCALE for scale in scales)


class Agreement(NamedTuple):
    """How well the distances in a map agree with those in the data."""

    scale: float  # the factor on the map that gives the least stress
    error: float  # the relative error at that scale
    rank_correlation: float  # Spearman's

    @classmethod
    def of(cls, delta: Array, d: Array) -> "Agreement":
        error = np.sqrt(max(1 - _cosine(delta, d) ** 2, 0))
        ranks = (rankdata(values) - (len(values) + 1) / 2 for values in (delta, d))
        return cls(best_scale(delta, d), float(error), _cosine(*ranks))


class Verdict(NamedTuple):
    """What a map can be trusted for, in whole sentences."""

    headline: str
    reasons: str
    advice: str


_FOR_NEIGHBORS = "For truer neighbourhoods, map the data by t-SNE or UMAP."
_FOR_DISTANCES = (
    "For truer distances, map the data by MDS or by the hybrid, or in three dimensions."
)
_FOR_CHANCE = (
    "Check that it is a map of these rows in this order, and of the same columns under the same "
    "metric. If it is, the data may have no structure that so few dimensions can show."
)


def _on_distances(agreement: Agreement) -> str:
    if agreement.error <= _FAITHFUL_ERROR:
        return "Distances are close to those in the data, in proportion."
    if agreement.rank_correlation >= _RIGHT_ORDER:
        return "The map shows which points are far apart, but not by how much."
    if agreement.rank_correlation >= 0.5:
        return "Gaps and sizes are only a rough guide to the data's."
    return "Gaps and sizes say little about the data."


def _on_neighbors(trustworthiness: float) -> str:
    if trustworthiness >= _TRUSTWORTHY:
        return "Points that lie together are alike."
    if trustworthiness >= 0.8:
        return "Points that lie together are mostly alike, but not always."
    return "Points that lie together may well be unrelated."


def verdict(agreement: Agreement, trustworthiness: float | None) -> Verdict:
    """Judge a map. It has no trustworthiness if it is tiny, or if some distances are missing."""
    reasons = _on_distances(agreement)
    is_close = agreement.error <= _FAITHFUL_ERROR
    has_layout = is_close or agreement.rank_correlation >= _RIGHT_ORDER
    if trustworthiness is not None:
        reasons = f"{_on_neighbors(trustworthiness)} {reasons}"
    has_neighbors = is_close if trustworthiness is None else trustworthiness >= _TRUSTWORTHY
    if has_neighbors and is_close:
        return Verdict("This map is faithful.", reasons, "")
    if has_neighbors and has_layout:
        return Verdict("Trust this map's neighbourhoods and its overall layout.", reasons, "")
    if has_neighbors:
        headline = "Trust this map's neighbourhoods, but not its distances."
        return Verdict(headline, reasons, _FOR_DISTANCES)
    if has_layout:
        headline = "Trust this map's overall layout, but not its detail."
        return Verdict(headline, reasons, "" if trustworthiness is None else _FOR_NEIGHBORS)
    if agreement.rank_correlation < 0.2 and (trustworthiness or 0) < 0.65:
        return Verdict(
            "Do not trust this map: it is little better than chance.", reasons, _FOR_CHANCE
        )
    advice = "Try it in three dimensions." if trustworthiness is None else _FOR_NEIGHBORS
    return Verdict("This map is only a rough sketch of the data.", reasons, advice)
