"""Principal curves and surfaces (Hastie and Stuetzle, 1989): project, smooth, repeat."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from fastembed_kernels._machine import run_blocks

from .._base import Embedder
from .._core import parameters
from .._core.containers import dense
from .._core.features import DenseSpace, feature_space
from .._core.inputs import as_table, check_finite, stream_blocks
from .._core.memory import require_memory
from .._core.runtime import watching
from .._core.space import Space
from .._core.types import Array, Callback
from .._solvers.placing import Mapper
from .._solvers.spectrum import principal_axes
from .mesh import Mesh, arc_lengths
from .smoother import Ball, Smoother

# In radii of the data. The spline coefficients at a plane's corners already reach 1.8.
_FARTHEST_SWING = 3.0


class _Principal(Embedder):
    _rank: int
    _nodes_per_axis: int

    def _metric(self) -> tuple[Any, dict[str, Any] | None]:
        return "euclidean", None

    def _smoother(self) -> Smoother:
        raise NotImplementedError

    def _scaled(self, rows: Any) -> Array:
        return np.ascontiguousarray((dense(rows) - self._origin) / self._unit)

    def _start(self, X: Array, periodic: bool) -> Array:
        """Parameters from 0 to 1: principal components or, for a closed curve, their angle."""
        space = feature_space(X, "euclidean", {})
        assert isinstance(space, DenseSpace)
        scores = principal_axes(space, 2, 1.0)[0].points
        if not periodic:
            return _to_unit_range(scores[:, : self._rank])
        x, y = (scores / np.maximum(scores.std(axis=0), 1e-300)).T
        return (np.arctan2(y, x) / (2 * np.pi) % 1)[:, None]

    def _fit(self, space: Space) -> Array:
        max_iter = parameters.whole("max_iter", self.max_iter)
        tol = parameters.real("tol", self.tol)
        require_memory(
            8.0 * space.width * (2 * space.n + 8 * space.width),
            type(self).__name__,
            "fewer columns (PCA)",
        )
        smoother, self._unit = self._smoother(), space.unit()
        self._origin = dense(space.take(slice(1)))[0].astype(np.float64)
        X = self._scaled(space.take(slice(None)))
        blocks = stream_blocks(space.n, 2 * space.width, most=4096)
        self._space = space.subset(np.arange(1))  # new rows are only checked against it
        centre = X.mean(axis=0)
        radii = run_blocks(lambda a, b: np.linalg.norm(X[a:b] - centre, axis=1).max(), blocks)
        bounds = Ball(centre, _FARTHEST_SWING * max(radii))
        shape = (self._nodes_per_axis,) * self._rank
        grid = smoother.design(np.indices(shape).reshape(self._rank, -1).T / (shape[0] - 1))
        U, losses, self.stop_reason_ = self._start(X, smoother.periodic), [np.inf], "max_iter"
        with watching(self.verbose, self.callback, type(self).__name__, max_iter) as watch:
            for self.n_iter_ in range(1, max_iter + 1):
                nodes = (grid @ smoother.fit(U, X, self.df, bounds)).reshape(*shape, -1)
                self._mesh = Mesh(
                    [arc_lengths(nodes, axis) for axis in range(self._rank)],
                    nodes,
                    smoother.periodic,
                )
                project = self._mesh.projector()
                parts = run_blocks(lambda a, b: project(X[a:b]), blocks)  # noqa: B023
                places, gaps = map(np.concatenate, zip(*parts))
                losses.append(float(gaps.sum()) * self._unit * self._unit)
                if watch(self.n_iter_, losses[-1], (places * self._unit).copy):
                    self.stop_reason_ = "callback"
                    break
                if abs(losses[-2] - losses[-1]) <= tol * losses[-1]:
                    self.stop_reason_ = "converged"
                    break
                U = (
                    places / self._mesh.ticks[0][-1]
                    if smoother.periodic
                    else _to_unit_range(places)
                )
        self.loss_curve_, self.residual_ = np.array(losses[1:]), losses[-1]
        self.loss_iterations_ = np.arange(1, len(losses))
        return places * self._unit

    def _has_stalled(self) -> bool:
        """Smoothing need not lower the residual at every step, so a small rise is no fault."""
        rounding = 1e-9 * self._unit * self._unit
        return bool(self.loss_curve_[-1] > 1.5 * self.loss_curve_[0] + rounding)

    def _failure_advice(self) -> str:
        return "Lower df, or look for a few far rows and drop them."

    def _row_width(self) -> int:
        return 128

    def _mapper(self) -> Mapper:
        project = self._mesh.projector()
        return lambda rows: project(self._scaled(rows))[0] * self._unit

    def inverse_transform(self, X: Any) -> Array:
        """The points in feature space at these parameters, shape (rows, features)."""
        check_is_fitted(self)
        places = dense(as_table(X, vector=True))
        places = places[:, None] if places.ndim == 1 else places
        if places.shape[1] != self._rank:
            raise ValueError(
                f"X must have {self._rank} column(s) of parameters; got {places.shape[1]}."
            )
        check_finite(places)
        return self._mesh.at(places / self._unit) * self._unit + self._origin


def _to_unit_range(places: Array) -> Array:
    return (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300)


class PrincipalCurve(_Principal):
    """A smooth curve through the middle of the data. The map is the arc length along it.

    Parameters
    ----------
    df : float, default=5.0
        Each coordinate's degrees of freedom: 2 is a straight line, and more can bend more.
    periodic : bool, default=False
        Whether the curve is closed.
    max_iter : int, default=10
    tol : float, default=1e-3
        Stop when the residual changes by less than this share.
    callback, n_jobs, verbose

    Attributes
    ----------
    embedding_ : array of shape (n, 1)
    residual_ : the sum of squared distances to the curve
    loss_curve_, stop_reason_, n_iter_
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

    def _smoother(self) -> Smoother:
        periodic = bool(parameters.one_of("periodic", self.periodic, (True, False)))
        return Smoother(1, max(24, int(2 * parameters.real("df", self.df, 2, 100))), periodic)


class PrincipalSurface(_Principal):
    """A smooth surface through the middle of the data. The map is the place on it.

    Parameters
    ----------
    df : float, default=16.0
        Each coordinate's degrees of freedom: 3 is a plane.
    max_iter, tol, callback, n_jobs, verbose
        As in `PrincipalCurve`, whose attributes it has too; `embedding_` has two columns.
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

    def _smoother(self) -> Smoother:
        return Smoother(2, max(10, int(2 * parameters.real("df", self.df, 3, 200) ** 0.5)), False)
