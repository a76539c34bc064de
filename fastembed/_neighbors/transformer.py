"""A counterpart of scikit-learn's KNeighborsTransformer that uses this package's search."""

from typing import Any, Literal, Self, get_args

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from fastembed_kernels._distances import standard_name

from .._docstrings.decorators import documented, public
from .._runtime.running import working
from .._schema.state import Stored, optional, stored
from .._schema.validators import anything, instance_of, number, or_none, part, size
from .._spaces.distances import is_precomputed, make_space, takes_missing_values
from .._spaces.space import Rows, Space
from .._types import Array, Data, Metric, Parameters, Seed
from .._validation import parameters
from .._validation.containers import unwrapped
from .._validation.inputs import record_columns
from .._validation.labels import matched_columns, matched_square, point_labels
from .._validation.undefined_distances import naming_rows
from .found import Neighbors, Searched, empty_neighbors
from .queries import query_search
from .search import NeighborsAlgorithm, check_count, find_neighbors, target_recall

Mode = Literal["distance", "connectivity"]


def _as_graph(found: Neighbors, n: int, mode: str) -> sparse.csr_matrix:
    """Return a CSR graph in order of distance and with explicit zeros, which scanpy relies on."""
    m, k = found.indices.shape
    values = found.distances.ravel() if mode == "distance" else np.ones(m * k)
    return sparse.csr_matrix((values, found.indices.ravel(), np.arange(m + 1) * k), (m, n))


def _with_self_first(found: Neighbors) -> Neighbors:
    n = len(found.indices)
    indices = np.column_stack([np.arange(n, dtype=np.int32), found.indices])
    return Neighbors(indices, np.column_stack([np.zeros(n), found.distances]))


@stored(
    "KNeighborsTransformer",
    n_features_in_=size("features"),
    feature_names_in_=optional(anything),
    n_samples_fit_=size("rows"),
    effective_metric_=anything,
    effective_metric_params_=instance_of(dict),
    neighbor_recall_=optional(number),
    _labels=or_none(instance_of(list)),
    _unit=number,
    _space=part(Space, points="rows", features="features"),
)
@public()
@documented
class KNeighborsTransformer(
    Stored, ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator
):
    """Turn rows into a sparse graph of their nearest neighbours, as scikit-learn's class does.

    It suits any estimator with metric="precomputed", and `scanpy.pp.neighbors(transformer=...)`.
    Each row of the graph has the same number of entries, in order of distance. For the training
    rows, the first is the row itself, as a stored 0, even among equal rows.

    Parameters
    ----------
    mode : {"distance", "connectivity"}, default="distance"
        Whether the graph holds the distances, or ones.
    n_neighbors : int or None, default=5
        The entries in a row of the graph. With distances there is one more, for the row itself.
        With None, each call of `kneighbors` or `kneighbors_graph` must give the number.
    algorithm : {"auto", "brute", "kd_tree", "ball_tree"}, default="auto"
        "auto" may search large inputs approximately. The others all mean the exact search.
    leaf_size : int, default=30
        Accepted for scikit-learn's sake, and without effect on the result.
    metric : str or callable, default="minkowski"
        How rows are compared: a name that SciPy or scikit-learn uses, or a function of two
        rows. With "precomputed", X holds distances.
    p : float, default=2
        The power of the Minkowski metric. 2 is Euclidean.
    {metric_params}
    {n_jobs}
    neighbor_recall : float or "auto", default="auto"
        The least share of the true neighbours that the search must find, as measured on a
        sample. "auto" is 0.97. 1 is exact, and so is every search of small or sparse data.
    random_state : int, Generator or RandomState, default=0
        The seed of the approximate search.

    Attributes
    ----------
    effective_metric_ : str or callable
        The metric, with "minkowski" replaced by its usual name where `p` has one.
    effective_metric_params_ : dict
        Its arguments.
    n_samples_fit_ : int
        The number of training rows.
    neighbor_recall_ : float
        After `fit_transform`: the share of a sample's true neighbours that were found.
    {input_attributes}

    Examples
    --------
    >>> import fastembed
    >>> from sklearn.cluster import DBSCAN
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.pipeline import make_pipeline
    >>> graph = fastembed.KNeighborsTransformer(n_neighbors=20)
    >>> clusters = make_pipeline(graph, DBSCAN(1.0, metric="precomputed"))
    >>> int(clusters.fit_predict(load_iris().data).max()) + 1
    2
    """

    def __init__(
        self,
        *,
        mode: Mode = "distance",
        n_neighbors: int | None = 5,
        algorithm: NeighborsAlgorithm = "auto",
        leaf_size: int = 30,
        metric: Metric = "minkowski",
        p: float = 2,
        metric_params: Parameters | None = None,
        n_jobs: int | None = None,
        neighbor_recall: float | Literal["auto"] = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.mode = mode
        self.n_neighbors = n_neighbors
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.metric = metric
        self.p = p
        self.metric_params = metric_params
        self.n_jobs = n_jobs
        self.neighbor_recall = neighbor_recall
        self.random_state = random_state

    def _target_recall(self) -> float:
        target = target_recall(self.neighbor_recall)
        parameters.one_of("algorithm", self.algorithm, get_args(NeighborsAlgorithm))
        return target if self.algorithm == "auto" else 1.0

    def _settle_metric(self) -> tuple[Any, dict[str, Any]]:
        params = dict(self.metric_params or {})
        if standard_name(self.metric) != "minkowski":
            return self.metric, params
        params.setdefault("p", self.p)
        named = {1: "manhattan", 2: "euclidean", np.inf: "chebyshev"}
        if params.keys() == {"p"} and params["p"] in named:
            return named[params["p"]], {}
        return self.metric, params

    @documented
    def fit(self, X: Data, y: object = None) -> Self:
        """Keep the rows to search. The index is built when it is first needed.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, features)
            The rows to search or, with metric="precomputed", their distances.
        {y}

        Returns
        -------
        self : estimator
            The fitted transformer.

        Examples
        --------
        >>> import fastembed
        >>> model = fastembed.KNeighborsTransformer(n_neighbors=1).fit([[0], [1], [5]])
        >>> model.n_samples_fit_
        3
        """
        parameters.one_of("mode", self.mode, get_args(Mode))
        if self.n_neighbors is not None:
            parameters.whole("n_neighbors", self.n_neighbors)
        self._target_recall()
        for stale in ("_space", "neighbor_recall_"):
            self.__dict__.pop(stale, None)
        metric, params = self._settle_metric()
        X = unwrapped(X)
        X = matched_square(X) if is_precomputed(metric) else X
        with working(self.n_jobs), naming_rows(X=X):
            space = make_space(X, metric, params, graph=True)
            self._unit = space.unit()
        record_columns(self, X, space.width)
        self._labels = point_labels(X) if is_precomputed(metric) else None
        self.effective_metric_ = metric
        self.effective_metric_params_ = params
        self.n_samples_fit_ = space.n
        self._space = space
        return self

    def _among_training_rows(self, k: int) -> Searched:
        """Return the neighbours of each training row, not counting the row itself."""
        space = self._space
        if k == 0:
            return Searched(empty_neighbors(space.n, 0), 1.0, exact=True)
        k = check_count("n_neighbors", k, space.n)
        rng = parameters.generator(self.random_state)
        with working(self.n_jobs), naming_rows(X=getattr(space, "X", None)):
            searched = find_neighbors(space, k, self._target_recall(), rng, self._unit)
        indices, distances = searched.found.complete(k)
        distances = np.multiply(distances, self._unit, dtype=np.float64)
        return searched._replace(found=Neighbors(indices, distances))

    def _checked_rows(self, X: Data) -> Rows:
        check_is_fitted(self)
        X = matched_columns(unwrapped(X), self._labels)
        rows = self._space.table_of(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        return self._space.check_rows(rows)

    def _of_queries(self, rows: Rows, k: int) -> Neighbors:
        n = self._space.n
        k = parameters.whole("n_neighbors", k, 1, n, f" with n_samples={n}")
        with working(self.n_jobs), naming_rows(X=rows):
            found = query_search(self._space, k, self._unit, self._target_recall())(rows)
        return Neighbors(found.complete(k).indices, found.distances * self._unit)

    def _are_training_rows(self, rows: Rows) -> bool:
        own = self._space.take(slice(None)) if rows.shape[0] == self._space.n else None
        if own is None or sparse.issparse(own) != sparse.issparse(rows):
            return False
        return (rows != own).nnz == 0 if sparse.issparse(rows) else np.array_equal(rows, own)

    def _entries(self) -> int:
        """Return the entries per row.

        As in scikit-learn, a distance graph also lists the row itself.
        """
        k = parameters.whole("n_neighbors", self.n_neighbors)
        return k + 1 if self.mode == "distance" else k

    def transform(self, X: Data) -> sparse.csr_matrix:
        """Return the graph from these rows to their nearest training rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, features)
            The rows whose neighbours are wanted or, with metric="precomputed", their distances to
            the training rows.

        Returns
        -------
        graph : csr_matrix of shape (m, n)
            Each row's neighbours in order of distance.

        Examples
        --------
        >>> import fastembed
        >>> model = fastembed.KNeighborsTransformer(n_neighbors=1).fit([[0], [1], [5]])
        >>> model.transform([[4]]).toarray()
        array([[0., 3., 1.]])
        """
        rows = self._checked_rows(X)
        if self._are_training_rows(rows):
            found = _with_self_first(self._among_training_rows(self._entries() - 1).found)
        else:
            found = self._of_queries(rows, self._entries())
        return _as_graph(found, self.n_samples_fit_, self.mode)

    @documented
    def fit_transform(self, X: Data, y: object = None) -> sparse.csr_matrix:
        """Keep the rows, and return the graph of their own neighbours.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, features)
            The rows to search or, with metric="precomputed", their distances.
        {y}

        Returns
        -------
        graph : csr_matrix of shape (n, n)
            Each row's neighbours in order of distance, with the row itself first.

        Examples
        --------
        >>> import fastembed
        >>> graph = fastembed.KNeighborsTransformer(n_neighbors=1).fit_transform([[0], [1], [5]])
        >>> graph.indices.tolist(), graph.data.tolist()
        ([0, 1, 1, 0, 2, 1], [0.0, 1.0, 0.0, 1.0, 0.0, 4.0])
        """
        searched = self.fit(X)._among_training_rows(self._entries() - 1)
        self.neighbor_recall_ = searched.recall
        return _as_graph(_with_self_first(searched.found), self.n_samples_fit_, self.mode)

    def _neighbors(self, X: Data | None, n_neighbors: int | None) -> Neighbors:
        check_is_fitted(self)
        k = parameters.whole(
            "n_neighbors", self.n_neighbors if n_neighbors is None else n_neighbors
        )
        if X is None:
            return self._among_training_rows(k).found
        return self._of_queries(self._checked_rows(X), k)

    def kneighbors(
        self, X: Data | None = None, n_neighbors: int | None = None, return_distance: bool = True
    ) -> tuple[Array, Array] | Array:
        """Find the nearest training rows, nearest first.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, features), default=None
            The rows whose neighbours are wanted or, with metric="precomputed", their distances to
            the training rows. By default the training rows, each without itself.
        n_neighbors : int, default=None
            How many to find. By default, the parameter of that name.
        return_distance : bool, default=True
            Whether to return the distances too.

        Returns
        -------
        distances : ndarray of shape (m, n_neighbors)
            Only if `return_distance` is true.
        indices : ndarray of shape (m, n_neighbors)
            The neighbours' rows in the training data.

        Examples
        --------
        >>> import fastembed
        >>> model = fastembed.KNeighborsTransformer(n_neighbors=1).fit([[0], [1], [5]])
        >>> model.kneighbors([[4]])
        (array([[1.]]), array([[2]]))
        """
        indices, distances = self._neighbors(X, n_neighbors)
        return (distances, indices.astype(np.intp)) if return_distance else indices.astype(np.intp)

    def kneighbors_graph(
        self, X: Data | None = None, n_neighbors: int | None = None, mode: Mode = "connectivity"
    ) -> sparse.csr_matrix:
        """Find the nearest training rows, as a sparse graph.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (m, features), default=None
            The rows whose neighbours are wanted or, with metric="precomputed", their distances to
            the training rows. By default the training rows, each without itself.
        n_neighbors : int, default=None
            How many to find. By default, the parameter of that name.
        mode : {"connectivity", "distance"}, default="connectivity"
            Whether the graph holds ones, or the distances.

        Returns
        -------
        graph : csr_matrix of shape (m, n)
            Each row's neighbours in order of distance.

        Examples
        --------
        >>> import fastembed
        >>> model = fastembed.KNeighborsTransformer(n_neighbors=1).fit([[0], [1], [5]])
        >>> model.kneighbors_graph().indices.tolist()
        [1, 0, 1]
        """
        parameters.one_of("mode", mode, get_args(Mode))
        return _as_graph(self._neighbors(X, n_neighbors), self.n_samples_fit_, mode)

    @property
    def _n_features_out(self) -> int:
        return self.n_samples_fit_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_space")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = is_precomputed(self.metric)
        tags.input_tags.allow_nan = takes_missing_values(self.metric)
        tags.input_tags.sparse = True
        return tags
