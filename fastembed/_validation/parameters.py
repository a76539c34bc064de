"""Checks on parameters, with errors that give the allowed values."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._types import Array, Seed


def whole(name: str, value: object, low: int = 1, high: float = math.inf, why: str = "") -> int:
    if not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        allowed = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be a whole number {allowed}{why}; got {value!r}.")
    return int(value)


def real(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, strict: bool = False
) -> float:
    """Check and return a finite number in [low, high], or in (low, high] if `strict` is set."""
    finite = isinstance(value, numbers.Real) and math.isfinite(value)
    if not finite or not low <= value <= high or (strict and value == low):
        allowed = f"above {low:g}" if strict else f"of at least {low:g}"
        allowed += f" and at most {high:g}" if high < math.inf else ""
        raise ValueError(f"{name} must be a number {allowed}; got {value!r}.")
    return float(value)


def one_of(name: str, value: object, choices: Collection[Any]) -> Any:
    if not isinstance(value, str | bool | np.bool_ | None) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def generator(random_state: Seed) -> np.random.Generator:
    """Return a generator for a seed.

    Unlike in scikit-learn, None leaves NumPy's global state alone.
    """
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        whole("random_state", random_state, 0, why=", a NumPy generator or None")
    return np.random.default_rng(random_state)


def given_init(init: str | ArrayLike | None, n: int, d: int, name: str = "init") -> Array:
    initial = np.array(init, np.float64)
    if initial.shape != (n, d):
        raise ValueError(
            f"{name} must have shape {(n, d)}, a row for each point; got {initial.shape}."
        )
    if not np.isfinite(initial).all():
        raise ValueError(f"{name} holds NaN or inf; give finite coordinates.")
    return initial
