"""Classical scaling (Torgerson, 1952; Gower, 1966): the top eigenvectors of -J D^2 J / 2."""

from typing import NamedTuple, TypeGuard

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from fastembed_kernels._distances import MetricSpec, points_in_triangle
from fastembed_kernels._machine import run_blocks
from fastembed_kernels._stress import symmetric_product

from .._runtime.messages import warn
from .._schema.state import held_in, stored
from .._schema.validators import array, part
from .._spaces.features import DenseSpace
from .._spaces.space import Space
from .._types import Array
from .._validation.containers import dense
from .._validation.inputs import stream_blocks
from .eigen import ARPACK_SEED, Operator, orient, top_eigenpairs
from .new_rows import Mapper

NEGLIGIBLE = 1e-11  # of the largest eigenvalue
# Rounding does not explain a negative eigenvalue beyond this share of the largest.
_NOT_EUCLIDEAN = 1e-6
# A scatter matrix gives an eigenvalue below this share of its largest only inaccurately.
_RESOLVED = 1e-9
# Rounding leaves this much variance, as shares of the total variance and of the squared mean.
_ROUNDING_BY_AXES = 1e-25
_ROUNDING_BY_OFFSET = 1e-31
_EUCLIDEAN_METRICS = ("euclidean", "seuclidean", "mahalanobis")
# PCA takes time quadratic in the columns, and scaling the distances takes time quadratic in the
# rows.
_FEW_COLUMNS = 64
_MOST_COLUMNS = 2048
_DENSE_CAILLIEZ_UP_TO = 200  # rows


class Spectrum(NamedTuple):
    """The result of classical scaling, in the unit that was asked for."""

    points: Array
    eigenvalues: Array
    least: float
    trace: float
    mean_squares: Array  # each point's mean squared distance, up to a constant


def _count(matrix: Array) -> int:
    return len(matrix) if matrix.ndim == 2 else points_in_triangle(len(matrix))


def _double_centred(matrix: Array, power: int, unit: float) -> Operator:
    def apply(V: Array) -> Array:
        product = symmetric_product(matrix, V - V.mean(axis=0), power, 1 / unit)
        return (product.mean(axis=0) - product) / 2

    return apply


def _padded(columns: Array, k: int) -> Array:
    return np.pad(columns, [(0, 0)] * (columns.ndim - 1) + [(0, k - columns.shape[-1])])


def _significant(values: Array) -> Array:
    return values > NEGLIGIBLE * np.abs(values).max()


def classical_scaling(
    matrix: Array, k: int, unit: float = 1.0, tolerance: float = 1e-10
) -> Spectrum:
    """Return classical scaling of a square or condensed matrix.

    An axis without a positive eigenvalue is all zeros.
    """
    n = _count(matrix)
    values, vectors, least = top_eigenpairs(
        _double_centred(matrix, 2, unit), n, min(k, n), tolerance
    )
    points = _padded(vectors * np.sqrt(np.where(_significant(values), values, 0)), k)
    mean_squares = symmetric_product(matrix, np.ones((n, 1)), 2, 1 / unit)[:, 0] / n
    return Spectrum(
        points * orient(points), _padded(values, k), least, mean_squares.sum() / 2, mean_squares
    )


def lingoes_constant(delta: Array) -> float:
    """Return the least c for which sqrt(delta^2 + 2 c) is Euclidean (Lingoes, 1971)."""
    apply = _double_centred(delta, 2, 1.0)
    values, _, least = top_eigenpairs(lambda V: -apply(V), _count(delta), 1)
    return float(values[0]) if values[0] > NEGLIGIBLE * -least else 0.0


def cailliez_constant(delta: Array) -> float:
    """Return the least c for which delta + c is Euclidean (Cailliez, 1983)."""
    if lingoes_constant(delta) == 0:
        return 0.0
    n = _count(delta)
    squares = _double_centred(delta, 2, 1.0)
    plain = _double_centred(delta, 1, 1.0)
    # The two blocks are given equal norms, without which Arnoldi's method hardly converges.
    balance = np.sqrt(n) * float(delta.mean())

    def apply(V: Array) -> Array:
        top, bottom = V.reshape(2, n, -1)
        return np.vstack([2 * squares(bottom) / balance, -balance * top - 4 * plain(bottom)])

    if n <= _DENSE_CAILLIEZ_UP_TO:
        return float(np.linalg.eigvals(apply(np.eye(2 * n))).real.max())
    operator = LinearOperator((2 * n, 2 * n), apply, dtype=float)
    start = np.random.default_rng(0).random(2 * n)
    values, _ = eigs(operator, 1, which="LR", v0=start, ncv=60, tol=1e-12, **ARPACK_SEED)
    return float(values.real[0])


def has_principal_axes(space: Space) -> TypeGuard[DenseSpace]:
    """Tell whether classical scaling equals PCA in this space, and PCA is the faster way to it."""
    if not isinstance(space, DenseSpace) or space.metric.name not in _EUCLIDEAN_METRICS:
        return False
    return space.width <= _FEW_COLUMNS or space.width <= min(space.n, _MOST_COLUMNS)


@stored(
    "Projection",
    measure=held_in("metric", part(MetricSpec, features="features")),
    mean=array("features"),
    axes=array("axes", "features"),
)
class Projection(NamedTuple):
    """Principal axes, one in each row, in the features as the metric prepares them."""

    metric: MetricSpec
    mean: Array
    axes: Array

    def mapper(self) -> Mapper:
        # Unlike BLAS, einsum rounds a row the same way in every batch.
        return lambda rows: np.einsum(
            "ij,kj->ik", self.metric.prepare(dense(rows)) - self.mean, self.axes
        )


def principal_components(space: DenseSpace, k: int, unit: float) -> tuple[Projection, Array, float]:
    """Return PCA, computed a block of rows at a time: the projection, eigenvalues and trace.

    The projection gives the data's own unit.
    """
    metric = space.metric
    blocks = stream_blocks(space.n, space.width)
    width = space.width
    origin = metric.prepare(space.X[:1])[0]
    sums = run_blocks(lambda a, b: (metric.prepare(space.X[a:b]) - origin).sum(axis=0), blocks)
    mean = origin + sum(sums) / space.n

    def scatter_beside(axes: Array) -> Array:
        """Return the scatter matrix of what is left of the rows without these axes."""

        def of_block(a: int, b: int) -> Array:
            centred = (metric.prepare(space.X[a:b]) - mean) / (unit * metric.scale)
            if axes.size:
                centred -= centred @ axes @ axes.T
            return centred.T @ centred

        # Taking sixteen blocks at a time bounds the memory of the partial sums.
        scatter = np.zeros((width, width))
        for first in range(0, len(blocks), 16):
            scatter += sum(run_blocks(of_block, blocks[first : first + 16]))
        return scatter

    values, vectors = np.empty(0), np.empty((width, 0))
    scatter = scatter_beside(vectors)
    trace = np.trace(scatter)
    offset = space.n * np.sum((mean / (unit * metric.scale)) ** 2)
    rounding = _ROUNDING_BY_AXES * trace + _ROUNDING_BY_OFFSET * offset
    # A scatter matrix holds squares, and so loses an axis that is far smaller than the first.
    # Such axes come from a further pass, over the rows without the axes found so far.
    while True:
        found, more, _ = top_eigenpairs(
            scatter.__matmul__, width, min(k, width) - len(values), 1e-13
        )
        sound = found > max(_RESOLVED * found[0], rounding)
        values, vectors = np.append(values, found[sound]), np.hstack([vectors, more[:, sound]])
        if sound.all() or not sound.any():
            break
        scatter = scatter_beside(vectors)
    axes = _padded(vectors, k).T / metric.scale
    return Projection(metric, mean, np.ascontiguousarray(axes)), _padded(values, k), trace


def principal_axes(space: DenseSpace, k: int, unit: float) -> tuple[Spectrum, Projection]:
    """Return classical scaling of Euclidean features by PCA, and the projection of other rows."""
    projection, values, trace = principal_components(space, k, unit)
    metric, mean, axes = projection
    project, blocks = projection.mapper(), stream_blocks(space.n, space.width)
    points = np.vstack(run_blocks(lambda a, b: project(space.X[a:b]), blocks)) / unit
    signs = orient(points)
    spectrum = Spectrum(points * signs, values, 0.0, trace, np.empty(0))
    return spectrum, Projection(metric, mean, np.ascontiguousarray(axes * signs[:, None]))


def warn_of_flat_axes(spectrum: Spectrum) -> None:
    size = max(spectrum.eigenvalues[0], -spectrum.least)
    flat = int((spectrum.eigenvalues <= NEGLIGIBLE * size).sum())
    if flat and spectrum.least < -_NOT_EUCLIDEAN * size:
        warn(
            f"The distances are not Euclidean: there are negative eigenvalues, and too few "
            f"positive ones, so the last {flat} of {len(spectrum.eigenvalues)} axes are zero. Use "
            "fewer components, a correction ('lingoes' or 'cailliez'), or MDS."
        )
    elif flat and size > 0 and len(spectrum.points) > len(spectrum.eigenvalues):
        warn(
            f"The last {flat} of {len(spectrum.eigenvalues)} axes are zero. Either the data has no "
            "more dimensions, or one column is so much larger than the others that they are lost "
            "in the distances. In that case, standardise the columns."
        )
