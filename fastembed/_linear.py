"""Linear baselines, computed by scikit-learn."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ._base import Embedder
from ._runtime.memory import require_memory
from ._runtime.messages import for_caller
from ._schema.state import stored
from ._schema.validators import array
from ._solvers.new_rows import Mapper
from ._spaces.features import FeatureSpace, SparseSpace
from ._spaces.space import Rows, Space
from ._types import Array, Data, Metric, Parameters, Seed
from ._validation import parameters
from ._validation.containers import dense
from ._validation.inputs import block_width

# A variance below this share of the largest variance or squared mean is lost to rounding.
_RESOLVED = 1e-10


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
        if self.method != "pca" or d == most:
            require_memory(24.0 * space.n * space.width, self.method, "method 'pca' or 'landmark'")
            X = dense(X)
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
        self.components_ = np.ascontiguousarray(axes)
        self._space = space.subset(np.arange(1))
        return self._map_rows(space.take, space.n, len(axes))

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
