"""Maps of Dask arrays and DataFrames. The work runs on whichever Dask scheduler is current."""

from typing import TYPE_CHECKING, Any, TypeAlias

from sklearn.pipeline import Pipeline

from ._base import Embedder
from ._dask.fitting import fit_collection
from ._dask.neighbor_arrays import neighbor_arrays
from ._dask.placing import lazy_places
from ._dask.rows import as_array
from ._docstrings.decorators import documented
from ._embed import MethodName
from ._types import Metric, Parameters, Seed

if TYPE_CHECKING:
    import dask.array
    import dask.dataframe

__all__ = ["embed", "fit", "nearest_neighbors", "transform"]

Collection: TypeAlias = "dask.array.Array | dask.dataframe.DataFrame"


@documented
def fit(
    X: Collection, method: MethodName = "relative", n_components: int = 2, **params: Any
) -> Any:
    """Fit a model that can be saved and can place new rows.

    A landmark method is fitted in this process, on landmarks drawn from all partitions of X. It is
    the model that the same seed gives in memory, except that max-min landmarks and a metric's
    variances come from a sample.

    UMAP and t-SNE are fitted to all rows. The workers search for the neighbours, and one of them
    optimises the map. The model keeps a random sample of at most 200,000 rows or 200 MB, with the
    places that the whole fit gave them, and `sample_indices_` lists those rows.

    Parameters
    ----------
    X : Dask array or DataFrame of shape (n, features)
        The rows. A DataFrame must hold only numeric columns.
    method : {"relative", "landmark", "umap", "tsne", "hybrid"}, default="relative"
        `RelativeMDS`, `LandmarkMDS`, `UMAP`, `TSNE` or `HybridTSNE`.
    {n_components}
    **params : dict
        Any parameters of that class; also `y`, the classes, for "umap".

    Returns
    -------
    model : RelativeMDS, LandmarkMDS, UMAP, TSNE or HybridTSNE
        Its `embedding_` covers only the rows that it keeps; `embed` gives the whole map.

    Examples
    --------
    >>> import dask.array
    >>> import fastembed
    >>> X = dask.array.random.default_rng(0).random((5000, 8), chunks=(1000, 8))
    >>> len(fastembed.distributed.fit(X, n_landmarks=100, random_state=0).landmark_indices_)
    100
    """
    return fit_collection(X, method, n_components, params).model


def transform(model: Embedder | Pipeline, X: Collection) -> "dask.array.Array":
    """Place each partition of X in a fitted map, lazily.

    Parameters
    ----------
    model : estimator
        Any fitted fastembed model, or a pipeline that ends in one, as `load` gives.
    X : Dask array or DataFrame of shape (n, features)
        The rows. A DataFrame's columns are matched to the model's by name.

    Returns
    -------
    embedding : Dask array of shape (n, n_components)
        The map, with a block for each partition. It is computed when asked for.

    Examples
    --------
    >>> import dask.array
    >>> import fastembed
    >>> X = dask.array.random.default_rng(0).random((5000, 8), chunks=(1000, 8))
    >>> model = fastembed.MDS().fit(X[:200].compute())
    >>> fastembed.distributed.transform(model, X).compute().shape
    (5000, 2)
    """
    return lazy_places(model, as_array(X, getattr(model, "feature_names_in_", None)))


@documented
def embed(
    X: Collection, method: MethodName = "relative", n_components: int = 2, **params: Any
) -> "dask.array.Array":
    """Compute the map of X.

    For a landmark method, this is `fit` and then `transform`. For UMAP and t-SNE, it is the places
    that the fit gave the rows, and the work is done before the function returns.

    Parameters
    ----------
    X : Dask array or DataFrame of shape (n, features)
        The rows. A DataFrame must hold only numeric columns.
    method : {"relative", "landmark", "umap", "tsne", "hybrid"}, default="relative"
        `RelativeMDS`, `LandmarkMDS`, `UMAP`, `TSNE` or `HybridTSNE`.
    {n_components}
    **params : dict
        Any parameters of that class; also `y`, the classes, for "umap".

    Returns
    -------
    embedding : Dask array of shape (n, n_components)
        The map, with a block for each partition.

    Examples
    --------
    >>> import dask.array
    >>> import fastembed
    >>> X = dask.array.random.default_rng(0).random((5000, 8), chunks=(1000, 8))
    >>> fastembed.distributed.embed(X, random_state=0).compute().shape
    (5000, 2)
    """
    return fit_collection(X, method, n_components, params).places()


@documented
def nearest_neighbors(
    X: Collection,
    k: int,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    recall: float = 0.97,
    random_state: Seed = 0,
    verbose: int = 0,
) -> tuple["dask.array.Array", "dask.array.Array"]:
    """Find each row's k nearest other rows, nearest first, in overlapping partitions.

    The search is done before the function returns, and its result stays on the workers.

    Parameters
    ----------
    X : Dask array or DataFrame of shape (n, features)
        The rows. A DataFrame must hold only numeric columns.
    k : int
        The number of neighbours. A row is not its own neighbour.
    metric : str, default="euclidean"
        How rows are compared: a name that SciPy or scikit-learn uses.
    {metric_params}
    recall : float, default=0.97
        The least share of the true neighbours that the search must find, as measured on a sample.
        Anything above 0.995 asks for the exact search, whose time is quadratic in n.
    random_state : int, Generator or RandomState, default=0
        The seed of the search.
    {verbose}

    Returns
    -------
    indices : int32 Dask array of shape (n, k)
        The neighbours' rows in X, with a block for each partition of X.
    distances : float64 Dask array of shape (n, k)
        The distances to them, with the precision of float32.

    Examples
    --------
    >>> import dask.array
    >>> import fastembed
    >>> X = dask.array.from_array([[0], [1], [5]], chunks=2)
    >>> indices, distances = dask.compute(*fastembed.distributed.nearest_neighbors(X, 1))
    >>> indices.ravel().tolist(), distances.ravel().tolist()
    ([1, 0, 1], [1.0, 1.0, 4.0])
    """
    return neighbor_arrays(as_array(X), k, metric, metric_params, recall, random_state, verbose)
