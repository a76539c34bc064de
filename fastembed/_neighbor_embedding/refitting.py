"""Fits that start from a finished map: around pinned rows, and with added rows."""

import copy
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import finite_map
from .._docstrings.decorators import documented
from .._runtime.running import stage, working
from .._schema.state import optional, stored
from .._schema.validators import array
from .._spaces.features import FeatureSpace
from .._spaces.space import Space
from .._types import Array, Data
from .._validation import parameters
from .._validation.containers import unwrapped
from .._validation.inputs import record_columns
from .._validation.labels import grown_labels, matched_columns, matched_rows
from .._validation.undefined_distances import naming_rows
from .base import LISTS, Graph, NeighborEmbedder, Settings, Update
from .constraints import Constraints, Springs
from .graph import AffinityGraph
from .newcomers import with_newcomers
from .outside import MeasurableRows
from .pins import Pins, arranged_like, bent, checked_pins

# A refit takes this share of a fit's iterations, plus the share of new rows, up to the second.
_LEAST_ITERATIONS = 1 / 6
_MOST_ITERATIONS = 2 / 3
_PINNED_EFFORT = 0.2  # A map that was bent to meet pins is refitted as if so many rows were new.


def refit_iterations(of_fit: float, new_share: float) -> int:
    return math.ceil(of_fit * min(_LEAST_ITERATIONS + new_share, _MOST_ITERATIONS))


@stored("RefittingEmbedder", _pinned_rows=optional(array(None)))
class RefittingEmbedder(NeighborEmbedder[Settings, Graph]):
    """A neighbour embedding that takes pinned rows, and to which rows can be added."""

    _holding_strength: float  # of the springs on the old rows, at the default stability

    def _affinities(self, graph: Graph) -> AffinityGraph:
        raise NotImplementedError

    def _copied(self, graph: Graph) -> Graph:
        raise NotImplementedError

    def _refit_settings(self, settings: Settings, new_share: float) -> Settings:
        """Return the settings of an optimisation that starts from a finished map."""
        raise NotImplementedError

    def _begin(self) -> None:
        super()._begin()
        self.__dict__.pop("_pinned_rows", None)

    @documented
    def fit(self, X: Data, y: ArrayLike | None = None, *, pinned: ArrayLike | None = None) -> Self:  # type: ignore[override]
        """Compute the map of X.

        Parameters
        ----------
        {X}
        {y}
        {pinned}

        Returns
        -------
        self : estimator
            The fitted model.

        Examples
        --------
        {iris}
        >>> import numpy as np
        >>> pins = np.full((150, 2), np.nan)
        >>> pins[[0, 100]] = [-10, 0], [10, 0]
        >>> fastembed.TSNE().fit(X, pinned=pins).embedding_[100].tolist()
        [10.0, 0.0]
        """
        return self._run(X, y=y, pinned=matched_rows(pinned, X))

    def _fit(
        self, space: Space, y: ArrayLike | None = None, pinned: ArrayLike | None = None
    ) -> Array:
        if (pins := checked_pins(pinned, space.n, self.n_components)) is None:
            return super()._fit(space, y)
        if self._merges_copies():
            raise ValueError(
                "pinned does not go with unique=True, since copies of a row could have different "
                "pins. Drop the repeated rows yourself, or leave out one of the two."
            )
        rng = parameters.generator(self.random_state)
        rows, settings = self._checked(space)
        self._prepare(rows, rng)
        graph = self._graph(rows, settings, y, rng)
        own = pins.among(rows.rows)
        with stage(self.verbose, "initialisation"):
            initial = self._map_meeting(own, rows, graph, settings, rng)
        springs = Springs.holding(initial, np.ones_like(own.mask), self._holding_strength)
        constraints = Constraints.of(
            (springs, *self._terms(rows, initial)), own.mask, self.n_components
        )
        optimizer = self._optimizer(
            graph, initial, self._refit_settings(settings, _PINNED_EFFORT), constraints, rng
        )
        Y = self._optimized(optimizer, rows, pins)
        self._pinned_rows = np.flatnonzero(pins.mask)
        return Y

    def _map_meeting(
        self,
        pins: Pins,
        rows: MeasurableRows,
        graph: Graph,
        settings: Settings,
        rng: np.random.Generator,
    ) -> Array:
        """Return an ordinary map that is then bent to meet the pins.

        The attraction fades with distance, and one row cannot drag a cluster. So in an ordinary fit
        with the pins fixed, they would be left far from their neighbours.
        """
        affinities = self._affinities(graph)
        initial = arranged_like(self._initial_map(rows, graph, rng), affinities, pins)
        constraints = Constraints(self._terms(rows, initial))
        optimizer = self._optimizer(self._copied(graph), initial, settings, constraints, rng)
        optimizer.run(lambda *progress: False, False)
        return bent(optimizer.embedding(), affinities, pins)

    @documented
    def update(self, X: Data, y: ArrayLike | None = None, *, stability: float = 0.5) -> Self:
        """Add rows to the fitted map, and refit it while the old rows stay near their places.

        Unlike with `transform`, the new rows attract each other, so a new class forms a cluster of
        its own. `embedding_` then holds the old rows, followed by the new ones. If the call fails
        or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, features)
            The new rows. With metric="precomputed", their distances to the n old rows and then to
            each other, with shape (m, n + m).
        y : array-like of shape (m,), default=None
            The new rows' classes or targets, for `UMAP`, which remembers those of the old rows.
            Without classes, the new rows are unlabelled. Other models ignore it.
        stability : float, default=0.5
            How firmly the old rows are held, from 0, which leaves them free, to 1, which fixes
            them. Rows that were pinned stay fixed at any value.

        Returns
        -------
        self : estimator
            The model of all the rows.

        Examples
        --------
        {iris}
        >>> model = fastembed.UMAP(random_state=0).fit(X[:100])
        >>> model.update(X[100:]).embedding_.shape
        (150, 2)
        """
        check_is_fitted(self)
        stability = parameters.real("stability", stability, 0, 1)
        require_updatable(self)
        X = unwrapped(X)
        grown = copy.copy(self)
        grown._labels = grown_labels(self._labels, X)
        X = matched_columns(X, grown._labels)
        with working(self.n_jobs), naming_rows(X=X):
            grown._space = self._grown_space(X)
            if not isinstance(grown._space, FeatureSpace):  # The new rows are columns too.
                record_columns(grown, X, grown._space.width)
            grown._begin()
            grown._space.remember(LISTS, self._space.remembered(LISTS))
            Y = finite_map(grown._refit(self, y, stability))
            grown._warn_of_failure(grown._space, Y)
            grown.embedding_ = Y
        self.__dict__ = grown.__dict__
        return self

    def _grown_space(self, X: Data) -> Space:
        space = self._space.knowing(X)
        rows = space.table_of(X)
        if isinstance(space, FeatureSpace):
            validate_data(self, X, reset=False, skip_check_array=True)
        return space.extended(rows, self._accepts_empty)

    def _target_after(self, earlier: Self, y: ArrayLike | None) -> Any:
        """Return the targets of all rows after an update, if the method uses any."""
        return None

    def _refit(self, earlier: Self, y: ArrayLike | None, stability: float) -> Array:
        """Return the map of this model's rows, of which `earlier` has mapped the first."""
        rng = parameters.generator(self.random_state)
        rows, settings = self._checked(self._space)
        present = np.asarray(earlier.embedding_, np.float32)
        is_old = np.arange(rows.n) < len(present)
        is_fixed = is_old.copy() if stability == 1 else np.zeros_like(is_old)
        if hasattr(earlier, "_pinned_rows"):
            self._pinned_rows = earlier._pinned_rows
            is_fixed[earlier._pinned_rows] = True
        graph = self._graph(rows, settings, self._target_after(earlier, y), rng)
        old, fixed = is_old[rows.rows], is_fixed[rows.rows]
        with stage(self.verbose, "initialisation"):
            initial = with_newcomers(
                rows.measurable(present), self._affinities(graph), rows.space, rng
            )
            self._prepare(rows, rng, Update(earlier, initial))
        terms = self._terms(rows, initial)
        if 0 < stability < 1:
            strength = self._holding_strength * stability / (1 - stability)
            terms += (Springs.holding(initial, old, strength),)
        constraints = Constraints.of(terms, fixed, self.n_components)
        settings = self._refit_settings(settings, float((~old).mean()))
        optimizer = self._optimizer(graph, initial, settings, constraints, rng)
        return self._optimized(optimizer, rows, Pins(is_fixed, present[is_fixed[: len(present)]]))


def require_updatable(model: RefittingEmbedder) -> None:
    if hasattr(model, "_combined_by"):
        raise ValueError(
            f"This model combines two others by {model._combined_by}, and has no features, "
            "so it cannot be updated. Update each of the two, and combine them again."
        )
    if hasattr(model, "sample_indices_"):
        raise ValueError(
            "This model was fitted on Dask, and keeps only a sample of its training rows, so "
            "it cannot be updated. Place new rows with transform, or fit all the rows again."
        )
    if model.n_components != model._n_features_out:
        raise ValueError(
            f"The map has {model._n_features_out} axes, and an update cannot change that to "
            f"n_components={model.n_components!r}. Set it back, or fit all the rows again."
        )
