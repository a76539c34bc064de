"""Diagnostic plots that show how far a map can be trusted."""

from typing import Any, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._base import Embedder, effective_metric, own_loss
from .._docstrings.decorators import documented
from .._embed import MethodName, build, resolve, row_count
from .._landmarks.disparities import FittedModel
from .._methods import METHODS
from .._runtime.running import working
from .._types import Array, Data, Metric, Parameters, Seed
from .._validation import parameters
from ..quality._assessment import best_scale, is_in_the_datas_unit, paired_distances
from ..quality._neighborhoods import NeighborCurves
from ..quality._pairing import spaces
from ..quality._shepard import FittedFunction, ShepardFit
from ..quality._stress import relative_error
from ._maps import axes_or_new

_MOST_DOTS = 5000  # More pairs than this are drawn as a density.
_SCREE_PAIRS = 500_000  # A sample of this many pairs gives the error to about three digits.


def draw_shepard(
    ax: Axes, delta: Array, d: Array, has_unit: bool, fitted: FittedFunction | None
) -> Axes:
    if len(d) > _MOST_DOTS:
        ax.hexbin(delta, d, gridsize=70, bins="log", mincnt=1, linewidths=0.1)
    else:
        ax.scatter(delta, d, s=np.clip(4000 / max(len(d), 1), 3, 16), linewidths=0, alpha=0.7)
    slope = 1.0 if has_unit else 1 / (best_scale(delta, d) or 1.0)
    label = "equal distances" if has_unit else "at the best scale"
    ax.axline((0, 0), slope=slope, color="0.3", linewidth=0.8, linestyle="--", label=label)
    if fitted is not None:
        label = f"{fitted.model} fit, Stress-1 {fitted.stress1:.3f}"
        ax.plot(*fitted.points.T, color="crimson", linewidth=1.4, label=label)
    ax.set(xlabel="distance in the data", ylabel="distance in the map", title="Shepard diagram")
    ax.legend(loc="upper left", frameon=False)
    return ax


@documented
def shepard(
    X: Data,
    X_embedded: ArrayLike,
    *,
    metric: Metric = "euclidean",
    metric_params: Parameters | None = None,
    model: FittedModel | None = None,
    sample: int = 200_000,
    random_state: Seed = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distances in a map against those in the data.

    A line shows equal distances or, for a map that is not in the data's unit, its best scale.

    Parameters
    ----------
    {data_and_map}
    {stress_metric}
    {metric_params}
    model : {"interval", "log", "spline", "ordinal"}, default=None
        Also draw the function that this model of `MDS` fits to the map, with its Stress-1. Both
        come from the pairs of up to 1,500 rows.
    sample : int, default=200_000
        The most pairs to draw. Of more, a random sample is drawn.
    {sample_seed}
    {ax}

    Returns
    -------
    {drawn_ax}

    References
    ----------
    Shepard, R. N. (1962). The analysis of proximities: multidimensional scaling with an unknown
    distance function. I. Psychometrika 27, 125-140.

    Examples
    --------
    {iris_map}
    >>> fastembed.plot.shepard(X, Y).figure.savefig("shepard.png")
    """
    with working(None):
        data, mapped = spaces(X, X_embedded, metric, metric_params, missing=True)
        rng = parameters.generator(random_state)
        delta, d = paired_distances(data, mapped, parameters.whole("sample", sample), rng)
        has_unit = is_in_the_datas_unit(data, mapped, delta, d)
        fitted = None
        if model is not None:
            parameters.one_of("model", model, get_args(FittedModel))
            fitted = ShepardFit(data, model, rng).of(mapped.take(slice(None)))
    return draw_shepard(axes_or_new(ax), delta, d, has_unit, fitted)


@documented
def scree(
    X: Data,
    *,
    max_components: int = 6,
    method: MethodName = "auto",
    ax: Axes | None = None,
    **params: Any,
) -> Axes:
    """Fit a map in each dimension from 1 up, and draw its error.

    That is Stress-1 for the models that fit disparities, Sammon's stress for "sammon", and the
    relative error otherwise.

    Parameters
    ----------
    {X}
    max_components : int, default=6
        The largest number of axes.
    method : str, default="auto"
        A method's name, as `embed` takes it.
    {ax}
    **params : dict
        Any parameters of the method's class.

    Returns
    -------
    {drawn_ax}

    Examples
    --------
    {iris}
    >>> fastembed.plot.scree(X, max_components=3).figure.savefig("scree.png")
    """
    resolved = resolve(method, X, params)
    dimensions = range(1, parameters.whole("max_components", max_components) + 1)
    errors, name = [], "relative error"
    for d in dimensions:
        model = build(resolved, d, row_count(X), {"random_state": 0, **params}).fit(X)
        own = own_loss(model) if METHODS[resolved].keeps == "distances" else None
        if own is not None:
            name, error = own.name, own.value
        else:
            metric = effective_metric(model)
            error = relative_error(X, model.embedding_, sample=_SCREE_PAIRS, **metric)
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


@documented
def neighbor_curves(curves: NeighborCurves, *, ax: Axes | None = None) -> Axes:
    """Draw trustworthiness and continuity by the number of neighbours.

    Parameters
    ----------
    curves : NeighborCurves
        From `quality.neighbor_curves`. Sampled ones get a band of two standard errors each way.
    {ax}

    Returns
    -------
    {drawn_ax}

    Examples
    --------
    {iris_map}
    >>> curves = fastembed.quality.neighbor_curves(X, Y)
    >>> fastembed.plot.neighbor_curves(curves).figure.savefig("curves.png")
    """
    if not isinstance(curves, NeighborCurves):
        raise TypeError("Give the result of fastembed.quality.neighbor_curves(X, X_embedded).")
    ax = axes_or_new(ax)
    for name in ("trustworthiness", "continuity"):
        values = getattr(curves, name)
        band = 2 * getattr(curves, f"{name}_error")
        ax.plot(curves.k, values, marker=".", label=name)
        ax.fill_between(curves.k, values - band, values + band, alpha=0.2, linewidth=0)
    ax.set(xlabel="neighbours", ylabel="score (1 is best)", title="Neighbourhoods")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


@documented
def loss(model: Embedder, *, ax: Axes | None = None) -> Axes:
    """Draw a fitted model's loss by iteration.

    Parameters
    ----------
    model : estimator
        A fitted model with a `loss_curve_`.
    {ax}

    Returns
    -------
    {drawn_ax}

    Examples
    --------
    {iris}
    >>> fastembed.plot.loss(fastembed.MDS().fit(X)).figure.savefig("loss.png")
    """
    if not hasattr(model, "loss_curve_"):
        raise ValueError(
            f"This {type(model).__name__} has no loss_curve_: it is not fitted, or does not "
            "iterate."
        )
    ax = axes_or_new(ax)
    losses = model.loss_curve_
    ax.plot(getattr(model, "loss_iterations_", np.arange(len(losses))), losses, marker=".")
    ax.set(xlabel="iteration", ylabel="loss", title=f"{type(model).__name__}: {model.stop_reason_}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
