"""MDS as a function."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._docstrings.decorators import documented
from .._landmarks.initialization import StressInit
from .._types import Callback, Data, Parameters, Seed
from .mds import MDS, Model, Ties


@documented
def smacof(
    dissimilarities: ArrayLike,
    *,
    metric: bool = True,
    n_components: int = 2,
    init: StressInit | ArrayLike | None = None,
    weights: Data | None = None,
    return_n_iter: bool = False,
    model: Model = "absolute",
    ties: Ties = "primary",
    n_init: int = 1,
    max_iter: int = 300,
    eps: float = 1e-6,
    normalized_stress: bool | Literal["auto"] = "auto",
    callback: Callback | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
    shortcuts: bool | dict[str, bool] = True,
    metric_params: Parameters | None = None,
    dissimilarity: Literal["precomputed"] | None = None,
) -> tuple[Any, ...]:
    """Run `MDS` on a distance matrix, as scikit-learn's function of this name does.

    Parameters
    ----------
    dissimilarities : array-like of shape (n, n) or (n (n - 1) / 2,)
        Square or condensed distances, in which NaN marks a missing one.
    metric : bool, default=True
        False means the ordinal model, with the map at scikit-learn's size.
    {n_components}
    init : {"classical_mds", "random"} or array of shape (n, n_components), default=None
        The first initial map, by default classical scaling. An array also sets `n_components`.
    {weights}
    return_n_iter : bool, default=False
        Whether to return the number of iterations too.
    {stress_model}
    {ties}
    {n_init}
    {max_iter}
    {eps}
    {normalized_stress}
    {callback}
    {random_state}
    {n_jobs}
    {verbose}
    {shortcuts}
    metric_params : dict, default=None
        Accepted as `MDS` accepts it. It has no effect on given distances.
    dissimilarity : "precomputed", default=None
        Accepted as `MDS` accepts it. The input is always distances.

    Returns
    -------
    embedding : ndarray of shape (n, n_components)
        The map.
    stress : float
        Its raw stress or Stress-1, as `normalized_stress` says.
    n_iter : int
        The number of iterations. Only if `return_n_iter` is true.

    References
    ----------
    {de_leeuw}

    Examples
    --------
    >>> import fastembed
    >>> triangle = [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
    >>> Y, stress = fastembed.smacof(triangle)
    >>> Y.shape, round(stress, 6)
    ((3, 2), 0.0)
    """
    if init is not None and np.ndim(init) == 2:
        n_components = np.shape(init)[1]
    mds = MDS(
        n_components,
        model=model,
        ties=ties,
        metric_mds=metric,
        n_init=n_init,
        max_iter=max_iter,
        eps=eps,
        metric="precomputed",
        metric_params=metric_params,
        dissimilarity=dissimilarity,
        normalized_stress=normalized_stress,
        callback=callback,
        random_state=random_state,
        n_jobs=n_jobs,
        verbose=verbose,
        shortcuts=shortcuts,
    )
    mds.fit(dissimilarities, init=init, weights=weights)
    if return_n_iter:
        return mds.embedding_, mds.stress_, mds.n_iter_
    return mds.embedding_, mds.stress_
