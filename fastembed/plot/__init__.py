"""Pictures of maps and of their quality. All but `interactive` return the axes they drew on."""

from .._runtime.extras import require as _require

_require("matplotlib", "plot")

from ._diagnostics import loss, neighbor_curves, scree, shepard  # noqa: E402
from ._interactive import interactive  # noqa: E402
from ._maps import embedding  # noqa: E402

__all__ = ["embedding", "interactive", "loss", "neighbor_curves", "scree", "shepard"]

for _name in __all__:  # This makes `help` and pickles show the public module.
    globals()[_name].__module__ = __name__
