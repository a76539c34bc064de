"""Principal curves and surfaces (Hastie and Stuetzle, 1989): project, smooth, repeat."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from fastembed_kernels._machine import run_blocks

from .._base import OPTIMIZATION_RECORD, Embedder
from .._docstrings.decorators import documented
from .._runtime.memory import require_memory
from .._runtime.running import watching
from .._schema.state import stored
from .._schema.validators import array, number, part
from .._solvers.classical_axes import principal_axes
from .._solvers.new_rows import Mapper
from .._spaces.features import DenseSpace, feature_space
from .._spaces.samples import every_nth
from .._spaces.space import Space
from .._types import Array, Data, Matrix, Metric, Parameters
from .._validation import parameters
from .._validation.containers import dense
from .._validation.inputs import as_table, check_finite, stream_blocks
from .mesh import Mesh, arc_lengths
from .smoother import Ball, Smoother

# The spline's coefficients must lie within so many radii of the data. Those at a plane's corners
# already reach 1.8.
_FARTHEST_SWING = 3.0
_FAR = 4.0  # times the radius that holds nine tenths of the rows
_CENTRE_ROWS = 4096
_MOST_RISE = 1.5  # The residual may rise by this factor from the first round to the last.


@stored(
    "PrincipalEmbedder",
    residual_=number,
    loss_iterations_=array(None),
    _unit=number,
    _origin=array("features"),
    _mesh=part(Mesh, features="features", axes="axes"),
    **OPTIMIZATION_RECORD,
)
class PrincipalEmbedder(Embedder):
    _rank: int
    _nodes_per_axis: int

    def _metric(self) -> tuple[Metric, Parameters | None]:
        return "euclidean", None

    def _splines(self) -> tuple[int, bool]:
        """Return the number of splines for each parameter, and whether they are periodic."""
        raise NotImplementedError

    def _scaled(self, rows: Matrix) -> Array:
        return np.ascontiguousarray((dense(rows) - self._origin) / self._unit)

    def _initial_map(self, X: Array, periodic: bool) -> Array:
        """Return parameters from 0 to 1: the principal components or, for a closed curve, their
        angle.
        """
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
        size, periodic = self._splines()
        self._unit = space.unit()
        self._origin = dense(space.take(slice(1)))[0].astype(np.float64)
        X = self._scaled(space.take(slice(None)))
        blocks = stream_blocks(space.n, 2 * space.width, most=4096)
        self._space = space.subset(np.arange(1))  # One row is kept, only to check new rows against.
        centre = X.mean(axis=0)
        radii = run_blocks(lambda a, b: np.linalg.norm(X[a:b] - centre, axis=1).max(), blocks)
        bounds = Ball(centre, _FARTHEST_SWING * max(radii))
        shape = (self._nodes_per_axis,) * self._rank
        fitted = _without_far_rows(X) if periodic else slice(None)
        U = self._initial_map(X[fitted], periodic)
        losses = [np.inf]
        self.stop_reason_ = "max_iter"
        with watching(self.verbose, self.callback, type(self).__name__, max_iter) as watch:
            for self.n_iter_ in range(1, max_iter + 1):
                smoother = Smoother(U, size, periodic)
                coefficients = smoother.fit(X[fitted], self.df, bounds)
                nodes = (smoother.on_grid(shape[0]) @ coefficients).reshape(*shape, -1)
                self._mesh = Mesh(
                    [arc_lengths(nodes, axis) for axis in range(self._rank)],
                    nodes,
                    periodic,
                )
                project = self._mesh.projector()
                parts = run_blocks(lambda a, b: project(X[a:b]), blocks)  # noqa: B023
                places, residuals = map(np.concatenate, zip(*parts))
                losses.append(float(residuals.sum()) * self._unit * self._unit)
                if watch(self.n_iter_, losses[-1], (places * self._unit).copy):
                    self.stop_reason_ = "callback"
                    break
                if abs(losses[-2] - losses[-1]) <= tol * losses[-1]:
                    self.stop_reason_ = "converged"
                    break
                U = places[fitted] / self._mesh.ticks[0][-1] if periodic else _to_unit_range(places)
        self.loss_curve_ = np.array(losses[1:])
        self.residual_ = losses[-1]
        self.loss_iterations_ = np.arange(1, len(losses))
        return places * self._unit

    def _has_stalled(self) -> bool:
        """Tell whether the residual rose much. Smoothing need not lower it at every step."""
        rounding = 1e-9 * self._unit * self._unit
        return bool(self.loss_curve_[-1] > _MOST_RISE * self.loss_curve_[0] + rounding)

    def _failure_advice(self) -> str:
        return "Lower df, or look for a few far rows and drop them."

    def _row_width(self) -> int:
        return 128

    def _mapper(self) -> Mapper:
        project = self._mesh.projector()
        return lambda rows: project(self._scaled(rows))[0] * self._unit

    @documented
    def inverse_transform(self, X: Data) -> Array:
        """Return the points of the curve or surface at these places in the map.

        Parameters
        ----------
        X : array-like of shape (m, n_components)
            Places, such as `transform` gives. For a curve, a vector will do.

        Returns
        -------
        points : ndarray of shape (m, features)
            The points, in the space of the data.

        Examples
        --------
        {iris}
        >>> model = fastembed.PrincipalCurve().fit(X)
        >>> model.inverse_transform(model.embedding_).shape
        (150, 4)
        """
        check_is_fitted(self)
        places = dense(as_table(X, vector=True))
        places = places[:, None] if places.ndim == 1 else places
        if places.shape[1] != self._rank:
            raise ValueError(
                f"X must have {self._rank} column(s) of parameters; got {places.shape[1]}."
            )
        check_finite(places)
        return self._mesh.at(places / self._unit) * self._unit + self._origin


def _without_far_rows(X: Array) -> Array | slice:
    """Select the rows that a closed curve is fitted to. It has no end to reach a far row."""
    radii = np.linalg.norm(X - np.median(every_nth(X, _CENTRE_ROWS), axis=0), axis=1)
    near = radii <= (_FAR * np.quantile(radii, 0.9) or np.inf)
    return slice(None) if near.all() else near


def _to_unit_range(places: Array) -> Array:
    return (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300)
