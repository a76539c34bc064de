"""How well a map keeps distances."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastembed_kernels._machine import run_blocks
from fastembed_kernels._stress import StressSums, stress_sums

from .._core import parameters
from .._core.inputs import stream_blocks
from .._core.runtime import working
from .._core.space import Space, sample_rows
from .._core.types import Array
from .._core.undefined import naming_rows
from ._pairing import Score, spaces

_GROUPS = 100  # of sampled pairs, for the jackknife


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, np.where(top > 0, np.inf, 0.0), where=bottom > 0)


# From sums over all pairs, in the data's unit, to each score.
_FORMULAS: dict[str, Callable[[StressSums, float], Array]] = {
    "raw_stress": lambda s, unit: s.squared_error * unit * unit,
    "relative_error": lambda s, unit: np.sqrt(_ratio(s.squared_error, s.target_squares)),
    "stress1": lambda s, unit: np.sqrt(_ratio(s.squared_error, s.map_squares)),
    "sammon_stress": lambda s, unit: _ratio(s.sammon_error, s.targets),
    "rmse": lambda s, unit: np.sqrt(_ratio(s.squared_error, s.pairs)) * unit,
}


def _sums_by_row(data: Space, mapped: Space, unit: float, others: Array | None = None) -> Array:
    """Each point's sums over its pairs with all other points, or with `others`."""
    rulers = [(s if others is None else s.subset(others)).ruler(unit) for s in (data, mapped)]
    columns = np.arange(data.n) if others is None else others

    def work(a: int, b: int) -> Array:
        targets, lengths = (ruler(s.take(slice(a, b))) for ruler, s in zip(rulers, (data, mapped)))
        own = np.arange(*columns.searchsorted([a, b]))
        targets[columns[own] - a, own] = np.nan
        return stress_sums(targets, lengths)

    return np.vstack(
        run_blocks(work, stream_blocks(data.n, max(len(columns), min(data.width, 4096))))
    )


def random_pairs(n: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    first = rng.integers(n, size=count)
    return first, (first + rng.integers(1, n, size=count)) % n


def stress_scores(
    X: Any,
    X_embedded: Any,
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    sample: int | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> dict[str, Score]:
    """`raw_stress`, `relative_error`, `stress1`, `sammon_stress` and `rmse`, from one pass.

    Parameters
    ----------
    X : features or, with metric="precomputed", distances, in which NaN is left out
    X_embedded : array of shape (n, d)
    sample : int, optional
        Estimate from this many random pairs, with a standard error, where there are more.
    """
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=True)
        unit, pairs = data.unit(), data.n * (data.n - 1) // 2
        if sample is None or parameters.whole("sample", sample, _GROUPS) >= pairs:
            sums = _sums_by_row(data, mapped, unit).sum(axis=0)[:, None] / 2
            return {
                name: Score(formula(StressSums(*sums), unit)[0])
                for name, formula in _FORMULAS.items()
            }
        ends = random_pairs(data.n, sample // _GROUPS * _GROUPS, parameters.generator(random_state))
        groups = stress_sums(
            *((s.paired(*ends) / unit).reshape(_GROUPS, -1) for s in (data, mapped))
        )
    groups *= pairs / len(ends[0])
    whole = groups.sum(axis=0)[:, None]
    without_each = (whole - groups.T) * _GROUPS / (_GROUPS - 1)
    with np.errstate(invalid="ignore"):  # a map on one spot has an infinite Stress-1
        return {
            name: Score(
                formula(StressSums(*whole), unit)[0],
                formula(StressSums(*without_each), unit).std() * (_GROUPS - 1) ** 0.5,
            )
            for name, formula in _FORMULAS.items()
        }


def raw_stress(X: Any, X_embedded: Any, **options: Any) -> Score:
    """sum (d - delta)^2 over pairs. `options` are those of `stress_scores`."""
    return stress_scores(X, X_embedded, **options)["raw_stress"]


def relative_error(X: Any, X_embedded: Any, **options: Any) -> Score:
    """sqrt(sum (d - delta)^2 / sum delta^2). `options` are those of `stress_scores`."""
    return stress_scores(X, X_embedded, **options)["relative_error"]


def stress1(X: Any, X_embedded: Any, **options: Any) -> Score:
    """sqrt(sum (d - delta)^2 / sum d^2). `options` are those of `stress_scores`."""
    return stress_scores(X, X_embedded, **options)["stress1"]


def sammon_stress(X: Any, X_embedded: Any, **options: Any) -> Score:
    """sum (d - delta)^2 / delta, over sum delta. `options` are those of `stress_scores`."""
    return stress_scores(X, X_embedded, **options)["sammon_stress"]


def rmse(X: Any, X_embedded: Any, **options: Any) -> Score:
    """sqrt(mean (d - delta)^2). `options` are those of `stress_scores`."""
    return stress_scores(X, X_embedded, **options)["rmse"]


def stress_per_point(
    X: Any,
    X_embedded: Any,
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    sample: int | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Array:
    """Half of each point's sum of (d - delta)^2, so that the n values add up to the raw stress.

    With `sample`, each is estimated from that many random other points.
    """
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=True)
        unit, others, partners = data.unit(), None, np.full(data.n, data.n - 1)
        if sample is not None and parameters.whole("sample", sample, 2) < data.n:
            others = sample_rows(data.n, sample, parameters.generator(random_state))
            partners = sample - np.isin(np.arange(data.n), others)
        errors = StressSums(*_sums_by_row(data, mapped, unit, others).T).squared_error
    return errors * (data.n - 1) / partners / 2 * unit * unit
