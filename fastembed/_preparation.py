"""The scaling and reduction that can precede any method."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin

from fastembed_kernels._distances import mean_and_spread

from ._core import parameters
from ._core.containers import dense
from ._core.inputs import as_table, check_finite
from ._core.runtime import working
from ._linear import Linear


class Preparation(TransformerMixin, BaseEstimator):
    """Standardise the columns, then reduce them by PCA; either step is optional."""

    def __init__(self, standardize: bool = False, pca: int | None = None) -> None:
        self.standardize = standardize
        self.pca = pca

    def _scaled(self, X: Any) -> Any:
        if not self.standardize:
            return X
        # Centring changes no Euclidean distance, and would make a sparse matrix dense.
        return (
            X.multiply(1 / self.deviations_).tocsr()
            if sparse.issparse(X)
            else (X - self.mean_) / self.deviations_
        )

    def fit(self, X: Any, y: Any = None) -> Self:
        X = as_table(X)
        self.n_features_in_ = X.shape[1]
        with working(None):
            check_finite(X)
            if self.standardize:
                if sparse.issparse(X):
                    self.mean_ = np.zeros(X.shape[1])
                    variances = X.power(2.0).mean(axis=0) - X.mean(axis=0) ** 2
                else:
                    self.mean_, variances = mean_and_spread([X], full=False)
                    variances *= 1 - 1 / len(X)
                self.deviations_ = np.sqrt(np.where(variances > 0, variances, 1))
        if self.pca is not None:
            axes = min(parameters.whole("--pca", self.pca), *X.shape)
            self.reduction_ = Linear(axes, random_state=0).fit(self._scaled(X))
            self.reduction_.embedding_ = self.reduction_.embedding_[:0].copy()  # not worth saving
        return self

    def transform(self, X: Any) -> Any:
        X = as_table(X)
        if X.shape[1] != self.n_features_in_:
            raise ValueError(
                f"The input has {X.shape[1]} columns, but the model takes {self.n_features_in_}."
            )
        X = self._scaled(dense(X) if self.standardize and self.mean_.any() else X)
        return X if self.pca is None else self.reduction_.transform(X)
