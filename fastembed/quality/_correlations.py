"""Scores that correlate a map with its data, and so hold at any scale of the map."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from .._docstrings.decorators import documented
from .._neighbors.search import check_count
from .._runtime.memory import require_pairs
from .._runtime.running import working
from .._types import Array, Data, Metric, Parameters, Seed
from .._validation.undefined_distances import naming_rows
from ._neighborhoods import nearest
from ._pairing import Score, scored_rows, spaces, standard_error

_EQUAL = 1e-12  # Values that spread less than this share of their size differ only by rounding.


def _standardized(values: Array) -> Array:
    spread = values.std()
    is_constant = spread <= _EQUAL * np.abs(values).max()
    return np.zeros_like(values) if is_constant else (values - values.mean()) / spread


def _correlation(a: Array, b: Array) -> tuple[float, Array]:
    """Return Pearson's correlation, and each observation's influence on it.

    It is 1 if both sides are constant, and 0 if only one is.
    """
    a, b = _standardized(a), _standardized(b)
    r = float(np.clip(np.mean(a * b), -1, 1)) if a.any() or b.any() else 1.0
    return r, a * b - r * (a * a + b * b) / 2


@documented
def agreement(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = 1000,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """Spearman's correlation between the distances in the data and those in the map.

    Most pairs of rows are far apart, so it tells how well the map keeps the large-scale structure.
    1 is a perfect order, and 0 is chance.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    sample : int or None, default=1000
        Use the pairs among so many random rows. None uses all pairs.
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    Examples
    --------
    {iris_map}
    >>> round(fastembed.quality.agreement(X, Y), 2)
    1.0
    """
    with working(n_jobs), naming_rows(X=X):
        both = spaces(X, X_embedded, metric, metric_params, missing=True)
        rows = scored_rows(both[0].n, sample, random_state)
        require_pairs(len(rows), 160, "The agreement", "a smaller sample")
        first, second = np.triu_indices(len(rows), 1)
        delta, d = (space.paired(rows[first], rows[second]) for space in both)
    if not (known := ~np.isnan(delta)).any():
        raise ValueError("No pair in the sample has a known distance. Use a larger sample.")
    r, influences = _correlation(rankdata(delta[known]), rankdata(d[known]))
    of_rows = sum(np.bincount(ends[known], influences, len(rows)) for ends in (first, second))
    return Score(r, standard_error(of_rows * len(rows) / known.sum(), both[0].n))


@documented
def density(
    X: Data,
    X_embedded: ArrayLike,
    *,
    n_neighbors: int = 30,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    sample: int | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
) -> Score:
    """How well the map shows which rows are crowded and which are isolated.

    It is Pearson's correlation, over the rows, between the logarithms of the mean distance to a
    row's nearest neighbours in the data and in the map. 1 is perfect, and 0 is chance. A mean of 0,
    from equal rows, counts as the least mean above 0.

    Parameters
    ----------
    {data_and_map}
    n_neighbors : int, default=30
        The number of neighbours, which must be less than the number of rows.
    {metric}
    {metric_params}
    sample : int, default=None
        Use only so many random rows, each with its neighbours among all. None uses every row.
    {sample_seed}
    {n_jobs}

    Returns
    -------
    {score}

    References
    ----------
    Narayan, A., Berger, B. and Cho, H. (2021). Assessing single-cell transcriptomic variability
    through density-preserving data visualization. Nature Biotechnology 39, 765-774.

    Examples
    --------
    {iris_map}
    >>> fastembed.quality.density(X, Y) > 0.9
    True
    """
    logarithms = []
    with working(n_jobs), naming_rows(X=X):
        both = spaces(X, X_embedded, metric, metric_params, missing=False)
        k = check_count("n_neighbors", n_neighbors, both[0].n)
        rows = scored_rows(both[0].n, sample, random_state)
        for space in both:
            radii = nearest(space, rows, k).distances.mean(axis=1)
            least = radii.min(where=radii > 0, initial=radii.max() or 1.0)
            logarithms.append(1 + np.log(np.maximum(radii, least) / least))
    r, influences = _correlation(*logarithms)
    return Score(r, standard_error(influences, both[0].n))
