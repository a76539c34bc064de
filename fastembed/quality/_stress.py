"""How well a map keeps distances."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._machine import run_blocks
from fastembed_kernels._stress import StressSums, stress_sums

from .._docstrings.decorators import documented
from .._runtime.running import working
from .._spaces.samples import sample_rows
from .._spaces.space import Space
from .._types import Array, Data, Metric, Parameters, Seed
from .._validation import parameters
from .._validation.inputs import block_width, stream_blocks
from .._validation.undefined_distances import naming_rows
from ._pairing import Score, spaces

_GROUPS = 100  # of sampled pairs, for the jackknife


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, np.where(top > 0, np.inf, 0.0), where=bottom > 0)


# These turn the sums over all pairs, in the data's unit, into each score.
_FORMULAS: dict[str, Callable[[StressSums, float], Array]] = {
    "raw_stress": lambda s, unit: s.squared_error * unit * unit,
    "relative_error": lambda s, unit: np.sqrt(_ratio(s.squared_error, s.target_squares)),
    "stress1": lambda s, unit: np.sqrt(_ratio(s.squared_error, s.map_squares)),
    "sammon_stress": lambda s, unit: _ratio(s.sammon_error, s.targets),
    "rmse": lambda s, unit: np.sqrt(_ratio(s.squared_error, s.pairs)) * unit,
}


def _sums_by_row(data: Space, mapped: Space, unit: float, others: Array | None = None) -> Array:
    """Return each point's sums over its pairs with all other points, or with `others`."""
    from_data = (data if others is None else data.subset(others)).distance_function(unit)
    from_map = (mapped if others is None else mapped.subset(others)).distance_function(unit)
    columns = np.arange(data.n) if others is None else others

    def work(a: int, b: int) -> Array:
        targets = from_data(data.take(slice(a, b)))
        lengths = from_map(mapped.take(slice(a, b)))
        # A point's pair with itself is left out.
        own = np.arange(*columns.searchsorted([a, b]))
        targets[columns[own] - a, own] = np.nan
        return stress_sums(targets, lengths)

    return np.vstack(
        run_blocks(work, stream_blocks(data.n, max(len(columns), block_width(data.width))))
    )


def errors_by_point(
    data: Space, mapped: Space, unit: float, sample: int, rng: np.random.Generator
) -> Array:
    """Return each point's share of the raw stress in this unit, from its pairs with a sample."""
    others = None
    partners = np.full(data.n, data.n - 1)
    if sample < data.n:
        others = sample_rows(data.n, sample, rng)
        partners = sample - np.isin(np.arange(data.n), others)
    errors = StressSums(*_sums_by_row(data, mapped, unit, others).T).squared_error
    return errors * (data.n - 1) / partners / 2


def random_pairs(n: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    first = rng.integers(n, size=count)
    return first, (first + rng.integers(1, n, size=count)) % n


def _scores_from(sums: Array, unit: float) -> dict[str, Array]:
    """Return each score, for each column of sums."""
    return {name: formula(StressSums(*sums), unit) for name, formula in _FORMULAS.items()}


def _jackknifed(groups: Array, unit: float) -> dict[str, Score]:
    """Return the scores with their standard errors, from the sums of each group of pairs."""
    whole = groups.sum(axis=0)[:, None]
    without_each = (whole - groups.T) * _GROUPS / (_GROUPS - 1)
    with np.errstate(invalid="ignore"):  # A map on one spot has an infinite Stress-1.
        scores = _scores_from(whole, unit)
        replicates = _scores_from(without_each, unit)
        return {
            name: Score(score[0], replicates[name].std() * (_GROUPS - 1) ** 0.5)
            for name, score in scores.items()
        }


def _scores(
    X: Data,
    Y: ArrayLike,
    metric: Metric,
    metric_params: Parameters | None,
    sample: int | None,
    random_state: Seed,
    n_jobs: int | None,
) -> dict[str, Score]:
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, Y, metric, metric_params, missing=True)
        unit = data.unit()
        pairs = data.n * (data.n - 1) // 2
        if sample is None or parameters.whole("sample", sample, _GROUPS) >= pairs:
            sums = _sums_by_row(data, mapped, unit).sum(axis=0)[:, None] / 2
            return {name: Score(score[0]) for name, score in _scores_from(sums, unit).items()}
        count = sample // _GROUPS * _GROUPS
        ends = random_pairs(data.n, count, parameters.generator(random_state))
        targets = (data.paired(*ends) / unit).reshape(_GROUPS, -1)
        lengths = (mapped.paired(*ends) / unit).reshape(_GROUPS, -1)
        return _jackknifed(stress_sums(targets, lengths) * (pairs / count), unit)


@documented
def stress_scores(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> dict[str, Score]:
    """All five scores of how well a map keeps distances, from one pass over the pairs.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    {sampled_pairs}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    scores : dict of str to Score
        `raw_stress`, `relative_error`, `stress1`, `sammon_stress` and `rmse`, as the functions of
        those names give them.

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.stress_scores(X, Y)["stress1"], 2)
    0.04
    """
    return _scores(X, X_embedded, metric, metric_params, sample, random_state, n_jobs)


@documented
def raw_stress(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """The sum over pairs of (d - delta)^2.

    delta is a pair's distance in the data, and d its distance in the map. 0 is a perfect map.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    {sampled_pairs}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.raw_stress(X, Y))
    179
    """
    scores = _scores(X, X_embedded, metric, metric_params, sample, random_state, n_jobs)
    return scores["raw_stress"]


@documented
def relative_error(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """The error as a share of the distances: sqrt(sum (d - delta)^2 / sum delta^2).

    delta is a pair's distance in the data, and d its distance in the map. 0 is a perfect map.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    {sampled_pairs}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.relative_error(X, Y), 2)
    0.04
    """
    scores = _scores(X, X_embedded, metric, metric_params, sample, random_state, n_jobs)
    return scores["relative_error"]


@documented
def stress1(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """Kruskal's Stress-1: sqrt(sum (d - delta)^2 / sum d^2).

    delta is a pair's distance in the data, and d its distance in the map. 0 is a perfect map.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    {sampled_pairs}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    References
    ----------
    {kruskal}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.stress1(X, Y), 2)
    0.04
    """
    scores = _scores(X, X_embedded, metric, metric_params, sample, random_state, n_jobs)
    return scores["stress1"]


@documented
def sammon_stress(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """Sammon's stress: the sum of (d - delta)^2 / delta, over the sum of delta.

    delta is a pair's distance in the data, and d its distance in the map. 0 is a perfect map.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    {sampled_pairs}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    References
    ----------
    {sammon}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.sammon_stress(X, Y), 3)
    0.007
    """
    scores = _scores(X, X_embedded, metric, metric_params, sample, random_state, n_jobs)
    return scores["sammon_stress"]


@documented
def rmse(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """The root of the mean over pairs of (d - delta)^2, in the data's unit.

    delta is a pair's distance in the data, and d its distance in the map. 0 is a perfect map.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    {sampled_pairs}
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.rmse(X, Y), 2)
    0.13
    """
    scores = _scores(X, X_embedded, metric, metric_params, sample, random_state, n_jobs)
    return scores["rmse"]


@documented
def stress_per_point(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Array:
    """Each point's share of the raw stress, which shows the points that fit worst.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    sample : int, default=None
        Estimate each share from this many random other points. None takes all.
    {sample_seed}
    {n_jobs}

    Returns
    -------
    shares : ndarray of shape (n,)
        Half of each point's sum of (d - delta)^2, so that they add up to the raw stress.

    Examples
    --------
    {iris_map}
    >>> round(float(fastembed.quality.stress_per_point(X, Y).sum()))
    179
    """
    with working(n_jobs), naming_rows(X=X):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=True)
        unit = data.unit()
        count = data.n if sample is None else parameters.whole("sample", sample, 2)
        errors = errors_by_point(data, mapped, unit, count, parameters.generator(random_state))
    return errors * unit * unit
