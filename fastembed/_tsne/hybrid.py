"""t-SNE that is tied to a map of the distances."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._forces import Perplexity

from .._docstrings.decorators import documented, public
from .._neighbor_embedding.base import Update
from .._neighbor_embedding.constraints import ShapeSprings, Term
from .._neighbor_embedding.outside import MeasurableRows
from .._neighbor_embedding.pins import turned
from .._neighbor_embedding.searched import SearchedSpace
from .._schema.state import stored
from .._schema.validators import array, or_none
from .._solvers.new_rows import Mapper
from .._spaces.space import Space
from .._types import Array, Callback, Metric, Parameters, Seed
from .._validation import parameters
from .._validation.shortcuts import Shortcuts
from .base import Probabilities, SNEInit, scaled_init
from .optimizer import Settings
from .reference import bounded, distance_map, extended, relative_mapper
from .tsne import TSNE, RepulsionName

# This is the springs' strength at a weight of 1, in a map of so many rows or more. A smaller map
# loses more neighbours to the same force, so the strength falls with a power of its size.
_STRENGTH = 0.065
_FULL_STRENGTH_FROM = 100_000
_LEAST_STRENGTH_AT = 2000  # Still weaker springs would keep the distances no better than none.
_SIZE_POWER = 1 / 6


@stored("HybridTSNE", reference_=or_none(array("rows", "axes")))
@public()
@documented
class HybridTSNE(TSNE):
    """t-SNE that also keeps the distances between clusters.

    A weak spring ties each row to its place in a reference map, by default relative MDS of the same
    rows. t-SNE's forces decide who a row's neighbours are, and the springs where its cluster lies.

    Parameters
    ----------
    {n_components}
    global_weight : float, default=1.0
        The strength of the springs. 0 is t-SNE. The default keeps nearly as many neighbours as
        t-SNE does, and 100 gives nearly the reference.
    reference : array-like of shape (n, n_components), default=None
        Your own coordinates, at any scale, to use in place of relative MDS. Before `update`, you
        may set it to coordinates of all the rows; otherwise new rows are tied to where they start.
    {perplexity}
    {tsne_exaggeration}
    {dof}
    {early_compression}
    {tsne_descent}
    {graph_metric}
    {metric_params}
    init : {"pca", "random"} or array of shape (n, n_components), default="pca"
        The initial map. "pca" is the reference or, at a weight of 0, as in `TSNE`.
    {tsne_repulsion}
    {callback}
    {verbose}
    {random_state}
    {n_jobs}
    {shortcuts}
    {neighbor_recall}

    Attributes
    ----------
    reference_ : float32 ndarray of shape (n, n_components), or None
        The reference as it was used: centred, with a median radius of 1, and with far rows drawn in
        to a radius of at most 3. It is None at a weight of 0.
    {tsne_attributes}
    {descent_attributes}
    {sample_indices_}
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    Kury, N., Kobak, D. and Damrich, S. (2025). DREAMS: preserving both local and global structure
    in dimensionality reduction. arXiv:2508.13747.

    Examples
    --------
    >>> import fastembed
    >>> from sklearn.datasets import load_digits
    >>> X = load_digits().data
    >>> Y = fastembed.HybridTSNE(random_state=0).fit_transform(X)
    >>> fastembed.quality.trustworthiness(X, Y) > 0.98, fastembed.quality.agreement(X, Y) > 0.6
    (True, True)
    """

    _holding_strength = 10.0  # The old rows must also resist any change in the reference.
    _per_row = ("reference_",)

    def __init__(
        self,
        n_components: int = 2,
        *,
        global_weight: float = 1.0,
        reference: ArrayLike | None = None,
        perplexity: Perplexity = 30.0,
        early_exaggeration: float = 12.0,
        exaggeration: float = 1.0,
        dof: float = 1.0,
        early_compression: float = 0.0,
        learning_rate: float | Literal["auto"] = "auto",
        max_iter: int = 750,
        n_iter_without_progress: int = 300,
        min_grad_norm: float = 0.0,
        metric: Metric = "euclidean",
        metric_params: Parameters | None = None,
        init: SNEInit | ArrayLike = "pca",
        method: RepulsionName = "auto",
        angle: float = 0.5,
        callback: Callback | None = None,
        verbose: int = 0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        shortcuts: bool | dict[str, bool] = True,
        neighbor_recall: float | Literal["auto"] = "auto",
    ) -> None:
        super().__init__(
            n_components,
            perplexity=perplexity,
            early_exaggeration=early_exaggeration,
            exaggeration=exaggeration,
            dof=dof,
            early_compression=early_compression,
            learning_rate=learning_rate,
            max_iter=max_iter,
            n_iter_without_progress=n_iter_without_progress,
            min_grad_norm=min_grad_norm,
            metric=metric,
            metric_params=metric_params,
            init=init,
            method=method,
            angle=angle,
            callback=callback,
            verbose=verbose,
            random_state=random_state,
            n_jobs=n_jobs,
            shortcuts=shortcuts,
            neighbor_recall=neighbor_recall,
        )
        self.global_weight = global_weight
        self.reference = reference

    def _checked_settings(self, n: int) -> Settings:
        parameters.real("global_weight", self.global_weight)
        return super()._checked_settings(n)

    def _given_reference(self, n: int) -> Array:
        return parameters.given_init(self.reference, n, self.n_components, "reference")

    def _axes_from_sample(
        self, sample: Space, n: int, rng: np.random.Generator
    ) -> Callable[[], Mapper]:
        if self.reference is not None:
            self._given_reference(n)  # A wrong one should fail before the search.
        elif self.global_weight > 0:
            return relative_mapper(sample, self.n_components, n, self._shortcuts(), rng)
        return super()._axes_from_sample(sample, n, rng)

    def _use_features(self, features: Callable[[], Space | None]) -> None:
        if self.global_weight == 0:
            super()._use_features(features)
        elif self.reference is None and (space := features()) is not None:
            rows, rng = MeasurableRows(space), parameters.generator(self.random_state)
            places = distance_map(rows.space, self.n_components, Shortcuts(self.shortcuts), rng)
            self.reference = rows.of_all_rows(places, 0)

    def _prepare(
        self, rows: MeasurableRows, rng: np.random.Generator, update: Update | None = None
    ) -> None:
        self.reference_ = None
        if self.global_weight == 0:
            return
        if self.reference is None and isinstance(rows.space, SearchedSpace):
            reference = bounded(rows.space.axes)
        elif self.reference is None:
            reference = bounded(distance_map(rows.space, self.n_components, self._shortcuts(), rng))
        elif (
            update
            and update.earlier.reference_ is not None
            and np.shape(self.reference)[:1] < (rows.n,)
        ):
            reference = extended(rows.measurable(update.earlier.reference_), update.initial)
        else:
            reference = bounded(self._given_reference(rows.n)[rows.rows])
        self.reference_ = rows.of_all_rows(reference, 0)

    def _initial_map(
        self, rows: MeasurableRows, graph: Probabilities | None, rng: np.random.Generator
    ) -> Array:
        if self.reference_ is not None and isinstance(self.init, str) and self.init == "pca":
            return scaled_init(self.reference_[rows.rows].astype(np.float64))
        return super()._initial_map(rows, graph, rng)

    def _terms(self, rows: MeasurableRows, frame: Array | None = None) -> tuple[Term, ...]:
        if self.reference_ is None:
            return ()
        reference = self.reference_[rows.rows]
        if frame is not None:
            reference = turned(reference, slice(None), frame)
        size = min(max(len(reference), _LEAST_STRENGTH_AT), _FULL_STRENGTH_FROM)
        strength = _STRENGTH * (size / _FULL_STRENGTH_FROM) ** _SIZE_POWER
        return (ShapeSprings.to(reference, strength * self.global_weight),)
