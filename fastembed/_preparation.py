"""The standardisation and PCA that can precede any method."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.preprocessing import StandardScaler

from fastembed_kernels._machine import run_blocks

from ._base import Embedder
from ._linear import Linear, fitted_pca, is_streamed, streamed_pca
from ._runtime import scratch
from ._runtime.messages import for_caller
from ._runtime.running import working
from ._schema.state import Stored, optional, stored
from ._schema.validators import array, part, size
from ._types import Advance, Array, Data, Matrix
from ._validation import parameters
from ._validation.containers import dense
from ._validation.inputs import as_table, check_finite, stream_blocks


@stored(
    "Preparation",
    n_features_in_=size("features"),
    mean_=optional(array("features")),
    deviations_=optional(array("features")),
    reduction_=optional(part(Linear, features="features")),
)
class Preparation(Stored, TransformerMixin, BaseEstimator):
    """Standardise the columns, then reduce them by PCA; either step is optional."""

    def __init__(self, standardize: bool = False, pca: int | None = None) -> None:
        self.standardize = standardize
        self.pca = pca

    def _scaled(self, X: Matrix) -> Matrix:
        if not self.standardize:
            return X
        if not isinstance(X, np.ndarray):
            return X.multiply(1 / self.deviations_).tocsr()
        return (X - self.mean_) / self.deviations_

    def _fit_scales(self, X: Matrix) -> None:
        scaler = StandardScaler(with_mean=False)
        if sparse.issparse(X):
            scaler.fit(X.astype(np.float64, copy=False))
            # Centring changes no Euclidean distance, and would make the matrix dense.
            self.mean_ = np.zeros(X.shape[1])
        else:
            for start, stop in stream_blocks(*X.shape):
                scaler.partial_fit(X[start:stop].astype(np.float64, copy=False))
            self.mean_ = scaler.mean_
        self.deviations_ = scaler.scale_

    def feeds(self, model: Embedder) -> bool:
        """Tell whether each chosen step is fitted, and outputs the columns that `model` takes."""
        if self.standardize and not {"mean_", "deviations_"} <= vars(self).keys():
            return False
        width = self.n_features_in_ if self.pca is None else len(self.reduction_.components_)
        return bool(width == model.n_features_in_)

    def fit(
        self, X: Data, y: ArrayLike | None = None, scales: tuple[Array, Array] | None = None
    ) -> Self:
        """Fit to X. If X is a sample, `scales` can give the means and deviations of all rows."""
        X = as_table(X)
        self.n_features_in_ = X.shape[1]
        with working(None):
            check_finite(X)
            if scales is not None:
                self.mean_, self.deviations_ = scales
            elif self.standardize:
                self._fit_scales(X)
        if self.pca is not None:
            axes = min(parameters.whole(for_caller("pca", "--pca"), self.pca), *X.shape)
            self.reduction_ = self._fit_reduction(X, axes)
        return self

    def _fit_reduction(self, X: Matrix, count: int) -> Linear:
        if is_streamed(X):
            with working(None):
                mean, axes = streamed_pca(
                    X, count, 1 / self.deviations_ if self.standardize else None
                )
            return fitted_pca(0 * mean if self.standardize else mean, axes)
        reduction = Linear(count, random_state=0).fit(self._scaled(X))
        # The projected training rows are not worth saving.
        reduction.embedding_ = reduction.embedding_[:0].copy()
        return reduction

    def _prepared(self, X: Matrix) -> Matrix:
        X = self._scaled(dense(X) if self.standardize and self.mean_.any() else X)
        return X if self.pca is None else self.reduction_.transform(X)

    def streamed(self, X: Data, advance: Advance | None = None) -> Matrix:
        """Return `transform(X)`, in a temporary file if X is large and mapped from a file.

        Such a result keeps single precision, if X has no more than that.
        """
        if not (
            isinstance(X, np.ndarray) and scratch.is_mapped(X) and X.nbytes >= scratch.LARGE_BYTES
        ):
            return self.transform(X)
        width = self.transform(X[:1]).shape[1]
        out = scratch.scratch_array((len(X), width), np.promote_types(X.dtype, np.float32))

        def work(a: int, b: int) -> None:
            out[a:b] = self._prepared(X[a:b])

        with working(None):
            check_finite(X)  # A block's own check would count the rows from the block's start.
            run_blocks(work, stream_blocks(*X.shape), advance)
        return out

    def transform(self, X: Data) -> Any:
        X = as_table(X)
        if X.shape[1] != self.n_features_in_:
            raise ValueError(
                f"The input has {X.shape[1]} columns, but the model takes {self.n_features_in_}."
            )
        return self._prepared(X)
