"""Fit a method on the stored graph or on the features, and store the map as scanpy does."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from fastembed_kernels._distances import canonical_name

from .._base import Embedder, SearchingEmbedder, effective_metric
from .._embed import build, fit, parameters_of, popped_extras
from .._neighbors.found import as_rows
from .._neighbors.search import nearest_neighbors
from .._runtime.messages import warn
from .._runtime.running import working
from .._tsne.affinities import checked_perplexities
from .._tsne.base import SNEEmbedder
from .._types import Array, Parameters, Sparse
from .._umap.estimator import UMAP, map_of_graph
from .._umap.memberships import given_memberships
from .sources import AnnData, Source

_NEAREST = "nearest_neighbors"
# Any of these parameters makes UMAP build a graph of its own.
_GRAPH_PARAMETERS = {
    "disconnection_distance",
    "local_connectivity",
    "metric_kwds",
    "metric_params",
    "n_neighbors",
    "pinned",
    "precomputed_knn",
    "set_op_mix_ratio",
    "y",
}
_SWITCHES = ("densmap", "output_dens", "unique")  # So does any of these that is true.


def _holds_enough(model: Embedder, graph: Sparse) -> bool:
    n = graph.shape[0]
    owners = np.repeat(np.arange(n), np.diff(graph.indptr))
    fewest = np.bincount(owners[owners != graph.indices], minlength=n).min()
    if isinstance(model, SNEEmbedder):  # scanpy's n_neighbors counts the cell itself.
        return bool(fewest + 1 >= 3 * max(checked_perplexities(model.perplexity)))
    if model.radius is not None or getattr(model, "affinity", _NEAREST) != _NEAREST:
        return False
    k = model._neighbor_count(n)
    if fewest < k:
        return False
    # Only features can join the connected components of a disconnected graph.
    links = as_rows(nearest_neighbors(graph, k, metric="precomputed")[0], np.ones((n, k)), n)
    return bool(connected_components(links, directed=False)[0] == 1)


def _takes_distances(model: Embedder, source: Source, named: bool) -> bool:
    """Tell whether to fit on the stored distances: if they are named, or have enough neighbours."""
    if not isinstance(model, SearchingEmbedder) or isinstance(model, UMAP):
        return False
    if named or not source.has_graph("distances"):
        return named
    graph = source.graph("distances")
    return hasattr(graph, "tocsr") and _holds_enough(model, graph.tocsr())


def _from_distances(model: Embedder, source: Source, extras: Parameters) -> Array:
    if isinstance(model, SNEEmbedder):
        with working(model.n_jobs):
            model._use_features(source.space)
    model.set_params(metric="precomputed", metric_params=None)
    return fit(model, source.graph("distances"), extras).embedding_


def _has_known_metric(model: Embedder) -> bool:
    metric = effective_metric(model)["metric"]
    try:
        return callable(metric) or bool(canonical_name(metric))
    except ValueError:
        return False


def cell_map(
    source: Source, name: str, d: int | None, params: Parameters, named: bool
) -> tuple[Array, Any, dict[str, Any]]:
    """Return the map, its estimator, and a record of what it was made from.

    A graph that the caller has `named` is used whatever its number of neighbours.
    """
    needs_own_graph = bool(_GRAPH_PARAMETERS & params.keys()) or any(map(params.get, _SWITCHES))
    params = dict(params)
    extras = popped_extras(params)
    if isinstance(extras.get("y"), str):
        if extras["y"] not in source.adata.obs:
            raise ValueError(f"y={extras['y']!r} is not a column of adata.obs.")
        extras["y"] = source.adata.obs[extras["y"]]
    # The metric of a stored graph does not apply to a method that takes no metric.
    if source.graph_key is None or "metric" in parameters_of(name):
        params["metric"] = source.metric
        if source.metric_params:
            params.setdefault("metric_params", source.metric_params)
    model = build(name, d, len(source.adata.obs), params)
    of_graph = {"neighbors_key": source.graph_key}
    if isinstance(model, UMAP) and source.graph_key is not None and not needs_own_graph:
        where = f"obsp[{source.graph_name('connectivities')!r}]"
        graph = given_memberships(source.graph("connectivities"), where)
        return map_of_graph(model, graph, source.space), model, of_graph
    if _takes_distances(model, source, named):
        return _from_distances(model, source, extras), model, of_graph
    if source.graph_key is not None and "metric" in params and not _has_known_metric(model):
        warn(
            f"The stored graph was made under the metric {source.metric!r}, which fastembed lacks, "
            "so the features are mapped by Euclidean distances. Set metric to choose another."
        )
        params |= {"metric": "euclidean", "metric_params": None}
        model = build(name, d, len(source.adata.obs), params)
    of_features = {"use_rep": source.use_rep, "n_pcs": source.n_pcs, "metric": params.get("metric")}
    return fit(model, source.features, extras).embedding_, model, of_features


def fitted_parameters(model: Embedder) -> Parameters:
    """Return the fitted parameters that later steps, such as `scanpy.tl.ingest`, read."""
    return {"a": model.a_, "b": model.b_} if isinstance(model, UMAP) else {}


def store(
    adata: AnnData, name: str, key_added: str | None, copy: bool, Y: Array, params: Parameters
) -> AnnData | None:
    adata = adata.copy() if copy else adata
    adata.obsm[key_added or f"X_{name}"] = Y
    writable = (str, int, float, np.number, np.bool_)  # An .h5ad file can store these types.
    kept = {key: value for key, value in params.items() if isinstance(value, writable)}
    adata.uns[key_added or name] = {"params": kept}
    return adata if copy else None
