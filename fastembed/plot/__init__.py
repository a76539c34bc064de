"""Pictures of maps and of their quality. Each function returns the axes that it drew on."""

from .._core.extras import require as _require

_require("matplotlib", "plot")

from ._diagnostics import loss, neighbor_curves, scree, shepard  # noqa: E402
from ._maps import embedding  # noqa: E402

__all__ = ["embedding", "loss", "neighbor_curves", "scree", "shepard"]
