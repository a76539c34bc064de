"""Classical multidimensional scaling."""

from typing import Any

import numpy as np

from .._core import parameters
from .._core.memory import require_pairs
from .._core.precomputed import DistanceSpace
from .._core.types import Array
from .._solvers.basis import Basis
from .._solvers.placing import Mapper
from .._solvers.spectrum import (
    Projection,
    Spectrum,
    cailliez_constant,
    classical_scaling,
    has_principal_axes,
    lingoes_constant,
    principal_axes,
    warn_of_flat_axes,
)
from .base import AllPairs


class ClassicalMDS(AllPairs):
    """Classical (Torgerson) scaling, also called principal coordinates analysis.

    Exact, from a few products with the distances. For Euclidean features it is PCA.

    Parameters
    ----------
    n_components : int, default=2
    metric : str or callable, default="euclidean"
        Or "precomputed", for a square or condensed distance matrix.
    metric_params : dict, optional
    correction : {None, "lingoes", "cailliez"}, default=None
        Make the distances Euclidean with the least constant c, as sqrt(delta^2 + 2 c) or delta + c.
    n_jobs : int, optional
        Threads; all cores by default.

    Attributes
    ----------
    embedding_ : array of shape (n, n_components)
        On each axis the coordinate of largest magnitude is positive.
    eigenvalues_ : array of shape (n_components,)
    explained_ratio_ : array of shape (n_components,)
        Each eigenvalue over the sum of all n, negative ones included: sum of delta^2 / n.
    correction_constant_ : float
    dissimilarity_matrix_ : array of shape (n, n)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        correction: str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.metric_params = metric_params
        self.correction = correction
        self.n_jobs = n_jobs

    def _fit(self, space: Any) -> Array:
        parameters.one_of("correction", self.correction, (None, "lingoes", "cailliez"))
        unit, self.correction_constant_ = space.unit(), 0.0
        self._placing: Basis | Projection
        if has_principal_axes(space):
            spectrum, self._placing = principal_axes(space, self.n_components, unit)
        else:
            spectrum = self._scale(space, unit)
            self._placing = Basis(spectrum.points, unit, spectrum.mean_squares, weighting=None)
            # Lingoes's constant cancels in triangulation; Cailliez's must be added to new rows too.
            if self.correction == "cailliez":
                self._placing.link = np.arange(2.0)[:, None] + [0, self.correction_constant_ / unit]
            warn_of_flat_axes(spectrum)
        self.eigenvalues_ = spectrum.eigenvalues * unit * unit
        self.explained_ratio_ = spectrum.eigenvalues / (spectrum.trace or 1.0)
        return spectrum.points * unit

    def _scale(self, space: Any, unit: float) -> Spectrum:
        if isinstance(space, DistanceSpace) and self.correction is None:
            return classical_scaling(space.matrix, self.n_components, unit)
        require_pairs(space.n, 8, "ClassicalMDS", "LandmarkMDS (method 'landmark')")
        delta = space.condensed(unit)
        if self.correction == "lingoes":
            constant = lingoes_constant(delta)
            np.hypot(delta, np.sqrt(2 * constant), out=delta)
            self.correction_constant_ = constant * unit * unit
        elif self.correction == "cailliez":
            constant = cailliez_constant(delta)
            delta += constant
            self.correction_constant_ = constant * unit
        return classical_scaling(delta, self.n_components)

    def _row_width(self) -> int:
        return self._space.n if isinstance(self._placing, Basis) else 1

    def _mapper(self) -> Mapper:
        return (
            self._placing.mapper(self._space)
            if isinstance(self._placing, Basis)
            else self._placing.mapper()
        )
