"""Maps of an AnnData, with the arguments and keys of `scanpy.tl`.

Neither scanpy nor anndata is imported.
"""

from typing import Any, Literal

from numpy.typing import ArrayLike

from ._anndata.mapping import cell_map, fitted_parameters, store
from ._anndata.sources import AnnData, check_anndata, choose_source, paga_init
from ._docstrings.decorators import Documented, with_passages
from ._docstrings.passages import PASSAGES
from ._embed import MethodName, resolve
from ._methods import METHODS
from ._runtime.messages import warn
from ._types import Metric, Seed
from ._validation import parameters

__all__ = ["embed", "tsne", "umap"]

_PASSAGES = {
    "adata": """
        adata : AnnData
            The cells. The map goes into `obsm`, and its parameters into `uns`.
    """,
    "use_rep": """
        use_rep : str, default=None
            "X" or an entry of `obsm`, to map in place of any stored graph. With neither, the
            features are `X` up to 50 variables, and `obsm["X_pca"]` beyond. If that is absent, a
            PCA of the highly variable genes is made, and not stored.
    """,
    "n_pcs": """
        n_pcs : int, default=None
            Use only so many columns of the entry of `obsm`, and no stored graph. 0 means `X`.
    """,
    "key_added": """
        key_added : str, default=None
            The key in both `obsm` and `uns`, in place of the usual two.
    """,
    "copy": """
        copy : bool, default=False
            Leave `adata` as it is, and return a changed copy.
    """,
    "returned": """
        adata : AnnData or None
            The copy, if one is asked for.
    """,
    "cells": """
        >>> import anndata, fastembed
        >>> from sklearn.datasets import load_iris
        >>> adata = anndata.AnnData(load_iris().data)
    """,
}


def _documented(function: Documented) -> Documented:
    return with_passages(function, PASSAGES | _PASSAGES)


@_documented
def umap(
    adata: AnnData,
    *,
    min_dist: float = 0.5,
    spread: float = 1.0,
    n_components: int = 2,
    maxiter: int | None = None,
    alpha: float = 1.0,
    gamma: float = 1.0,
    negative_sample_rate: float = 5,
    init_pos: str | ArrayLike | None = "spectral",
    random_state: Seed = 0,
    a: float | None = None,
    b: float | None = None,
    method: Literal["umap"] = "umap",
    key_added: str | None = None,
    neighbors_key: str | None = "neighbors",
    copy: bool = False,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    n_jobs: int | None = None,
) -> AnnData | None:
    """Put the UMAP of the stored neighbour graph into `obsm["X_umap"]`, as `scanpy.tl.umap` does.

    Where there is no graph, each cell's 15 nearest are searched for. They are not stored.

    Parameters
    ----------
    {adata}
    min_dist : float, default=0.5
        How closely points may pack, from 0 up to `spread`.
    spread : float, default=1.0
        The distance in the map over which similarity fades.
    {n_components}
    maxiter : int, default=None
        The number of epochs. None is 500 up to 10,000 cells, and 200 beyond.
    alpha : float, default=1.0
        Multiplies the step.
    gamma : float, default=1.0
        The weight of the repulsion between two points.
    negative_sample_rate : float, default=5
        The number of negative samples for each edge that attracts a cell.
    init_pos : str or array of shape (n, n_components), default="spectral"
        The initial map: an entry of `obsm`, "paga", "spectral", "pca", "random" or coordinates.
    random_state : int, Generator or RandomState, default=0
        The seed. An int gives the same bits on any number of threads.
    a : float, default=None
        With `b`, sets the similarity 1 / (1 + a d^2b) in place of `min_dist` and `spread`.
    b : float, default=None
        The power in that similarity.
    method : {"umap"}, default="umap"
        scanpy's other choice, "rapids", is refused.
    {key_added}
    neighbors_key : str, default="neighbors"
        The entry of `uns` that describes the graph.
    {copy}
    {use_rep}
    {n_pcs}
    {n_jobs}

    Returns
    -------
    {returned}

    Examples
    --------
    {cells}
    >>> fastembed.tl.umap(adata)
    >>> adata.obsm["X_umap"].shape
    (150, 2)
    """
    check_anndata(adata)
    parameters.one_of("method", method, ("umap",))
    source = choose_source(adata, use_rep, n_pcs, None, neighbors_key)
    initial = "spectral" if init_pos is None else init_pos
    if isinstance(initial, str) and initial in adata.obsm:
        initial = adata.obsm[initial]
    elif isinstance(initial, str) and initial == "paga":
        initial = paga_init(adata, parameters.generator(random_state))
    elif isinstance(initial, str):
        parameters.one_of("init_pos", initial, ("spectral", "pca", "random", "paga", *adata.obsm))
    params = {
        "min_dist": min_dist,
        "spread": spread,
        "n_epochs": maxiter,
        "learning_rate": alpha,
        "repulsion_strength": gamma,
        "negative_sample_rate": negative_sample_rate,
        "init": initial,
        "random_state": random_state,
        "a": a,
        "b": b,
        "n_jobs": n_jobs,
    }
    Y, model, origin = cell_map(source, "umap", n_components, params, named=False)
    record = {**fitted_parameters(model), "random_state": random_state, **origin}
    return store(adata, "umap", key_added, copy, Y, record)


@_documented
def tsne(
    adata: AnnData,
    n_pcs: int | None = None,
    *,
    use_rep: str | None = None,
    perplexity: float = 30,
    metric: Metric | None = None,
    early_exaggeration: float = 12,
    learning_rate: float | Literal["auto"] = "auto",
    random_state: Seed = 0,
    use_fast_tsne: bool = False,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
    neighbors_key: str | None = None,
    n_components: int = 2,
) -> AnnData | None:
    """Put the cells' t-SNE into `obsm["X_tsne"]`, as `scanpy.tl.tsne` does.

    A stored graph is used if its `n_neighbors` is at least three times the perplexity. If it is
    smaller, more neighbours are searched for, in the features that it was made from.

    Parameters
    ----------
    {adata}
    {n_pcs}
    {use_rep}
    perplexity : float, default=30
        The effective number of neighbours of each cell.
    metric : str or callable, default=None
        The distance between cells, in place of any stored graph. With neither, it is Euclidean.
    early_exaggeration : float, default=12
        Multiplies the attraction in the first 250 iterations.
    learning_rate : float or "auto", default="auto"
        "auto" grows with the number of cells. scanpy's default is 1000.
    random_state : int, Generator or RandomState, default=0
        The seed. An int gives the same bits on any number of threads.
    use_fast_tsne : bool, default=False
        Unused. It chooses among scanpy's own solvers.
    {n_jobs}
    {key_added}
    {copy}
    neighbors_key : str, default=None
        The entry of `uns` that describes a graph to use whatever its size. Each cell must have
        at least as many neighbours in it as the perplexity.
    {n_components}

    Returns
    -------
    {returned}

    Examples
    --------
    {cells}
    >>> fastembed.tl.tsne(adata, perplexity=20)
    >>> adata.obsm["X_tsne"].shape
    (150, 2)
    """
    params = {
        "perplexity": perplexity,
        "early_exaggeration": early_exaggeration,
        "learning_rate": learning_rate,
        "random_state": random_state,
        "n_jobs": n_jobs,
    }
    return embed(
        adata,
        "tsne",
        n_components,
        use_rep=use_rep,
        n_pcs=n_pcs,
        neighbors_key=neighbors_key,
        key_added=key_added,
        copy=copy,
        metric=metric,
        **params,
    )


@_documented
def embed(
    adata: AnnData,
    method: MethodName = "auto",
    n_components: int | None = 2,
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    neighbors_key: str | None = None,
    key_added: str | None = None,
    copy: bool = False,
    **params: Any,
) -> AnnData | None:
    """Put the cells' map by any method into `obsm["X_<method>"]`.

    A method that starts from neighbours uses the stored graph, if that holds enough of them.
    Otherwise the map is of the features that the graph was made from, under its metric. The map
    by "pca" goes into `obsm["X_pca_map"]`, since scanpy takes `obsm["X_pca"]` for the features.

    Parameters
    ----------
    {adata}
    method : str, default="auto"
        Any that `fastembed.embed` takes. In the keys, "auto" is replaced by the method that it
        stands for, and "-" by "_".
    {n_components}
    {use_rep}
    {n_pcs}
    neighbors_key : str, default=None
        The entry of `uns` that describes a graph to use whatever its size.
    {key_added}
    {copy}
    **params : dict
        Any parameters of the method's class. `y` may name a column of `obs`. `random_state` is 0
        by default.

    Returns
    -------
    {returned}

    Examples
    --------
    {cells}
    >>> fastembed.tl.embed(adata, "isomap", n_neighbors=30)
    >>> adata.obsm["X_isomap"].shape
    (150, 2)
    """
    check_anndata(adata)
    params = {"random_state": 0, **params}
    metric = params.pop("metric", None)
    source = choose_source(adata, use_rep, n_pcs, metric, neighbors_key)
    known = {key: value for key, value in params.items() if key != "y"}
    name = resolve(method, adata.obs, {"metric": source.metric, **known})
    key = name.replace("-", "_")
    if key_added is None and key == "pca":
        if "X_pca" in adata.obsm:
            raise ValueError(
                "The map would replace obsm['X_pca'], which others rely on. Set key_added."
            )
        key = "pca_map"
        warn(
            "The map goes into obsm['X_pca_map'], since later steps would take obsm['X_pca'] for "
            "the cells' features. Set key_added to choose the key."
        )
    if n_components == 2 and METHODS[name].own_axes:
        n_components = None
    named = neighbors_key is not None and source.graph_key is not None
    Y, model, origin = cell_map(source, name, n_components, params, named)
    return store(adata, key, key_added, copy, Y, params | fitted_parameters(model) | origin)
