"""Build and fit the estimator of a method that is given by its name."""

import inspect
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from ._base import Embedder
from ._docstrings.decorators import Documented, with_passages
from ._docstrings.passages import PASSAGES
from ._methods import AUTO_LARGE, AUTO_SMALL, METHODS, Method, methods_that_are
from ._table import Table
from ._types import Array, Data, Parameters
from ._validation.containers import is_distance_object

if TYPE_CHECKING:
    from . import _MethodName as MethodName
else:
    MethodName = Literal[("auto", *METHODS)]

_HARMLESS = ("random_state", "verbose")  # These are dropped for a method that has no use for them.
# Full MDS takes only seconds up to these numbers of rows, with a built-in metric and with a
# callable.
_FULL_MDS_ROWS = 10_000
_FULL_MDS_ROWS_CALLABLE = 1_000


def _class_of(name: str) -> type[Embedder]:
    method = METHODS[name]
    return getattr(import_module(method.module), method.class_name)


def parameters_of(name: str) -> set[str]:
    return set(inspect.signature(_class_of(name)).parameters)


def row_count(X: Data) -> int:
    if shape := getattr(X, "shape", None):
        return shape[0]
    return len(X) if isinstance(X, list | tuple) else 0


def check_method(method: str) -> None:
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise ValueError(f"Unknown method {method!r}. Choose from: auto, {', '.join(METHODS)}.")


def resolve(method: str, X: Data, params: Parameters) -> str:
    """Resolve "auto" to full MDS while that is quick, and to relative MDS for more rows."""
    check_method(method)
    if method != "auto":
        return method
    small = parameters_of(AUTO_SMALL) | {"weights"}
    # Relative MDS takes these too, but a model that is asked for alone gets the full fit.
    large = parameters_of(AUTO_LARGE) - {"model", "ties"}
    if set(params) & (large - small):
        return AUTO_LARGE
    if set(params) & (small - large) or params.get("metric") == "precomputed":
        # Precomputed distances are already quadratic in size, and may have missing values.
        return AUTO_SMALL
    most = _FULL_MDS_ROWS_CALLABLE if callable(params.get("metric")) else _FULL_MDS_ROWS
    return AUTO_SMALL if row_count(X) <= most else AUTO_LARGE


class UnknownParameter(TypeError):
    def __init__(self, method: str, name: str, known: set[str]) -> None:
        super().__init__(
            f"Method {method!r} has no parameter {name!r}. It takes: {', '.join(sorted(known))}."
        )
        self.name = name


def build(name: str, n_components: int | None, rows: int, params: Parameters) -> Embedder:
    """Return the method's estimator for so many rows. `n_components=None` keeps its default."""
    method = METHODS[name]
    cls = _class_of(name)
    known = parameters_of(name)
    useful = {key: value for key, value in params.items() if key in known or key not in _HARMLESS}
    params = method.fixed | useful
    if "metric" not in known and params.get("metric") == "precomputed":
        raise ValueError(f"Method {name!r} needs features, not distances. Use 'classical'.")
    if "metric" not in known and params.get("metric") == "euclidean":
        del params["metric"]
    if unknown := set(params) - known:
        raise UnknownParameter(name, min(unknown), known)
    if n_components is not None and "n_components" in known:
        params["n_components"] = n_components
    elif n_components is not None and n_components != cls.n_components:
        raise ValueError(
            f"Method {name!r} gives {cls.n_components} dimension(s), not {n_components}."
        )
    if method.neighbors is not None and params.get("radius") is None and rows > 1:
        params.setdefault("n_neighbors", min(method.neighbors, rows - 1))
    return cls(**params)


def popped_extras(params: Parameters) -> Parameters:
    """Remove and return the parameters that are arguments of `fit`."""
    return {key: params.pop(key) for key in ("y", "weights", "pinned") if key in params}


def fit(model: Embedder, X: Data, extras: Parameters) -> Any:
    """Fit a model. `extras` holds further arguments of its `fit`, such as classes or weights."""
    if "weights" in extras and "weights" not in inspect.signature(model.fit).parameters:
        raise TypeError(f"Only the methods {', '.join(methods_that_are('weighted'))} take weights.")
    if "pinned" in extras and "pinned" not in inspect.signature(model.fit).parameters:
        raise TypeError(f"Only the methods {', '.join(methods_that_are('growing'))} pin rows.")
    return model.fit(X, **extras)


def _listed(name: str, method: Method) -> str:
    if not method.exported:
        return f'- "{name}"'
    fixed = ", ".join(f"{key}={value!r}" for key, value in method.fixed.items())
    return f'- "{name}": `{method.class_name}({fixed})`'


def _with_methods(function: Documented) -> Documented:
    methods = "\n".join(_listed(name, method) for name, method in METHODS.items())
    return with_passages(function, PASSAGES | {"methods": methods})


@_with_methods
def embed(
    X: Data | Table, method: MethodName = "auto", n_components: int | None = 2, **params: Any
) -> Array:
    """Compute the map of X by a method that is given by its name.

    Parameters
    ----------
    X : array-like, sparse matrix or Table of shape (n, features)
        Features or, with metric="precomputed", distances. A column of vectors is features.
        scikit-bio's DistanceMatrix, and distances from `read`, need no metric.
    method : str, default="auto"
        "auto" is "mds" up to 10,000 rows and "relative" beyond. The names and their classes:

        {methods}
    n_components : int, default=2
        The number of axes. The default gives 1 for "curve", and for "lda" on two classes.
    **params : dict
        Any parameters of the method's class; also `weights` on the pairs for the stress methods,
        `y`, the classes, for "lda" and "umap", and `pinned` for "tsne", "hybrid" and "umap".

    Returns
    -------
    embedding : ndarray of shape (n, n_components)
        The map.

    Examples
    --------
    {iris}
    >>> fastembed.embed(X, "tsne", perplexity=20, random_state=0).shape
    (150, 2)
    """
    if isinstance(X, Table):
        params = {"metric": "precomputed", **params} if X.distances else params
        X = X.values
    elif is_distance_object(X):
        params = {"metric": "precomputed", **params}
    name = resolve(method, X, {key: value for key, value in params.items() if key != "y"})
    extras = popped_extras(params)
    if n_components == 2 and METHODS[name].own_axes:
        n_components = None
    return fit(build(name, n_components, row_count(X), params), X, extras).embedding_
