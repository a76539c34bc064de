"""umap-learn's other options and its names for metrics, so that its users' calls still run."""

from dataclasses import dataclass, field, fields
from typing import Any

from fastembed_kernels._distances import standard_name

_SPEED = "It steers only umap-learn's own speed or solver."
_UMATO = "UMATO"
_HARD_NEGATIVES = "hard negative samples"
_METRIC_NAMES = {
    "jensen-shannon": "jensen_shannon",
    "linf": "chebyshev",
    "linfinity": "chebyshev",
    "linfty": "chebyshev",
    "matching": "simple_matching",
    "standardised_euclidean": "seuclidean",
    "taxicab": "cityblock",
    "weighted_minkowski": "minkowski",
    "wminkowski": "minkowski",
}
_ARGUMENT_NAMES = {"sigma": "V", "vinv": "VI"}


def _unused(default: Any, why: str = _SPEED) -> Any:
    return field(default=default, metadata={"text": f"Unused. {why}"})


def _goes_with(option: str, default: Any) -> Any:
    return _unused(default, f"It goes with `{option}`.")


def _refused(default: Any, lacking: str, *equivalents: Any) -> Any:
    also = "".join(f"{value!r} means the same. " for value in equivalents)
    text = f"{also}Any other value is refused: fastembed has no {lacking}."
    metadata = {"text": text, "lacking": lacking, "allowed": (default, *equivalents)}
    return field(default=default, metadata=metadata)


@dataclass(eq=False, repr=False, kw_only=True)
class OtherOptions:
    umato: bool = _refused(False, _UMATO)
    output_metric: str = _refused("euclidean", "curved maps")
    transform_mode: str = _refused("embedding", "graph of new rows")
    negative_selection_range: str | float = _refused("auto", _HARD_NEGATIVES, 1.0)
    negative_sample_scale: float | None = _refused(None, _HARD_NEGATIVES)
    exclude_graph_neighbors: bool = _refused(False, _HARD_NEGATIVES)
    init_rescale: str = _refused("balance", "other scale for the initialisation")
    init_scale_factor: float = _refused(1.0, "other scale for the initialisation")
    umato_n_hubs: int | None = _goes_with("umato", None)
    umato_global_epochs: int | None = _goes_with("umato", None)
    output_metric_kwds: dict | None = _goes_with("output_metric", None)
    negative_sample_scale_adaptation_samples: int = _goes_with("negative_sample_scale", 128)
    transform_seed: int = _unused(42, "`transform` always gives a row the same place.")
    tqdm_kwds: dict | None = _unused(None, "It styles umap-learn's progress bar.")
    low_memory: bool = _unused(True)
    angular_rp_forest: bool = _unused(False)
    force_approximation_algorithm: bool = _unused(False)
    transform_queue_size: float = _unused(4.0)
    nearest_neighbor_backend: str = _unused("auto")
    compatibility_layout: bool | None = _unused(None)
    optimizer: str | None = _unused(None)
    recursive_coarsening_ratio: int = _unused(4)
    recursive_init_kwds: dict | None = _unused(None)
    coarse_layout_weights: str = _unused("transition")
    coarsen_on_layout_weights: bool = _unused(True)


def refuse_what_is_lacking(model: OtherOptions) -> None:
    for option in fields(OtherOptions):
        value = getattr(model, option.name)
        if "lacking" in option.metadata and value not in option.metadata["allowed"]:
            raise ValueError(
                f"{option.name}={value!r} is not supported: fastembed has no "
                f"{option.metadata['lacking']}. Leave {option.name} out, or use umap-learn."
            )


def described_options() -> str:
    """Return the docstring entries of these options."""
    return "\n".join(
        f"{option.name} : {getattr(option.type, '__name__', option.type)}, "
        f"default={option.default!r}\n    {option.metadata['text']}"
        for option in fields(OtherOptions)
    )


def translated_metric(metric: Any, keywords: Any, params: Any) -> tuple[Any, Any]:
    """Return `metric` and `metric_kwds` in SciPy's terms."""
    if not isinstance(keywords, dict | None):
        raise ValueError(f"metric_kwds must be a dict or None; got {keywords!r}.")
    if keywords and params:
        raise ValueError("metric_kwds and metric_params mean the same; give only one of them.")
    if not isinstance(metric, str):
        return metric, keywords or params
    renamed = {_ARGUMENT_NAMES.get(name, name): value for name, value in (keywords or {}).items()}
    return standard_name(_METRIC_NAMES.get(metric.lower(), metric)), renamed or params
