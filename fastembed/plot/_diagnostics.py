"""Pictures that say how far to trust a map."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from .._core import parameters
from .._core.runtime import working
from .._methods import build, resolve
from ..quality._neighbours import NeighborCurves
from ..quality._pairing import spaces
from ..quality._stress import random_pairs, relative_error
from ._maps import axes_or_new


def shepard(
    X: Any,
    X_embedded: Any,
    *,
    metric: Any = "euclidean",
    metric_params: dict[str, Any] | None = None,
    sample: int = 200_000,
    random_state: Any = 0,
    ax: Any = None,
) -> Any:
    """Distances in the map against those in the data, for all pairs or `sample` random ones."""
    with working(None):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=True)
        if data.n * (data.n - 1) // 2 <= parameters.whole("sample", sample):
            first, second = np.triu_indices(data.n, 1)
        else:
            first, second = random_pairs(data.n, sample, parameters.generator(random_state))
        delta, d = data.paired(first, second), mapped.paired(first, second)
    delta, d, ax = delta[~np.isnan(delta)], d[~np.isnan(delta)], axes_or_new(ax)
    if len(d) > 5000:
        ax.hexbin(delta, d, gridsize=70, bins="log", mincnt=1, linewidths=0.1)
    else:
        ax.scatter(delta, d, s=np.clip(4000 / max(len(d), 1), 3, 16), linewidths=0, alpha=0.7)
    ax.axline((0, 0), slope=1, color="0.3", linewidth=0.8, linestyle="--", label="equal distances")
    ax.set(xlabel="distance in the data", ylabel="distance in the map", title="Shepard diagram")
    ax.legend(loc="upper left", frameon=False)
    return ax


def scree(
    X: Any, *, max_components: int = 6, method: str = "auto", ax: Any = None, **params: Any
) -> Any:
    """Fit a map in each dimension from 1 up, and draw its error. `params` go to the method.

    That is Stress-1 for the models that fit disparities, Sammon's stress for "sammon", and the
    relative error otherwise.
    """
    method = resolve(method, X, params)
    dimensions = range(1, parameters.whole("max_components", max_components) + 1)
    errors, name = [], "relative error"
    for d in dimensions:
        model = build(method, d, np.shape(X)[0], {"random_state": 0, **params}).fit(X)
        if getattr(model, "model", "absolute") != "absolute":
            name, error = "Stress-1", model.stress1_
        elif method == "sammon":
            name, error = "Sammon stress", model.stress_
        else:
            metric = {key: params[key] for key in ("metric", "metric_params") if key in params}
            error = relative_error(X, model.embedding_, sample=500_000, **metric)
        errors.append(error)
    ax = axes_or_new(ax)
    ax.plot(dimensions, errors, marker="o")
    ax.set(
        xlabel="dimensions",
        ylabel=name,
        xticks=dimensions,
        ylim=(0, None),
        title="Error by dimension",
    )
    return ax


def neighbor_curves(curves: NeighborCurves, *, ax: Any = None) -> Any:
    """Trustworthiness and continuity from `quality.neighbor_curves`, +- 2 standard errors."""
    if not isinstance(curves, NeighborCurves):
        raise TypeError("Give the result of fastembed.quality.neighbor_curves(X, X_embedded).")
    ax = axes_or_new(ax)
    for name in ("trustworthiness", "continuity"):
        values, band = getattr(curves, name), 2 * getattr(curves, f"{name}_error")
        ax.plot(curves.k, values, marker=".", label=name)
        ax.fill_between(curves.k, values - band, values + band, alpha=0.2, linewidth=0)
    ax.set(xlabel="neighbours", ylabel="score (1 is best)", title="Neighbourhoods")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


def loss(model: Any, *, ax: Any = None) -> Any:
    """A fitted iterative model's loss by iteration."""
    if not hasattr(model, "loss_curve_"):
        raise ValueError(
            f"This {type(model).__name__} has no loss_curve_: it is not fitted, or does not "
            "iterate."
        )
    ax, losses = axes_or_new(ax), model.loss_curve_
    ax.plot(getattr(model, "loss_iterations_", np.arange(len(losses))), losses, marker=".")
    ax.set(xlabel="iteration", ylabel="loss", title=f"{type(model).__name__}: {model.stop_reason_}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
