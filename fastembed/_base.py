"""The base classes that implement scikit-learn's estimator protocol for every method."""

import copy
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fastembed_kernels._machine import run_blocks

from ._docstrings.decorators import documented
from ._neighbors.found import Neighbors, Searched
from ._neighbors.queries import query_search
from ._neighbors.search import RECALL, find_neighbors, search_memory, smaller_search, target_recall
from ._runtime.compiling import announcing_compilation
from ._runtime.memory import require_memory
from ._runtime.messages import for_caller, warn
from ._runtime.running import progress, working
from ._schema.state import Stored, optional, stored
from ._schema.validators import anything, array, instance_of, number, or_none, part, size, text
from ._solvers.collapse import has_collapsed
from ._solvers.new_rows import Mapper
from ._spaces.distances import is_precomputed, make_space, takes_missing_values
from ._spaces.features import FeatureSpace
from ._spaces.space import Rows, Space
from ._types import Array, Data, Metric, Parameters
from ._validation import parameters
from ._validation.containers import unwrapped
from ._validation.inputs import block_width, looks_like_distances, record_columns, stream_blocks
from ._validation.labels import Labels, matched_columns, matched_pairs, matched_square, point_labels
from ._validation.shortcuts import Shortcuts
from ._validation.undefined_distances import naming_rows

# Many methods save these two things: all the training points, and the record of an optimisation.
TRAINING_POINTS = part(Space, points="rows", features="features")
OPTIMIZATION_RECORD = {"loss_curve_": array(None), "stop_reason_": text, "n_iter_": number}
SQUARE_FEATURES = "The features look like a matrix of distances"


class Loss(NamedTuple):
    """The value of the loss that a fit minimised, under the name that users know it by."""

    name: str
    value: float
    # If this is false, the command's summary gives the common quality score first.
    sums_up: bool = True


@stored(
    "Embedder",
    n_features_in_=size("features"),
    feature_names_in_=optional(anything),
    embedding_=array("rows", "axes"),
    shortcuts_=optional(instance_of(list)),
    _labels=or_none(instance_of(list)),
    _space=part(Space, features="features"),
)
class Embedder(Stored, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """The base of all estimators. A subclass implements `_fit` and, for new rows, `_mapper`."""

    _accepts_missing = False
    _accepts_graph = False
    # If this is true, rows that the metric cannot normalise are placed outside the map.
    _accepts_empty = False
    _space: Space
    # The labels of a distance matrix, to which the columns of new rows are matched.
    _labels: Labels
    shortcuts: Any = True  # This default serves the methods that have no such parameter.

    def _shortcuts(self) -> Shortcuts:
        """Return the shortcuts that this fit may take.

        Those that it takes are added to `shortcuts_`.
        """
        return Shortcuts(self.shortcuts, self.shortcuts_)

    def _taken(self) -> list[str]:
        """Return the shortcuts that the fit took. Models of format version 1 do not list them."""
        return getattr(self, "shortcuts_", [])

    def _metric(self) -> tuple[Metric, Parameters | None]:
        return self.metric, self.metric_params

    def _read(self, X: Data) -> Space:
        return make_space(
            X,
            *self._metric(),
            missing=self._accepts_missing,
            graph=self._accepts_graph,
            empty=self._accepts_empty,
        )

    def _fit(self, space: Space) -> Array:
        raise NotImplementedError

    def _mapper(self) -> Mapper:
        raise NotImplementedError

    def _announcing(self) -> AbstractContextManager[None]:
        return announcing_compilation(getattr(self, "verbose", 0))

    def _require_placing(self) -> None:
        """Raise an error if this fit cannot place new rows."""

    def _row_width(self) -> int:
        """Return how many numbers a mapper holds per row, which sets the size of a block."""
        return self._space.n

    def _dtype(self, space: Space) -> DTypeLike:
        return np.float64

    def _check_components(self) -> None:
        parameters.whole("n_components", self.n_components)

    def _begin(self) -> None:
        self._check_components()
        self.__dict__.pop("embedding_", None)  # A failed fit must not leave a half-fitted model.
        self.shortcuts_ = Shortcuts(self.shortcuts).taken

    def _run(self, X: Data, **extras: Any) -> Self:
        self._begin()
        X = unwrapped(X)
        given = is_precomputed(self._metric()[0])
        X = matched_square(X) if given else X
        self._labels = point_labels(X) if given else None
        if "weights" in extras:
            extras["weights"] = matched_pairs(extras["weights"], X)
        with working(self.n_jobs), naming_rows(X=X), self._announcing():
            space = self._read(X)
            if isinstance(space, FeatureSpace) and looks_like_distances(space.X):
                _warn_of_square_features()
            if space.n < 2:
                raise ValueError(f"A map needs at least 2 rows; got n_samples={space.n}.")
            record_columns(self, X, space.width)
            self._space = space
            Y = finite_map(self._fit(space, **extras).astype(self._dtype(space), copy=False))
            self._warn_of_failure(space, Y)
            self.embedding_ = Y
        return self

    def _warn_of_failure(self, space: Space, Y: Array) -> None:
        reason = getattr(self, "stop_reason_", None)
        if has_collapsed(space, Y):
            if reason in ("converged", "stalled"):
                self.stop_reason_ = "collapsed"
            warn(
                "The map has collapsed: most rows lie on one spot, though they differ in the "
                f"data. {self._failure_advice()}"
            )
        elif self._has_stalled():
            if reason == "converged":
                self.stop_reason_ = "stalled"
            warn(f"The optimisation did not improve on the initial map. {self._failure_advice()}")

    def _loss(self) -> Loss | None:
        return None

    def _failure_advice(self) -> str:
        return "Look for a few far rows and drop them, or use another method."

    def _has_stalled(self) -> bool:
        return getattr(self, "stop_reason_", None) == "stalled"

    @documented
    def fit(self, X: Data, y: object = None) -> Self:
        """Compute the map of X.

        Parameters
        ----------
        {X}
        {y}

        Returns
        -------
        self : estimator
            The fitted model.

        Examples
        --------
        {iris}
        >>> fastembed.ClassicalMDS().fit(X).embedding_.shape
        (150, 2)
        """
        return self._run(X)

    @documented
    def fit_transform(self, X: Data, y: object = None, **fit_params: Any) -> Array:
        """Compute the map of X, and return it.

        Parameters
        ----------
        {X}
        {y}
        **fit_params : dict
            Any further arguments that this estimator's `fit` takes, such as `weights`.

        Returns
        -------
        embedding : ndarray of shape (n, n_components)
            The map, which is also `embedding_`.

        Examples
        --------
        {iris}
        >>> fastembed.ClassicalMDS(3).fit_transform(X).shape
        (150, 3)
        """
        return self.fit(X, y, **fit_params).embedding_

    @documented
    def transform(self, X: Data) -> Array:
        """Place new rows in the fitted map, which stays as it is.

        A row's place does not depend on the other new rows, and a training row comes back at its
        own place.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, features)
            The new rows or, with metric="precomputed", their distances to the n training rows.

        Returns
        -------
        places : ndarray of shape (m, n_components)
            The new rows' places.

        Examples
        --------
        {iris}
        >>> fastembed.MDS().fit(X[::2]).transform(X[1::2]).shape
        (75, 2)
        """
        check_is_fitted(self)
        self._require_placing()
        X = matched_columns(unwrapped(X), self._labels)
        with working(self.n_jobs), naming_rows(X=X), self._announcing():
            rows = self._space.table_of(X)
            validate_data(self, X, reset=False, skip_check_array=True)
            rows = self._space.check_rows(rows, self._accepts_empty)
            Y = self._map_rows(lambda block: rows[block], rows.shape[0], self._n_features_out)
            return finite_map(Y.astype(self.embedding_.dtype, copy=False))

    def _map_rows(self, take: Callable[[slice], Rows], n: int, d: int) -> Array:
        require_memory(12.0 * n * d, f"A map of {n:,} rows in {d} dimensions", "fewer rows at once")
        mapper = self._mapper()
        out = np.empty((n, d))

        def work(start: int, stop: int) -> None:
            out[start:stop] = mapper(take(slice(start, stop)))

        width = max(self._row_width(), block_width(self.n_features_in_))
        with progress(getattr(self, "verbose", 0), "placing", n, "row") as advance:
            run_blocks(work, stream_blocks(n, width), advance)
        return out

    @property
    def _n_features_out(self) -> int:
        return self.embedding_.shape[1]

    def _get_fitted_attr_html(self, *arguments: Any, **options: Any) -> Any:
        """Describe only stored attributes in a notebook. scikit-learn would compute lazy ones."""
        stored = BaseEstimator()
        vars(stored).update(vars(self))
        table = stored._get_fitted_attr_html(*arguments, **options)
        table.estimator_class = type(self)
        return table

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "embedding_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        given = is_precomputed(self._metric()[0])
        tags.input_tags.pairwise = tags.input_tags.positive_only = given
        takes_missing = takes_missing_values(self._metric()[0])
        tags.input_tags.allow_nan = self._accepts_missing if given else takes_missing
        tags.input_tags.sparse = self._accepts_graph or not given
        return tags


@stored("SearchingEmbedder", neighbor_recall_=optional(number), _query_recall=or_none(number))
class SearchingEmbedder(Embedder):
    """The base of the methods that begin by finding each row's nearest neighbours."""

    _accepts_graph = True
    _auto_recall = RECALL  # This is the lowest recall at which the survey finds no loss of quality.
    # This is true if a few edges between clusters determine the whole map.
    _needs_rare_links = False

    def _wants_exact_search(self) -> bool:
        return not self._shortcuts().allows("approximate_neighbors")

    def _target_recall(self, auto: float) -> float:
        target = target_recall(self.neighbor_recall, auto)
        return 1.0 if self._wants_exact_search() else target

    def _begin(self) -> None:
        super()._begin()
        self.neighbor_recall_ = 1.0
        # Only a few neighbours place a new row, so each matters more than it does in a fit.
        self._query_recall = self._target_recall(auto=RECALL)

    def _require_memory(self, space: Space, k: int, later: float, beside: float = 0) -> None:
        """Refuse a fit that cannot finish, before its search for k neighbours begins.

        The stages after the search take `later` bytes for each row, and `beside` more are held
        during the search.
        """
        search = search_memory(space, k, self._target_recall(self._auto_recall))
        require_memory(
            max(search + beside * space.n, later * space.n),
            f"{type(self).__name__} of {space.n:,} rows",
            smaller_search(space),
        )

    def _search(self, space: Space, k: int, unit: float, rng: np.random.Generator) -> Searched:
        recall = self._target_recall(self._auto_recall)
        thorough = self._needs_rare_links and parameters.is_auto(self.neighbor_recall)
        return find_neighbors(space, k, recall, rng, unit, self.verbose, thorough=thorough)

    def _find_neighbors(
        self, space: Space, k: int, unit: float, rng: np.random.Generator
    ) -> Neighbors:
        searched = self._search(space, k, unit, rng)
        self.neighbor_recall_ = searched.recall
        if not searched.exact:
            self._shortcuts().take("approximate_neighbors")
        return searched.found

    def _query_search(self, k: int, unit: float) -> Callable[[Rows], Neighbors]:
        return query_search(self._space, k, unit, self._query_recall)


def _warn_of_square_features() -> None:
    setting = for_caller("metric='precomputed'", "--distances")
    warn(
        f"{SQUARE_FEATURES}: square and symmetric, with a zero diagonal. "
        f"If they are, give {setting} to a method that takes distances."
    )


def finite_map(Y: Array) -> Array:
    if not (np.isfinite(Y.min()) and np.isfinite(Y.max())):
        raise ValueError(
            f"Row {np.argmin(np.isfinite(Y).all(axis=1))} has no finite place: its distances "
            "overflow. Look for extreme values in the input, or rescale it."
        )
    return Y


def effective_metric(model: Embedder) -> Parameters:
    """Return the `metric` and `metric_params` that a model uses, after resolving its aliases."""
    metric, params = model._metric()
    return {"metric": metric, "metric_params": params}


def training_space(model: Embedder) -> Space:
    """Return the training rows that a fitted model keeps: all of them, or its landmarks."""
    return model._space


def own_loss(model: Embedder) -> Loss | None:
    return model._loss()


def for_unnamed_rows(model: Any, **settings: Any) -> Any:
    """Return a shallow copy of a model or pipeline that accepts arrays without column names.

    This package's estimators take all the `settings`. Other steps take those that are their
    parameters.
    """
    if hasattr(model, "steps"):
        steps = [(name, for_unnamed_rows(step, **settings)) for name, step in model.steps]
        model = copy.copy(model)
        model.steps = steps
    elif hasattr(model, "transform"):  # This excludes a pipeline's "passthrough".
        model = copy.copy(model)
        attributes = vars(model)
        attributes.pop("feature_names_in_", None)
        for name, value in settings.items():
            if isinstance(model, Embedder) or name in attributes:
                attributes[name] = value
    return model
