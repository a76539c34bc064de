"""UMAP."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from fastembed_kernels._forces import UmapKernel

from .._base import finite_map
from .._docstrings.decorators import documented, public, with_passages
from .._docstrings.passages import PASSAGES
from .._neighbor_embedding.base import Needs, Optimizer
from .._neighbor_embedding.constraints import Constraints
from .._neighbor_embedding.graph import AffinityGraph, DirectedGraph, graph_bytes
from .._neighbor_embedding.outside import MeasurableRows, data_axes
from .._neighbor_embedding.pins import Pins
from .._neighbor_embedding.placing import Refine
from .._neighbor_embedding.refitting import RefittingEmbedder, refit_iterations
from .._runtime.messages import warn
from .._runtime.running import stage, working
from .._schema.state import optional, stored
from .._schema.validators import array, flag, instance_of, number, sparse_matrix, text
from .._spaces.distances import is_precomputed, make_space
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
from .density import DensitySettings, data_radii, map_radii
from .inverse import interpolated_rows
from .memberships import fuzzy_graph, given_neighbors, memberships
from .optimizer import Layout, Settings, similarity_curve
from .placing import FixedLayout
from .spectral_init import boxed_with_jitter, spanning_box, spectral_init
from .targets import Supervision, coded_classes, extended_classes
from .views import combined_graph, combined_parameters

UmapInit = Literal["spectral", "pca", "random", "auto", "recursive", "tswspectral"]

# These follow umap-learn: the epochs for few and for many rows, and the metrics' largest values.
_FEW_ROWS = 10_000
_EPOCHS_FOR_FEW = 500
_EPOCHS = 200
_DENSITY_EPOCHS = 200  # densMAP takes so many more.
_FARTHEST = {"correlation": 2.0, "cosine": 2.0, "dice": 1.0, "jaccard": 1.0}
_FARTHEST["hellinger"] = 1 - 1e-6  # Rounding can leave rows with no column in common just below 1.
# Beyond these limits, the forces overflow float32.
_MOST_A = 1e12
_MOST_B = 8.0
_MOST_FACTOR = 1e6
_SPREADS = (1e-3, 1e3)
# A refit's step is this share of a fit's, plus the share of new rows. A long step would shake the
# old rows out of their neighbourhoods, and a short refit could not settle them again.
_LEAST_REFIT_STEP = 0.02
_BYTES_PER_COORDINATE = 24  # in the initialisation and in the optimiser
_BYTES_PER_COPIED_EDGE = 110  # for the radii of densMAP, or for a numeric target
_OF_SOME_FITS = (
    "_classes",
    "_class_names",
    "_targets",
    "_combined_by",
    "_merged_copies",
    "_radii",
    "rad_orig_",
    "rad_emb_",
)


@stored(
    "UMAP",
    graph_=sparse_matrix("rows", "rows"),
    a_=number,
    b_=number,
    n_neighbors_=number,
    _classes=optional(array("rows")),
    _class_names=optional(instance_of(list)),
    _targets=optional(array("rows", None)),
    _merged_copies=optional(flag),
    _combined_by=optional(text),
    rad_orig_=optional(array("rows")),
    rad_emb_=optional(array("rows")),
)
@public()
@partial(with_passages, passages=PASSAGES | {"other_options": described_options()})
@dataclass(eq=False, repr=False)
class UMAP(OtherOptions, RefittingEmbedder[Settings, AffinityGraph]):
    """Uniform manifold approximation and projection, which keeps neighbours and shows clusters.

    It takes the place of umap-learn's class. Each row is tied to its nearest neighbours by fuzzy
    memberships. In the map those edges attract, and all other rows repel. The sizes of clusters,
    and the gaps between them, mean little, unless `densmap` is set.

    Fitted models of the same rows, such as two views of the data, can be combined. `a * b` maps the
    neighbours that both find, and `a + b` those that either finds. `a - b` weakens the edges of `a`
    that are strong in `b` and, as in umap-learn, those that `b` lacks. The result has a map and a
    graph, but cannot place new rows.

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
        The number of steps. None is 500 up to 10,000 rows, and 200 beyond, with 200 more for
        densMAP. 0 skips them.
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
        "hellinger", "jaccard" and "dice". A row that is left without an edge is set outside the
        map, with a warning.
    target_weight : float, default=0.5
        How much the target that is given to `fit` counts, from 0 to 1.
    target_metric : str or callable, default="categorical"
        What the target holds: classes; "ordinal" levels, as numbers or an ordered categorical; or
        numbers in one or more columns, under any metric such as "l2".
    target_metric_kwds : dict, default=None
        The arguments of a metric for numbers.
    target_n_neighbors : int, default=-1
        The size of a row's neighbourhood in a numeric target. -1 is `n_neighbors`.
    unique : bool, default=False
        Whether to map only the first of equal rows, with its target, and give the others its place.
        Those have no edges in `graph_`.
    densmap : bool, default=False
        Whether to draw crowded regions of the data small and sparse ones large, by densMAP.
    dens_lambda : float, default=2.0
        The weight in densMAP of the correlation between the rows' local radii in data and map.
    dens_frac : float, default=0.3
        The share of the epochs, at their end, in which that correlation counts.
    dens_var_shift : float, default=0.1
        Added to the variance of the radii in the map, so that the correlation is stable.
    output_dens : bool, default=False
        Whether to compute `rad_orig_` and `rad_emb_`, which `fit_transform` then returns after
        the map.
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
    rad_orig_ : float32 ndarray of shape (n,)
        The logarithm of each row's mean squared distance to its neighbours, or NaN if it has none.
        Only with `densmap` or `output_dens`.
    rad_emb_ : float32 ndarray of shape (n,)
        The logarithm of its mean distance to its neighbours in the map. Only with `output_dens`.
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

    Narayan, A., Berger, B. and Cho, H. (2021). Assessing single-cell transcriptomic variability
    through density-preserving data visualization. Nature Biotechnology 39, 765-774.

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
    target_metric: Metric | Literal["categorical", "ordinal"] = "categorical"
    target_metric_kwds: dict[str, Any] | None = None
    target_n_neighbors: int = -1
    unique: bool = False
    densmap: bool = False
    dens_lambda: float = 2.0
    dens_frac: float = 0.3
    dens_var_shift: float = 0.1
    output_dens: bool = False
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
    _per_row = ("_classes", "_targets", "rad_orig_", "rad_emb_")

    @documented
    def fit(self, X: Data, y: ArrayLike | None = None, *, pinned: ArrayLike | None = None) -> Self:  # type: ignore[override]
        """Compute the map of X.

        Parameters
        ----------
        {X}
        y : array-like of shape (n,), default=None
            Classes, which the map then keeps apart. -1 or a missing value is an unlabelled row.
            With another `target_metric`, numbers, which may have several columns.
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

    @documented
    def fit_transform(self, X: Data, y: object = None, **fit_params: Any) -> Any:
        """Compute the map of X, and return it.

        Parameters
        ----------
        {X}
        y : array-like of shape (n,), default=None
            The classes or the numeric target, as `fit` takes them.
        **fit_params : dict
            The other arguments of `fit`.

        Returns
        -------
        embedding : ndarray of shape (n, n_components)
            The map. With `output_dens`, a tuple of the map, `rad_orig_` and `rad_emb_`.

        Examples
        --------
        {iris}
        >>> Y, in_data, in_map = fastembed.UMAP(output_dens=True).fit_transform(X)
        >>> Y.shape, in_data.shape
        ((150, 2), (150,))
        """
        Y = self.fit(X, y, **fit_params).embedding_  # type: ignore[arg-type]
        return (Y, self.rad_orig_, self.rad_emb_) if self.output_dens else Y

    @documented
    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return the features that are typical of places in the map.

        Each result is a weighted mean of the 20 training rows that lie nearest to the place. At a
        training row's own place, it is that row.

        Parameters
        ----------
        X : array-like of shape (m, n_components)
            Places in the map.

        Returns
        -------
        rows : ndarray of shape (m, features)
            Dense rows, also if the training rows were sparse.

        Examples
        --------
        {iris}
        >>> model = fastembed.UMAP(random_state=0).fit(X[::2])
        >>> model.inverse_transform(model.transform(X[1::2])).shape
        (75, 4)
        """
        check_is_fitted(self)
        self._refuse_if_combined("inverse_transform")
        with working(self.n_jobs):
            return interpolated_rows(*self._distinct_points(), X)

    def __mul__(self, other: "UMAP") -> "UMAP":
        """Return a model of the neighbours that both fitted models find."""
        return self._combined("*", other)

    def __add__(self, other: "UMAP") -> "UMAP":
        """Return a model of the neighbours that either fitted model finds."""
        return self._combined("+", other)

    def __sub__(self, other: "UMAP") -> "UMAP":
        """Return a model of this fitted model's neighbours that are only weak ones in the other."""
        return self._combined("-", other)

    def _combined(self, operator: str, other: object) -> Any:
        if not isinstance(other, UMAP):
            return NotImplemented
        with working(self.n_jobs):
            graph = combined_graph(operator, self, other)
        model = UMAP(**combined_parameters(self, other))
        model._begin()
        # The two maps tell how to arrange any parts of the graph that no edge joins.
        Y = map_of_graph(
            model, graph, lambda: make_space(np.hstack([self.embedding_, other.embedding_]))
        )
        model._space, model._labels, model._combined_by = GraphSpace(graph), self._labels, operator
        model.n_features_in_ = len(Y)
        model.n_neighbors_ = max(self.n_neighbors_, other.n_neighbors_)
        model.embedding_ = finite_map(Y.astype(np.float32))
        return model

    def _refuse_if_combined(self, call: str) -> None:
        if hasattr(self, "_combined_by"):
            raise ValueError(
                f"This model combines two others by {self._combined_by}, and has no features, "
                f"so it has no {call}. Use one of the two, or fit both to all the rows."
            )

    def _require_placing(self) -> None:
        self._refuse_if_combined("transform")

    def _begin(self) -> None:
        super()._begin()
        for name in _OF_SOME_FITS:
            self.__dict__.pop(name, None)
        for name in ("unique", "densmap", "output_dens"):
            if getattr(self, name) not in (False, True):
                raise ValueError(f"{name} must be True or False; got {getattr(self, name)!r}.")
        if not self.unique:
            return
        if is_precomputed(self._metric()[0]) or self._has_given_neighbors():
            raise ValueError(
                "unique=True compares rows of features, so it goes with neither "
                "metric='precomputed' nor precomputed_knn. Drop the repeated rows beforehand."
            )
        self._merged_copies = True

    def _merges_copies(self) -> bool:
        return hasattr(self, "_merged_copies")

    def _checked_target(self, y: ArrayLike, n: int) -> Array:
        supervision = Supervision.of(self, 0)
        return coded_classes(y, n)[0] if supervision.has_classes else supervision.numbers(y, n)

    def _target_after(self, earlier: Self, y: ArrayLike | None) -> Array | None:
        if y is None and not hasattr(earlier, "_classes") and not hasattr(earlier, "_targets"):
            return None
        old, supervision = len(earlier.embedding_), Supervision.of(self, 0)
        if not supervision.has_classes:
            before = getattr(earlier, "_targets", None)
            return supervision.extended(before, y, old, self._space.n - old)
        coded = (earlier._classes, earlier._class_names) if hasattr(earlier, "_classes") else None
        return extended_classes(coded, y, old, self._space.n - old)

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

    def _settings(
        self, n: int, a: float, b: float, n_neighbors: int, density: DensitySettings | None = None
    ) -> Settings:
        def factor(name: str) -> float:
            return parameters.real(name, getattr(self, name), 0, _MOST_FACTOR)

        epochs = _EPOCHS_FOR_FEW if n <= _FEW_ROWS else _EPOCHS
        epochs += _DENSITY_EPOCHS if density else 0
        if self.n_epochs is not None:
            epochs = parameters.whole("n_epochs", self.n_epochs, 0)
        kernel = UmapKernel(a, b, factor("repulsion_strength"))
        return Settings(
            kernel,
            epochs,
            factor("learning_rate"),
            factor("negative_sample_rate"),
            n_neighbors,
            density=density,
        )

    def _density(self) -> DensitySettings | None:
        if not self.densmap:
            return None
        density = DensitySettings(
            parameters.real("dens_lambda", self.dens_lambda, 0, _MOST_FACTOR),
            parameters.real("dens_frac", self.dens_frac, 0, 1),
            parameters.real("dens_var_shift", self.dens_var_shift),
        )
        return density if density.weight and density.share else None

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

    def _graph_settings(self) -> tuple[float, float, float]:
        return (
            parameters.real("set_op_mix_ratio", self.set_op_mix_ratio, 0, 1),
            parameters.real("local_connectivity", self.local_connectivity),
            self._cut(),
        )

    def _checked_settings(self, n: int, searches: bool = True) -> Settings:
        refuse_what_is_lacking(self)
        if searches:
            self._graph_settings()
            Supervision.of(self, 0)
        if isinstance(self.init, str):
            parameters.one_of("init", self.init, get_args(UmapInit))
        a, b = self._curve()
        return self._settings(
            n, a, b, self._usable_neighbors(n) if searches else 0, self._density()
        )

    def _needs(self, n: int, settings: Settings, sample: Array | None = None) -> Needs:
        k = settings.n_neighbors - 1
        later = graph_bytes(n, k) + _BYTES_PER_COORDINATE * (self.n_components - 1)
        if self.densmap or self.output_dens or Supervision.of(self, 0).has_own_graph:
            later += _BYTES_PER_COPIED_EDGE * k
        return Needs(k, later, 4 * k)

    def _has_given_neighbors(self) -> bool:
        knn = self.precomputed_knn
        return not (knn is None or (isinstance(knn, tuple | list) and all(a is None for a in knn)))

    def _undistributable_setting(self) -> str | None:
        if self.unique:
            return "unique=True"
        return "precomputed_knn" if self._has_given_neighbors() else None

    def _graph(
        self,
        rows: MeasurableRows,
        settings: Settings,
        y: ArrayLike | None,
        rng: np.random.Generator,
    ) -> AffinityGraph:
        union_share, connectivity, cut = self._graph_settings()
        supervision, target = Supervision.of(self, settings.n_neighbors), None
        # The target is stored, since an update needs it again.
        if y is not None and supervision.has_classes:
            self._classes, self._class_names = coded_classes(y, rows.n)
            target = self._classes[rows.rows]
        elif y is not None:
            self._targets = supervision.numbers(y, rows.n)
            target = self._targets[rows.rows]
        k = settings.n_neighbors - 1  # umap-learn counts the row itself.
        if (given := given_neighbors(self.precomputed_knn, rows.n, k)) is None:
            unit = rows.space.unit()
            found = self._find_neighbors(rows.space, k, unit, rng)
        else:
            unit, found = 1.0, rows.renumbered(given)
        with stage(self.verbose, "graph"):
            weights = memberships(found.distances, connectivity, cut / unit)
            directed = DirectedGraph(found.indices, weights)
            measured = found if self.densmap or self.output_dens else None
            del found, given, weights  # Symmetrising frees the lists, if nothing else holds them.
            graph = fuzzy_graph(directed, union_share)
            if target is not None:
                graph = supervision.applied(graph, target, rng)
            if measured is not None:
                self._radii = data_radii(graph, measured, unit)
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
        return Layout(graph, initial, settings, constraints, rng, getattr(self, "_radii", None))

    def _optimized(
        self, optimizer: Optimizer, rows: MeasurableRows, pins: Pins | None = None
    ) -> Array:
        radii = self.__dict__.pop("_radii", None)
        Y = super()._optimized(optimizer, rows, pins)
        if radii is not None:
            self.rad_orig_ = rows.of_all_rows(radii, np.nan)
        if radii is not None and self.output_dens:
            in_map = map_radii(finite_map(Y[rows.rows]), self.n_neighbors_ - 1)
            self.rad_emb_ = rows.of_all_rows(in_map, np.nan)
        return Y

    def _affinities(self, graph: AffinityGraph) -> AffinityGraph:
        return graph

    def _copied(self, graph: AffinityGraph) -> AffinityGraph:
        return graph.copy()

    def _refit_settings(self, settings: Settings, new_share: float) -> Settings:
        return settings._replace(
            epochs=refit_iterations(settings.epochs, new_share),
            learning_rate=settings.learning_rate * (_LEAST_REFIT_STEP + new_share),
            first_repulsion=1.0,
            density=settings.density and settings.density._replace(share=1.0),
        )

    def _failure_advice(self) -> str:
        return "Use the default learning_rate, repulsion_strength and negative_sample_rate."

    def _placing(self, space: Space, places: Array, unit: float) -> tuple[int, Refine]:
        settings = self._settings(space.n, self.a_, self.b_, self.n_neighbors_)
        fixed = FixedLayout(places, settings, self.local_connectivity, self._cut() / unit)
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
