"""Methods by name, for `embed` and the command line. Importing this loads no heavy library."""

import inspect
import sys
from typing import Any

# Name: the class, and the parameters that the name fixes.
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "classical": ("ClassicalMDS", {}),
    "mds": ("MDS", {}),
    "nmds": ("MDS", {"model": "ordinal"}),
    "sammon": ("Sammon", {}),
    "landmark": ("LandmarkMDS", {}),
    "relative": ("RelativeMDS", {}),
    "neuroscale": ("NeuroScale", {}),
    "isomap": ("Isomap", {}),
    "landmark-isomap": ("LandmarkIsomap", {}),
    "lle": ("LocallyLinearEmbedding", {}),
    "hessian-lle": ("LocallyLinearEmbedding", {"method": "hessian"}),
    "laplacian": ("SpectralEmbedding", {}),
    "local-mds": ("LocalMDS", {}),
    "force": ("ForceLayout", {}),
    "curve": ("PrincipalCurve", {}),
    "surface": ("PrincipalSurface", {}),
    "tsne": ("TSNE", {}),
    "sne": ("SNE", {}),
    "pca": ("Linear", {"method": "pca"}),
    "ica": ("Linear", {"method": "ica"}),
    "lda": ("Linear", {"method": "lda"}),
}
_HARMLESS = ("random_state", "verbose")  # dropped for a method that has no use for them
_FULL_MDS_ROWS = 10_000
_FULL_MDS_ROWS_CALLABLE = 1_000
_NEIGHBOURS = 12  # scikit-learn's 5, which the classes keep, seldom gives a sound graph


def _class_of(method: str) -> Any:
    if METHODS[method][0] == "Linear":
        from ._linear import Linear

        return Linear
    return getattr(sys.modules[__package__], METHODS[method][0])


def _parameters(method: str) -> set[str]:
    return set(inspect.signature(_class_of(method)).parameters)


def resolve(method: str, X: Any, params: dict[str, Any]) -> str:
    """The method that "auto" stands for: full MDS while that is quick, and relative MDS beyond."""
    if method != "auto":
        if not isinstance(method, str) or method not in METHODS:
            raise ValueError(f"Unknown method {method!r}. Choose from: auto, {', '.join(METHODS)}.")
        return method
    full, relative = _parameters("mds") | {"weights"}, _parameters("relative")
    if set(params) & (relative - full):
        return "relative"
    if set(params) & (full - relative) or params.get("metric") == "precomputed":
        return "mds"  # given distances are already quadratic, and may have gaps
    most = _FULL_MDS_ROWS_CALLABLE if callable(params.get("metric")) else _FULL_MDS_ROWS
    return "mds" if _row_count(X) <= most else "relative"


def _row_count(X: Any) -> int:
    shape = getattr(X, "shape", None)
    return shape[0] if shape else len(X) if isinstance(X, list | tuple) else 0


class UnknownParameter(TypeError):
    def __init__(self, method: str, name: str, known: set[str]) -> None:
        super().__init__(
            f"Method {method!r} has no parameter {name!r}. It takes: {', '.join(sorted(known))}."
        )
        self.name = name


def build(method: str, n_components: int | None, rows: int, params: dict[str, Any]) -> Any:
    cls, known = _class_of(method), _parameters(method)
    params = METHODS[method][1] | {
        k: v for k, v in params.items() if k in known or k not in _HARMLESS
    }
    if "metric" not in known and params.get("metric") == "precomputed":
        raise ValueError(f"Method {method!r} needs features, not distances. Use 'classical'.")
    if "metric" not in known and params.get("metric") == "euclidean":
        del params["metric"]
    if unknown := set(params) - known:
        raise UnknownParameter(method, min(unknown), known)
    if n_components is not None and "n_components" in known:
        params["n_components"] = n_components
    elif n_components is not None and n_components != cls.n_components:
        raise ValueError(
            f"Method {method!r} gives {cls.n_components} dimension(s), not {n_components}."
        )
    if method in ("isomap", "lle", "hessian-lle") and params.get("radius") is None and rows > 1:
        params.setdefault("n_neighbors", min(_NEIGHBOURS, rows - 1))
    return cls(**params)


def embed(X: Any, method: str = "auto", n_components: int | None = 2, **params: Any) -> Any:
    """The map of X, as an array of shape (n, n_components).

    Parameters
    ----------
    X : array, memory map, sparse matrix, DataFrame, or the result of `read`
        Features or, with metric="precomputed", distances. A column of vectors is features, and
        scikit-bio's DistanceMatrix is distances.
    method : str, default="auto"
        One of auto, classical, mds, nmds, sammon, landmark, relative, neuroscale, isomap,
        landmark-isomap, lle, hessian-lle, laplacian, local-mds, force, curve, surface, tsne, sne,
        pca, ica and lda. "auto" is "mds" up to 10,000 rows and "relative" beyond.
    n_components : int, default=2
        The default gives 1 for "curve", and for "lda" on two classes.
    **params
        The estimator's parameters; also `weights` for the stress methods and `y`, the classes,
        for "lda".
    """
    from ._core.containers import is_distance_object
    from ._core.table import Table

    if isinstance(X, Table):
        params = {"metric": "precomputed", **params} if X.distances else params
        X = X.values
    elif is_distance_object(X):
        params = {"metric": "precomputed", **params}
    method = resolve(method, X, {name: value for name, value in params.items() if name != "y"})
    extras: dict[str, Any] = {name: params.pop(name) for name in ("y", "weights") if name in params}
    if n_components == 2 and method in ("curve", "lda"):
        n_components = None
    return fit(build(method, n_components, _row_count(X), params), X, extras).embedding_


def fit(model: Any, X: Any, extras: dict[str, Any]) -> Any:
    if "weights" in extras and "weights" not in inspect.signature(model.fit).parameters:
        raise TypeError("Only the methods mds, nmds, sammon and neuroscale take weights.")
    return model.fit(X, **extras)
