"""The function through which pickles rebuild private classes, by their names in the format."""

import functools
from collections.abc import Callable
from importlib import import_module

from .. import _preparation  # noqa: F401  (importing a class declares it)
from .._methods import ESTIMATORS
from .._schema.state import _restore


@functools.cache
def restore_function() -> Callable[..., object]:
    """Register every stored class, since a pickle may ask for any of them."""
    for module in ESTIMATORS.values():
        import_module(module)
    return _restore
