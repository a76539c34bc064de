"""Read features, graphs and initial coordinates from an AnnData, without importing anndata."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
from scipy import sparse

from .._linear import Linear
from .._runtime.messages import first_few
from .._spaces.distances import make_space
from .._spaces.space import Space
from .._types import Array
from .._validation import parameters

DEFAULT_GRAPH = "neighbors"
_AXES = 50  # scanpy maps up to this many variables directly, and their PCA if there are more.


class AnnData(Protocol):
    """The attributes of anndata's class that this package uses."""

    X: Any
    obs: Any
    var: Any
    obsm: Any
    obsp: Any
    uns: Any

    def copy(self) -> Self: ...


def check_anndata(adata: object) -> None:
    if not all(hasattr(adata, name) for name in ("obs", "var", "obsm", "obsp", "uns")):
        raise TypeError(
            f"adata must be an AnnData, not {type(adata).__name__}. For a table, use "
            "fastembed.embed."
        )


def _in_memory(X: Any) -> Any:
    # This is a sparse matrix in an .h5ad file that is open in backed mode.
    if hasattr(X, "to_memory"):
        return X.to_memory()
    if hasattr(X, "compute"):  # This is a Dask array, whose blocks may be sparse.
        X = X.compute()
    return X if sparse.issparse(X) or hasattr(X, "columns") else np.asarray(X)


def _expression(adata: AnnData) -> Any:
    if adata.X is None:
        raise ValueError(
            f"adata.X is None. Set use_rep to an entry of obsm: {first_few(list(adata.obsm), 8)}."
        )
    return _in_memory(adata.X)


def _principal_axes(adata: AnnData, count: int) -> Array:
    X = _expression(adata)
    if "highly_variable" in adata.var:
        X = X[:, np.asarray(adata.var["highly_variable"], bool)]
    return Linear(min(count, *X.shape), random_state=0).fit(X).embedding_


def representation(adata: AnnData, use_rep: str | None, n_pcs: int | None) -> Any:
    """Return the features that scanpy would choose."""
    if n_pcs is not None:
        parameters.whole("n_pcs", n_pcs, 0)
    if use_rep == "X" or (use_rep is None and (n_pcs == 0 or len(adata.var) <= _AXES)):
        return _expression(adata)
    if use_rep is None and "X_pca" not in adata.obsm:
        return _principal_axes(adata, n_pcs or _AXES)
    name = use_rep or "X_pca"
    if name not in adata.obsm:
        choices = first_few(["X", *adata.obsm], 8)
        raise ValueError(f"use_rep={name!r} is not in adata.obsm. Choose from: {choices}.")
    X = _in_memory(adata.obsm[name])
    if not n_pcs:
        return X
    if n_pcs > X.shape[1]:
        raise ValueError(f"n_pcs={n_pcs}, but obsm[{name!r}] has {X.shape[1]} columns. Lower it.")
    return getattr(X, "iloc", X)[:, :n_pcs]


@dataclass
class Source:
    """The input of a map: the cells' features, a metric, and perhaps their stored graph."""

    adata: AnnData
    use_rep: str | None
    n_pcs: int | None
    metric: Any
    metric_params: dict[str, Any] | None = None
    graph_key: str | None = None

    @cached_property
    def features(self) -> Any:
        return representation(self.adata, self.use_rep, self.n_pcs)

    def space(self) -> Space | None:
        """Return the features for an initialisation, or None if only the graph is left."""
        try:
            return make_space(self.features, self.metric, self.metric_params, empty=True)
        except (TypeError, ValueError):
            return None

    def graph_name(self, kind: str) -> str:
        """Return the key in `obsp` of the "connectivities" or the "distances"."""
        usual = kind if self.graph_key == DEFAULT_GRAPH else f"{self.graph_key}_{kind}"
        return str(self.adata.uns[self.graph_key].get(f"{kind}_key", usual))

    def has_graph(self, kind: str) -> bool:
        return self.graph_key is not None and self.graph_name(kind) in self.adata.obsp

    def graph(self, kind: str) -> Any:
        if not self.has_graph(kind):
            raise ValueError(
                f"uns[{self.graph_key!r}] refers to obsp[{self.graph_name(kind)!r}], which is "
                "absent. Run scanpy.pp.neighbors again, or set use_rep."
            )
        return self.adata.obsp[self.graph_name(kind)]


def choose_source(
    adata: AnnData, use_rep: str | None, n_pcs: int | None, metric: Any, neighbors_key: str | None
) -> Source:
    """Choose the stored graph and its features, unless the caller names other features."""
    key = neighbors_key or DEFAULT_GRAPH
    own_choice = any(value is not None for value in (use_rep, n_pcs, metric))
    if key != DEFAULT_GRAPH and own_choice:
        raise ValueError(
            f"neighbors_key={key!r} names a graph, which has its own features and metric. Leave "
            "it out, or leave out use_rep, n_pcs and metric."
        )
    if key != DEFAULT_GRAPH and key not in adata.uns:
        raise ValueError(
            f"adata.uns has no {key!r}. Run scanpy.pp.neighbors(adata, key_added={key!r}) first."
        )
    if own_choice or key not in adata.uns:
        return Source(adata, use_rep, n_pcs, metric or "euclidean")
    made = adata.uns[key].get("params", {})
    count = made.get("n_pcs")
    return Source(
        adata,
        made.get("use_rep"),
        None if count is None else int(np.asarray(count).item()),
        _plain(made.get("metric", "euclidean")),
        dict(made.get("metric_kwds") or {}) or None,
        key,
    )


def _plain(value: Any) -> Any:
    """Unwrap a scalar, which old .h5ad files store as an array."""
    return value.item() if isinstance(value, np.ndarray) else value


def paga_init(adata: AnnData, rng: np.random.Generator) -> Array:
    """Initialise each cell near the position of its group in scanpy's PAGA plot."""
    if "pos" not in adata.uns.get("paga", {}):
        raise ValueError("init_pos='paga' needs uns['paga']['pos']. Run scanpy.pl.paga first.")
    places = np.asarray(adata.uns["paga"]["pos"], np.float64)
    groups = np.asarray(adata.obs[adata.uns["paga"]["groups"]].cat.codes)
    spacing = np.ptp(places, axis=0).max() / np.sqrt(len(places)) or 1.0
    return places[groups] + spacing * rng.uniform(-0.25, 0.25, (len(groups), places.shape[1]))
