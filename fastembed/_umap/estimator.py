"""UMAP."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from fastembed_kernels._forces import UmapKernel

from .._docstrings.decorators import documented, public, with_passages
from .._docstrings.passages import PASSAGES
from .._neighbor_embedding.base import Needs
from .._neighbor_embedding.constraints import Constraints
from .._neighbor_embedding.graph import AffinityGraph, DirectedGraph, graph_bytes
from .._neighbor_embedding.outside import MeasurableRows, data_axes
from .._neighbor_embedding.placing import Refine
from .._neighbor_embedding.refitting import RefittingEmbedder, refit_iterations
from .._runtime.messages import warn
from .._runtime.running import stage, working
from .._schema.state import optional, stored
from .._schema.validators import array, instance_of, number, sparse_matrix
from .._spaces.precomputed import DistanceSpace, GraphSpace
from .._spaces.space import Space
from .._types import Array, Callback, Data, Metric, Parameters, Seed, Sparse
from .._validation import parameters
from .compatibility import (
    OtherOptions,
    described_options,
    refuse_what_is_lacking,
    translated_metric,
)
from .memberships import coded_classes, fuzzy_graph, given_neighbors, memberships, supervise
from .optimizer import Layout, Settings, similarity_curve
from .placing import FixedLayout
from .spectral_init import boxed_with_jitter, spanning_box, spectral_init

UmapInit = Literal["spectral", "pca", "random", "auto", "recursive", "tswspectral"]

# These follow umap-learn: the epochs for few and for many rows, and the metrics' largest values.
_FEW_ROWS = 10_000
_EPOCHS_FOR_FEW = 500
_EPOCHS = 200
_FARTHEST = {"correlation": 2.0, "cosine": 2.0, "dice": 1.0, "jaccard": 1.0}
# Beyond these limits, the forces overflow float32.
_MOST_A = 1e12
_MOST_B = 8.0
_MOST_FACTOR = 1e6
_SPREADS = (1e-3, 1e3)
# A refit's step is this share of a fit's, plus the share of new rows. A long step would shake the
# old rows out of their neighbourhoods, and a short refit could not settle them again.
_LEAST_REFIT_STEP = 0.02
_BYTES_PER_COORDINATE = 24  # in the initialisation and in the optimiser


@stored(
    "UMAP",
    graph_=sparse_matrix("rows", "rows"),
    a_=number,
    b_=number,
    n_neighbors_=number,
    _classes=optional(array("rows")),
    _class_names=optional(instance_of(list)),
)
@public()
@partial(with_passages, passages=PASSAGES | {"other_options": described_options()})
@dataclass(eq=False, repr=False)
class UMAP(OtherOptions, RefittingEmbedder[Settings, AffinityGraph]):
    """Uniform manifold approximation and projection, which keeps neighbours and shows clusters.

    It takes the place of umap-learn's class. Each row is tied to its nearest neighbours by fuzzy
    memberships. In the map those edges attract, and all other rows repel. The sizes of clusters,
    and the gaps between them, mean little.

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
        The number of steps. None is 500 up to 10,000 rows, and 200 beyond. 0 skips them.
    learning_rate : float, default=1.0
        Multiplies the step, which falls to 0 over the epochs.
    init : {"spectral", "pca", "random"} or array of shape (n, n_components), default="spectral"
        The initial map, with each axis scaled to run from 0 to 10. "pca" is classical scaling
        for other metrics. umap-learn's "auto", "recursive" and "tswspectral" mean "spectral".
    repulsion_strength : float, default=1.0
        The weight of the repulsion between two points, applied before it is clipped.
    negative_sample_rate : float, default=5
        The number of negative samples for each edge that attracts a row. More costs no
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
    {sample_indices_}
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
    init: UmapInit | ArrayLike = "spectral"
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

    _init_uses_graph = True
    _holding_strength = 2.5
    _per_row = ("_classes",)

    @documented
    def fit(self, X: Data, y: ArrayLike | None = None, *, pinned: ArrayLike | None = None) -> Self:  # type: ignore[override]
        """Compute the map of X.

        Parameters
        ----------
        {X}
        y : array-like of shape (n,), default=None
            Classes, which the map then keeps apart. -1 or a missing value is an unlabelled row.
        {pinned}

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
        return super().fit(X, y, pinned=pinned)

    def _begin(self) -> None:
        super()._begin()
        for name in ("_classes", "_class_names"):
            self.__dict__.pop(name, None)

    def _classes_after(self, earlier: Self, y: ArrayLike | None) -> Array | None:
        if y is None and not hasattr(earlier, "_classes"):
            return None
        old = len(earlier.embedding_)
        classes = np.full(self._space.n, None)
        if hasattr(earlier, "_classes"):
            classes[:old] = np.array([*earlier._class_names, None])[earlier._classes]
        if y is not None:
            codes, names = coded_classes(y, len(classes) - old)
            classes[old:] = np.array([*names, None])[codes]
        return classes

    def _refit(self, earlier: Self, y: ArrayLike | None, stability: float) -> Array:
        self.precomputed_knn = (None, None, None)  # It lists only the old rows.
        Y = super()._refit(earlier, y, stability)
        self.precomputed_knn = earlier.precomputed_knn
        return Y

    def _metric(self) -> tuple[Metric, Parameters | None]:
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

    def _settings(self, n: int, a: float, b: float, n_neighbors: int) -> Settings:
        def factor(name: str) -> float:
            return parameters.real(name, getattr(self, name), 0, _MOST_FACTOR)

        epochs = _EPOCHS_FOR_FEW if n <= _FEW_ROWS else _EPOCHS
        if self.n_epochs is not None:
            epochs = parameters.whole("n_epochs", self.n_epochs, 0)
        kernel = UmapKernel(a, b, factor("repulsion_strength"))
        return Settings(
            kernel, epochs, factor("learning_rate"), factor("negative_sample_rate"), n_neighbors
        )

    def _cut(self) -> float:
        if self.disconnection_distance is None:
            metric = self._metric()[0]
            return _FARTHEST.get(metric, np.inf) if isinstance(metric, str) else np.inf
        if self.disconnection_distance == np.inf:
            return np.inf
        return parameters.real("disconnection_distance", self.disconnection_distance, strict=True)

    def _usable_neighbors(self, n: int) -> int:
        count = parameters.whole("n_neighbors", self.n_neighbors, 2)
        if count < n:
            return count
        warn(f"n_neighbors={count} is too large for {n} rows; using {max(n - 1, 2)}.")
        return max(n - 1, 2)

    def _graph_settings(self) -> tuple[float, float, float, float]:
        return (
            parameters.real("set_op_mix_ratio", self.set_op_mix_ratio, 0, 1),
            parameters.real("local_connectivity", self.local_connectivity),
            parameters.real("target_weight", self.target_weight, 0, 1),
            self._cut(),
        )

    def _checked_settings(self, n: int, searches: bool = True) -> Settings:
        refuse_what_is_lacking(self)
        if searches:
            self._graph_settings()
        if isinstance(self.init, str):
            parameters.one_of("init", self.init, get_args(UmapInit))
        return self._settings(n, *self._curve(), self._usable_neighbors(n) if searches else 0)

    def _needs(self, n: int, settings: Settings) -> Needs:
        k = settings.n_neighbors - 1
        return Needs(k, graph_bytes(n, k) + _BYTES_PER_COORDINATE * (self.n_components - 1), 4 * k)

    def _setting_without_search(self) -> str | None:
        knn = self.precomputed_knn
        is_absent = knn is None or (isinstance(knn, tuple | list) and all(a is None for a in knn))
        return None if is_absent else "precomputed_knn"

    def _graph(
        self,
        rows: MeasurableRows,
        settings: Settings,
        y: ArrayLike | None,
        rng: np.random.Generator,
    ) -> AffinityGraph:
        union_share, connectivity, target_weight, cut = self._graph_settings()
        codes = None
        if y is not None:  # An update needs the classes again.
            self._classes, self._class_names = coded_classes(y, rows.n)
            codes = self._classes[rows.rows]
        k = settings.n_neighbors - 1  # umap-learn counts the row itself.
        if (given := given_neighbors(self.precomputed_knn, rows.n, k)) is None:
            unit = rows.space.unit()
            found = self._find_neighbors(rows.space, k, unit, rng)
        else:
            unit, found = 1.0, rows.renumbered(given)
        with stage(self.verbose, "graph"):
            weights = memberships(found.distances, connectivity, cut / unit)
            directed = DirectedGraph(found.indices, weights)
            del found, given, weights  # Symmetrising frees the lists, if nothing else holds them.
            graph = fuzzy_graph(directed, union_share)
            if codes is not None:
                supervise(graph.matrix, codes[graph.order], target_weight)
                graph.eliminate_zeros()
        return graph

    def _initial_map(
        self,
        rows: MeasurableRows,
        graph: AffinityGraph | None,
        rng: np.random.Generator,
        features: Callable[[], Space | None] | None = None,
    ) -> Array:
        """Return the initial map. Where `rows` has only a graph, `features` gives their space."""
        assert graph is not None
        shape = rows.space.n, self.n_components

        def axes(some: Array) -> Array:
            space = features() if features else rows.space
            if space is None or isinstance(space, GraphSpace):
                return rng.random((len(some), self.n_components))
            if 2 * len(some) > space.n or isinstance(space, DistanceSpace):
                return data_axes(space, self.n_components, rng)[some]
            return data_axes(space.subset(some), self.n_components, rng)

        if not isinstance(self.init, str):
            return spanning_box(self._given_init(rows))
        if self.init == "random":
            return spanning_box(rng.random(shape))
        if self.init == "pca":
            return boxed_with_jitter(axes(np.arange(graph.n)), rng)
        by_node = spectral_init(
            graph.matrix, self.n_components, lambda nodes: axes(graph.order[nodes]), rng
        )
        initial = np.empty(shape, np.float32)
        initial[graph.order] = by_node
        return initial

    def _optimizer(
        self,
        graph: AffinityGraph,
        initial: Array,
        settings: Settings,
        constraints: Constraints,
        rng: np.random.Generator,
    ) -> Layout:
        return Layout(graph, initial, settings, constraints, rng)

    def _affinities(self, graph: AffinityGraph) -> AffinityGraph:
        return graph

    def _copied(self, graph: AffinityGraph) -> AffinityGraph:
        return graph.copy()

    def _refit_settings(self, settings: Settings, new_share: float) -> Settings:
        return settings._replace(
            epochs=refit_iterations(settings.epochs, new_share),
            learning_rate=settings.learning_rate * (_LEAST_REFIT_STEP + new_share),
            first_repulsion=1.0,
        )

    def _failure_advice(self) -> str:
        return "Use the default learning_rate, repulsion_strength and negative_sample_rate."

    def _placing(self, unit: float) -> tuple[int, Refine]:
        settings = self._settings(self._space.n, self.a_, self.b_, self.n_neighbors_)
        fixed = FixedLayout(self.embedding_, settings, self.local_connectivity, self._cut() / unit)
        return self.n_neighbors_ - 1, fixed.refine


def map_of_graph(model: UMAP, memberships: Sparse, features: Callable[[], Space | None]) -> Array:
    """Return the map that `model` makes of a graph from `given_memberships`.

    The model gets the attributes of the fit, but no training rows, so it stays unfitted.
    """
    model._check_components()
    rows, graph = MeasurableRows(GraphSpace(memberships)), AffinityGraph(memberships)
    settings = model._checked_settings(rows.n, searches=False)
    rng = parameters.generator(model.random_state)
    with working(model.n_jobs):
        initial = model._initial_map(rows, graph, rng, features)
        return model._optimized(Layout(graph, initial, settings, Constraints(), rng), rows)
