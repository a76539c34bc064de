"""UMAP."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._forces import UmapLaw

from .._base import DESCENT_RECORD, TRAINING_POINTS, SearchingEmbedder
from .._docstrings.decorators import documented, public, with_passages
from .._docstrings.passages import PASSAGES
from .._landmarks.initialization import leading_axes
from .._neighbor_embedding.outside import MeasurableRows, outside
from .._neighbor_embedding.placing import neighbour_mapper
from .._neighbors.found import Neighbours
from .._runtime.messages import first_few, warn
from .._runtime.running import watching, working
from .._schema.state import stored
from .._schema.validators import array, number, sparse_matrix
from .._solvers.new_rows import Mapper
from .._spaces.precomputed import GraphSpace
from .._spaces.space import Space
from .._types import Array, Callback, Data, Metric, Seed
from .._validation import parameters
from .compatibility import (
    OtherOptions,
    described_options,
    refuse_what_is_lacking,
    translated_metric,
)
from .memberships import class_codes, fuzzy_graph, given_neighbours, memberships, supervised
from .optimizer import Layout, Settings, similarity_curve
from .placing import FixedLayout
from .spectral_init import spanning_box, spectral_start, with_noise

UmapStart = Literal["spectral", "pca", "random", "auto", "recursive", "tswspectral"]

# umap-learn's: the epochs up to so many rows and beyond, and the largest values of metrics.
_FEW_ROWS = 10_000
_EPOCHS_FOR_FEW = 500
_EPOCHS = 200
_FARTHEST = {"correlation": 2.0, "cosine": 2.0, "dice": 1.0, "jaccard": 1.0}
# Beyond these, forces overflow float32.
_MOST_A = 1e12
_MOST_B = 8.0
_MOST_FACTOR = 1e6
_SPREADS = (1e-3, 1e3)


@stored(
    "UMAP",
    graph_=sparse_matrix("rows", "rows"),
    a_=number,
    b_=number,
    n_neighbors_=number,
    loss_iterations_=array(None),
    _space=TRAINING_POINTS,
    **DESCENT_RECORD,
)
@public()
@partial(with_passages, passages=PASSAGES | {"other_options": described_options()})
@dataclass(eq=False, repr=False)
class UMAP(OtherOptions, SearchingEmbedder):
    """Uniform manifold approximation and projection, which keeps neighbours and shows clusters.

    It takes the place of umap-learn's class. Each row is tied to its nearest neighbours by fuzzy
    memberships. In the map those ties pull, and all other rows push. The sizes of clusters, and
    the gaps between them, mean little.

    Parameters
    ----------
    n_neighbors : int, default=15
        The size of a row's neighbourhood, which counts the row itself. More shows more of the
        large-scale structure, and less of the detail.
    {n_components}
    {graph_metric}
    metric_kwds : dict, default=None
        `metric_params`, under umap-learn's name. `V` may be called `sigma`, and `VI` `vinv`.
    {other_options}
    min_dist : float, default=0.1
        How closely points may pack, from 0, which suits clustering, up to `spread`.
    spread : float, default=1.0
        The distance in the map over which similarity fades.
    a : float, default=None
        With `b`, sets the similarity 1 / (1 + a d^2b) in place of `min_dist` and `spread`.
    b : float, default=None
        The power in that similarity. Give both `a` and `b`, or neither.
    n_epochs : int, default=None
        The number of steps. None is 500 up to 10,000 rows, and 200 beyond. 0 gives the start.
    learning_rate : float, default=1.0
        Multiplies the step, which falls to 0 over the epochs.
    init : {"spectral", "pca", "random"} or array of shape (n, n_components), default="spectral"
        The start, of which each axis is scaled to run from 0 to 10. "pca" is classical scaling
        for other metrics. umap-learn's "auto", "recursive" and "tswspectral" mean "spectral".
    repulsion_strength : float, default=1.0
        Multiplies the push between two points, before it is clipped.
    negative_sample_rate : float, default=5
        The number of random points that push a row for each edge that pulls it. More costs no
        time.
    set_op_mix_ratio : float, default=1.0
        How the two directions of an edge are joined, from their fuzzy intersection at 0 to
        their union at 1. Less lets outliers part from their clusters.
    local_connectivity : float, default=1.0
        So many of a row's nearest neighbours, besides its equals, get full membership.
    disconnection_distance : float, default=None
        Rows so far apart are no neighbours. None is the largest value of "cosine", "correlation",
        "jaccard" and "dice". A row that is left without an edge is set outside the map, with a
        warning.
    target_weight : float, default=0.5
        How much the classes that are given to `fit` count, from 0 to 1.
    precomputed_knn : tuple, default=(None, None, None)
        (indices, distances) of each row's nearest neighbours, to spare the search. A row may
        list itself, and the index -1 marks an absent neighbour. A third entry is unused.
    {metric_params}
    {callback}
    {verbose}
    {random_state}
    {n_jobs}
    {shortcuts}
    {neighbor_recall}

    Attributes
    ----------
    embedding_ : float32 ndarray of shape (n, n_components)
        The map.
    graph_ : float32 csr_matrix of shape (n, n)
        The symmetric memberships, from 0 to 1.
    a_ : float
        The `a` that was used.
    b_ : float
        The `b` that was used.
    n_neighbors_ : int
        The `n_neighbors` that was used, which is lower if X has too few rows.
    loss_iterations_ : ndarray
        Every 50th epoch and the last or, with a callback, all.
    loss_curve_ : ndarray
        The loss at those epochs, for each unit of membership, on a sample of the rows.
    stop_reason_ : str
        "max_iter" or "callback".
    n_iter_ : int
        The number of epochs.
    {neighbor_recall_}
    {shortcuts_}
    {input_attributes}

    References
    ----------
    McInnes, L., Healy, J. and Melville, J. (2018). UMAP: uniform manifold approximation and
    projection for dimension reduction. arXiv:1802.03426.

    Damrich, S. and Hamprecht, F. A. (2021). On UMAP's true loss function. Advances in Neural
    Information Processing Systems 34.

    Examples
    --------
    >>> import fastembed
    >>> from sklearn.datasets import load_digits
    >>> X = load_digits().data
    >>> Y = fastembed.UMAP(random_state=0).fit_transform(X)
    >>> fastembed.quality.trustworthiness(X, Y) > 0.98
    True
    """

    n_neighbors: int = 15
    n_components: int = 2
    metric: Metric = "euclidean"
    metric_kwds: dict[str, Any] | None = None
    _: KW_ONLY
    min_dist: float = 0.1
    spread: float = 1.0
    a: float | None = None
    b: float | None = None
    n_epochs: int | None = None
    learning_rate: float = 1.0
    init: UmapStart | ArrayLike = "spectral"
    repulsion_strength: float = 1.0
    negative_sample_rate: float = 5
    set_op_mix_ratio: float = 1.0
    local_connectivity: float = 1.0
    disconnection_distance: float | None = None
    target_weight: float = 0.5
    precomputed_knn: tuple = (None, None, None)
    metric_params: dict[str, Any] | None = None
    callback: Callback | None = None
    verbose: int = 0
    random_state: Seed = None
    n_jobs: int | None = None
    shortcuts: bool | dict[str, bool] = True
    neighbor_recall: float | Literal["auto"] = "auto"

    _auto_recall = 0.9
    _accepts_empty = True

    @documented
    def fit(self, X: Data, y: ArrayLike | None = None) -> Self:  # type: ignore[override]
        """Compute the map of X.

        Parameters
        ----------
        {X}
        y : array-like of shape (n,), default=None
            Classes, which the map then keeps apart. -1 or a missing value is an unlabelled row.

        Returns
        -------
        self : estimator
            The fitted model.

        Examples
        --------
        {iris}
        >>> fastembed.UMAP().fit(X, load_iris().target).embedding_.shape
        (150, 2)
        """
        return self._run(X, y=y)

    def _metric(self) -> tuple[Any, dict[str, Any] | None]:
        return translated_metric(self.metric, self.metric_kwds, self.metric_params)

    def _curve(self) -> tuple[float, float]:
        if self.a is not None and self.b is not None:
            a = parameters.real("a", self.a, 0, _MOST_A, strict=True)
            return a, parameters.real("b", self.b, 0, _MOST_B, strict=True)
        if self.a is not None or self.b is not None:
            warn("Only one of a and b is given, so both follow from min_dist and spread instead.")
        spread = parameters.real("spread", self.spread, *_SPREADS)
        if parameters.real("min_dist", self.min_dist) > spread:
            raise ValueError(f"min_dist must be at most spread={spread:g}; got {self.min_dist}.")
        return similarity_curve(self.min_dist, spread)

    def _settings(self, n: int) -> Settings:
        def factor(name: str) -> float:
            return parameters.real(name, getattr(self, name), 0, _MOST_FACTOR)

        epochs = _EPOCHS_FOR_FEW if n <= _FEW_ROWS else _EPOCHS
        if self.n_epochs is not None:
            epochs = parameters.whole("n_epochs", self.n_epochs, 0)
        law = UmapLaw(self.a_, self.b_, factor("repulsion_strength"))
        return Settings(law, epochs, factor("learning_rate"), factor("negative_sample_rate"))

    def _cut(self) -> float:
        if self.disconnection_distance is None:
            metric = self._metric()[0]
            return _FARTHEST.get(metric, np.inf) if isinstance(metric, str) else np.inf
        if self.disconnection_distance == np.inf:
            return np.inf
        return parameters.real("disconnection_distance", self.disconnection_distance, strict=True)

    def _graph(self, measurable: MeasurableRows, y: Any, rng: np.random.Generator) -> Any:
        space = measurable.space
        union_share = parameters.real("set_op_mix_ratio", self.set_op_mix_ratio, 0, 1)
        connectivity = parameters.real("local_connectivity", self.local_connectivity)
        target_weight = parameters.real("target_weight", self.target_weight, 0, 1)
        cut = self._cut()
        codes = None if y is None else class_codes(y, measurable.n)
        self.n_neighbors_ = parameters.whole("n_neighbors", self.n_neighbors, 2)
        if self.n_neighbors_ >= space.n:
            self.n_neighbors_ = max(space.n - 1, 2)
            warn(
                f"n_neighbors={self.n_neighbors} is too large for {space.n} rows; "
                f"using {self.n_neighbors_}."
            )
        unit = 1.0
        found = given_neighbours(self.precomputed_knn, measurable.n, self.n_neighbors_ - 1)
        if found is None:
            unit = space.unit()
            found = self._find_neighbours(space, self.n_neighbors_ - 1, unit, rng)
            if len(measurable.empty):
                indices = measurable.of_all_rows(measurable.rows[found.indices], -1)  # type: ignore[index]
                found = Neighbours(indices, measurable.of_all_rows(found.distances, np.inf))
        elif len(empty := measurable.empty):
            found.distances[empty] = found.distances[np.isin(found.indices, empty)] = np.inf
        weights = memberships(found.distances, connectivity, cut / unit)
        graph = fuzzy_graph(found.indices, weights, union_share)
        return graph if codes is None else supervised(graph, codes, target_weight)

    def _start(self, data_axes: Callable[[], Array], rng: np.random.Generator) -> Array:
        shape = self.graph_.shape[0], self.n_components
        if not isinstance(self.init, str):
            return spanning_box(parameters.given_start(self.init, *shape))
        if self.init == "random":
            return spanning_box(rng.random(shape))
        if self.init == "pca":
            return with_noise(data_axes(), rng)
        return spectral_start(self.graph_, self.n_components, data_axes, rng)

    def _checked_settings(self, n: int) -> Settings:
        refuse_what_is_lacking(self)
        if isinstance(self.init, str):
            parameters.one_of("init", self.init, get_args(UmapStart))
        self.a_, self.b_ = self._curve()
        return self._settings(n)

    def _lay_out(
        self, settings: Settings, space: Callable[[], Space | None], rng: np.random.Generator
    ) -> Array:
        """The map of `graph_`. Only some starts ask for the rows' space."""

        def data_axes() -> Array:
            rows = space()
            if rows is None or isinstance(rows, GraphSpace):
                return rng.random((self.graph_.shape[0], self.n_components))
            measurable = MeasurableRows(rows)
            return measurable.of_all_rows(leading_axes(measurable.space, self.n_components, rng), 0)

        layout = Layout(self.graph_, self._start(data_axes, rng), settings)
        with watching(self.verbose, self.callback, type(self).__name__, settings.epochs) as watch:
            self.stop_reason_ = layout.run(rng, watch, self.callback is not None)
        self.n_iter_ = layout.epoch
        self.loss_iterations_ = np.array(list(layout.losses), int)
        self.loss_curve_ = np.array(list(layout.losses.values()))
        return layout.embedding()

    def _fit(self, space: Any, y: Any = None) -> Array:
        settings = self._checked_settings(space.n)
        rng = parameters.generator(self.random_state)
        measurable = MeasurableRows(space)
        measurable.warn_of_empty_rows()
        self.graph_ = self._graph(measurable, y, rng)
        Y = self._lay_out(settings, lambda: space, rng)
        return _with_lone_rows_outside(Y, self.graph_, measurable.empty)

    def _failure_advice(self) -> str:
        return "Use the default learning_rate, repulsion_strength and negative_sample_rate."

    def _dtype(self, space: Space) -> Any:
        return np.float32

    def _row_width(self) -> int:
        return 512

    def _mapper(self) -> Mapper:
        space = self._space
        unit = space.cached("unit", None, space.unit)
        settings = self._settings(space.n)
        fixed = FixedLayout(self.embedding_, settings, self.local_connectivity, self._cut() / unit)
        search = self._query_search(self.n_neighbors_ - 1, unit)
        return neighbour_mapper(space, self.embedding_, search, unit, fixed.descend)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags


def map_of_graph(model: UMAP, graph: Any, space: Callable[[], Space | None]) -> Array:
    """The map that `model` makes of memberships from `given_memberships`. It stays unfitted."""
    model._check_components()
    settings = model._checked_settings(graph.shape[0])
    model.graph_ = graph
    with working(model.n_jobs):
        Y = model._lay_out(settings, space, parameters.generator(model.random_state))
    return _with_lone_rows_outside(Y, graph, np.empty(0, np.intp))


def _with_lone_rows_outside(Y: Array, graph: Any, empty: Array) -> Array:
    """Move the rows without an edge outside. The `empty` ones, which are alike, share a place."""
    alone = np.diff(graph.indptr) == 0
    if alone.all():
        raise ValueError(
            "No row has a neighbour, so there is nothing to map. Raise disconnection_distance, "
            "or use a metric under which some rows are alike."
        )
    if not alone.any():
        return Y
    places = outside(Y[~alone], alone.sum())
    alone[empty] = False
    Y[empty], Y[alone] = places[0], places[len(empty) :]
    if alone.any():
        warn(
            f"{alone.sum():,} of the rows ({first_few(np.flatnonzero(alone), 5)}) have no edge in "
            "the graph, and are set outside the map. To place them in it, raise "
            "disconnection_distance or set_op_mix_ratio, or lower target_weight."
        )
    return Y
