"""Linear baselines, computed by scikit-learn."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fastembed_kernels._distances import MetricSpec

from ._base import Embedder
from ._runtime import scratch
from ._runtime.memory import require_memory
from ._runtime.messages import for_caller
from ._schema.state import stored
from ._schema.validators import array
from ._solvers.classical_axes import principal_components
from ._solvers.eigen import orient
from ._solvers.new_rows import Mapper
from ._spaces.distances import make_space
from ._spaces.features import DenseSpace, FeatureSpace, SparseSpace
from ._spaces.samples import every_nth
from ._spaces.space import Rows, Space
from ._types import Array, Data, Matrix, Metric, Parameters, Seed
from ._validation import parameters
from ._validation.containers import dense, without_padding
from ._validation.inputs import block_width

# A variance below this share of the largest variance or squared mean is lost to rounding.
_RESOLVED = 1e-10
_MOST_STREAMED_COLUMNS = 4096  # The scatter matrix is quadratic in them.
_SCALE_ROWS = 256


def _independent_components(X: Array, d: int, seed: int) -> tuple[Array, Array]:
    """Return the mean and the unmixing matrix."""
    from sklearn.decomposition import PCA, FastICA

    try:
        with np.errstate(invalid="ignore", divide="ignore"):
            model = FastICA(d, random_state=seed).fit(X)
        if model.components_.any(axis=1).all():
            return model.mean_, model.components_
    except ValueError:
        pass
    # FastICA's own whitening multiplies each axis by the sign of its first entry, which can be 0.
    whitening = PCA(d, svd_solver="full").fit(X)
    if whitening.explained_variance_[-1] <= _RESOLVED**2 * whitening.explained_variance_[0]:
        raise ValueError(f"The rows span fewer than {d} dimensions; ask ica for fewer components.")
    axes = whitening.components_ / np.sqrt(whitening.explained_variance_)[:, None]
    model = FastICA(whiten=False, random_state=seed).fit((X - whitening.mean_) @ axes.T)
    return whitening.mean_, model.components_ @ axes


def is_streamed(X: Matrix) -> bool:
    """Tell whether PCA reads X a block at a time, because copies of it would be large."""
    if not isinstance(X, np.ndarray) or X.nbytes < scratch.LARGE_BYTES:
        return False
    return X.shape[1] <= min(_MOST_STREAMED_COLUMNS, len(X))


def streamed_pca(X: Array, d: int, stretch: Array | None = None) -> tuple[Array, Array]:
    """Return the mean and the d principal axes of the rows, after scaling them by any `stretch`."""
    metric = MetricSpec("euclidean", X.shape[1], stretch=stretch)
    space = DenseSpace(X, metric.for_rows(every_nth(X, _SCALE_ROWS), np.float64))
    (metric, mean, axes), values, _ = principal_components(space, d, space.unit())
    if not values[0] > 0:
        raise ValueError("All rows are equal, so pca has no axes to find.")
    axes = axes * metric.scale
    return mean / metric.scale, axes * orient(axes.T)[:, None]


@stored(
    "Linear",
    embedding_=array(None, "axes"),  # It has no rows when the model is part of a Preparation.
    mean_=array("features"),
    components_=array("axes", "features"),
)
class Linear(Embedder):
    """PCA, ICA or canonical variates. Only the fitted affine map is kept, so it can be saved."""

    def __init__(
        self,
        n_components: int | None = None,
        *,
        method: str = "pca",
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _metric(self) -> tuple[Metric, Parameters | None]:
        return "euclidean", None

    def _check_components(self) -> None:
        if self.n_components is not None:
            super()._check_components()

    def fit(self, X: Data, y: object = None) -> Self:
        return self._run(X, y=y)

    def _fit(self, space: Space, y: ArrayLike | None = None) -> Array:
        from sklearn.decomposition import PCA
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        assert isinstance(space, FeatureSpace)
        X = space.X
        most = min(space.n, space.width)
        seed = int(parameters.generator(self.random_state).integers(2**31))
        if self.method == "lda":
            y = None if y is None else without_padding(y)
            if y is None or len(np.unique(y)) < 2:
                raise ValueError(
                    "lda needs at least two classes: "
                    + for_caller("give them as y=.", "name their column with --label.")
                )
            most = min(space.width, len(np.unique(y)) - 1)
        d = parameters.whole(
            "n_components",
            self.n_components or min(2, most),
            1,
            most,
            f" for {self.method} on these data",
        )
        if self.method == "pca" and is_streamed(X):
            self._adopt(space, *streamed_pca(X, d))
            return self._map_rows(space.take, space.n, d)
        if self.method != "pca" or d == most:
            require_memory(24.0 * space.n * space.width, self.method, "method 'pca' or 'landmark'")
            X = dense(X)
        elif isinstance(X, np.ndarray):
            require_memory(16.0 * X.size, f"PCA of {space.n:,} rows", "method 'landmark'")
        X = X.astype(np.float64, copy=False)
        # This cheap test spares most data the full one.
        ends_are_equal = abs(X[[0]] - X[[-1]]).max() == 0
        if ends_are_equal and (X.max(axis=0) != X.min(axis=0)).sum() == 0:
            raise ValueError(f"All rows are equal, so {self.method} has no axes to find.")
        if self.method == "lda":
            model = LinearDiscriminantAnalysis(n_components=d).fit(X, y)
            self.mean_ = model.xbar_
            axes = model.scalings_[:, :d].T
        elif self.method == "ica":
            self.mean_, axes = _independent_components(X, d, seed)
        else:
            model = PCA(d, random_state=seed).fit(X)
            if not sparse.issparse(X):
                # The fast solver squares the uncentred values, and so loses an axis of much smaller
                # variance.
                variances = model.explained_variance_
                if variances[-1] < _RESOLVED * (variances[0] + model.mean_ @ model.mean_):
                    model = PCA(d, svd_solver="full").fit(X)
            self.mean_ = np.ravel(model.mean_)
            axes = model.components_
        self._adopt(space, self.mean_, axes)
        return self._map_rows(space.take, space.n, len(axes))

    def _adopt(self, space: Space, mean: Array, axes: Array) -> None:
        self.mean_ = mean
        self.components_ = np.ascontiguousarray(axes)
        self._space = space.subset(np.arange(1))

    def _row_width(self) -> int:
        width = self._space.width
        return block_width(width) if isinstance(self._space, SparseSpace) else width

    def _mapper(self) -> Mapper:
        axes = np.ascontiguousarray(self.components_.T)
        origin = np.einsum("j,kj->k", self.mean_, self.components_)

        def project(rows: Rows) -> Array:
            if sparse.issparse(rows):  # Centring a sparse matrix would fill in its zeros.
                return rows @ axes - origin
            return np.einsum("ij,kj->ik", np.ascontiguousarray(rows - self.mean_), self.components_)

        return project


def fitted_pca(mean: Array, axes: Array) -> Linear:
    """Return the PCA with this mean and these axes, without the map of any rows."""
    model = Linear(len(axes), random_state=0)
    model._begin()
    model._adopt(make_space(mean[None]), mean, axes)
    model._labels, model.n_features_in_ = None, len(mean)
    model.embedding_ = np.empty((0, len(axes)))
    return model
