"""Principal curves and surfaces."""

from .._docstrings.decorators import documented, public
from .._schema.state import stored
from .._types import Callback
from .._validation import parameters
from .base import PrincipalEmbedder


@stored("PrincipalCurve")
@public()
@documented
class PrincipalCurve(PrincipalEmbedder):
    """A smooth curve through the middle of the data. The map is the arc length along it.

    Parameters
    ----------
    df : float, default=5.0
        Each coordinate's degrees of freedom, from 2 to 100. 2 is a straight line, and more can
        bend more.
    periodic : bool, default=False
        Whether the curve is closed.
    {principal_stop}
    {callback}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    embedding_ : ndarray of shape (n, 1)
        The arc length at each row's projection.
    {principal_attributes}
    {descent_attributes}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    {hastie}

    Examples
    --------
    >>> import numpy as np
    >>> import fastembed
    >>> angles = np.linspace(0, np.pi, 200)
    >>> half_circle = np.column_stack([np.cos(angles), np.sin(angles)])
    >>> lengths = fastembed.PrincipalCurve(df=8).fit_transform(half_circle)
    >>> round(float(np.ptp(lengths)), 1)
    3.1
    """

    n_components = _rank = 1
    _nodes_per_axis = 256

    def __init__(
        self,
        *,
        df: float = 5.0,
        periodic: bool = False,
        max_iter: int = 10,
        tol: float = 1e-3,
        callback: Callback | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.df = df
        self.periodic = periodic
        self.max_iter = max_iter
        self.tol = tol
        self.callback = callback
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _splines(self) -> tuple[int, bool]:
        periodic = bool(parameters.one_of("periodic", self.periodic, (True, False)))
        return max(24, int(2 * parameters.real("df", self.df, 2, 100))), periodic


@stored("PrincipalSurface")
@public()
@documented
class PrincipalSurface(PrincipalEmbedder):
    """A smooth surface through the middle of the data. The map is the place on it.

    Parameters
    ----------
    df : float, default=16.0
        Each coordinate's degrees of freedom, from 3 to 200. 3 is a plane, and more can bend more.
    {principal_stop}
    {callback}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    embedding_ : ndarray of shape (n, 2)
        The arc lengths, along the surface's two axes, at each row's projection.
    {principal_attributes}
    {descent_attributes}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    {hastie}

    Examples
    --------
    {iris}
    >>> fastembed.PrincipalSurface().fit_transform(X).shape
    (150, 2)
    """

    n_components = _rank = 2
    _nodes_per_axis = 40

    def __init__(
        self,
        *,
        df: float = 16.0,
        max_iter: int = 10,
        tol: float = 1e-3,
        callback: Callback | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.df = df
        self.max_iter = max_iter
        self.tol = tol
        self.callback = callback
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _splines(self) -> tuple[int, bool]:
        return max(10, int(2 * parameters.real("df", self.df, 3, 200) ** 0.5)), False
