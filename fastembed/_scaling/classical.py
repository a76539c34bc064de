"""Classical multidimensional scaling."""

from typing import Literal

import numpy as np

from .._docstrings.decorators import documented, public
from .._landmarks.link import Link
from .._landmarks.placement import LandmarkMap
from .._runtime.memory import require_pairs
from .._schema.state import stored
from .._schema.validators import array, either, number, part
from .._solvers.classical_axes import (
    Projection,
    Spectrum,
    cailliez_constant,
    classical_scaling,
    has_principal_axes,
    lingoes_constant,
    principal_axes,
    warn_of_flat_axes,
)
from .._solvers.new_rows import Mapper
from .._spaces.precomputed import DistanceSpace
from .._spaces.space import Space
from .._types import Array, Metric, Parameters
from .._validation import parameters
from .base import AllPairsEmbedder


@stored(
    "ClassicalMDS",
    eigenvalues_=array("axes"),
    explained_ratio_=array("axes"),
    correction_constant_=number,
    _placing=either(
        part(LandmarkMap, points="rows", axes="axes"),
        part(Projection, features="features", axes="axes"),
    ),
)
@public()
@documented
class ClassicalMDS(AllPairsEmbedder):
    """Classical (Torgerson) scaling, also called principal coordinates analysis.

    The axes are the top eigenvectors of the doubly centred squared distances. They are exact, and
    come from a few products with the distances. For Euclidean features this is PCA.

    Parameters
    ----------
    {n_components}
    {metric}
    {metric_params}
    correction : {"lingoes", "cailliez"}, default=None
        Make the distances Euclidean with the least constant c: as sqrt(delta^2 + 2 c) after
        Lingoes, or as delta + c after Cailliez.
    {n_jobs}

    Attributes
    ----------
    embedding_ : ndarray of shape (n, n_components)
        The map. On each axis, the coordinate of largest magnitude is positive.
    eigenvalues_ : ndarray of shape (n_components,)
        The axes' eigenvalues, in descending order.
    explained_ratio_ : ndarray of shape (n_components,)
        Each eigenvalue over the sum of all n, negative ones included: sum of delta^2 / n.
    correction_constant_ : float
        The constant c, or 0 without a correction.
    {dissimilarity_matrix_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    Torgerson, W. S. (1952). Multidimensional scaling: I. Theory and method. Psychometrika 17,
    401-419.

    Gower, J. C. (1966). Some distance properties of latent root and vector methods used in
    multivariate analysis. Biometrika 53, 325-338.

    Examples
    --------
    {iris}
    >>> fastembed.ClassicalMDS().fit(X).explained_ratio_.round(2)
    array([0.92, 0.05])
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        correction: Literal["lingoes", "cailliez"] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.metric_params = metric_params
        self.correction = correction
        self.n_jobs = n_jobs

    def _fit(self, space: Space) -> Array:
        parameters.one_of("correction", self.correction, (None, "lingoes", "cailliez"))
        unit = space.unit()
        self.correction_constant_ = 0.0
        self._placing: LandmarkMap | Projection
        if has_principal_axes(space):
            spectrum, self._placing = principal_axes(space, self.n_components, unit)
        else:
            spectrum = self._scale(space, unit)
            self._placing = LandmarkMap(
                spectrum.points, unit, spectrum.mean_squares, weighting=None
            )
            if self.correction == "cailliez":
                constant = self.correction_constant_ / unit
                self._placing.link = np.array([[0, constant], [1, 1 + constant]])
            warn_of_flat_axes(spectrum)
        self.eigenvalues_ = spectrum.eigenvalues * unit * unit
        self.explained_ratio_ = spectrum.eigenvalues / (spectrum.trace or 1.0)
        return spectrum.points * unit

    def _scale(self, space: Space, unit: float) -> Spectrum:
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
        return self._space.n if isinstance(self._placing, LandmarkMap) else 1

    def _mapper(self) -> Mapper:
        if not isinstance(self._placing, LandmarkMap):
            return self._placing.mapper()
        if self._placing.link is not None or self.correction_constant_ == 0:
            return self._placing.mapper(self._space)
        lingoes = np.sqrt(2 * self.correction_constant_) / self._placing.unit
        return self._placing.mapper(
            self._space, Link(lambda delta: (np.hypot(delta, lingoes), None))
        )
