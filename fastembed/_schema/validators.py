"""Validators for the values that a saved state declares.

The kernels index arrays without a check, so shapes must agree. Sizes have names, as in
`array("rows", "axes")`, and a name must stand for one size throughout an object.
"""

import numbers
from typing import Any

import numpy as np
from scipy import sparse

from .state import Sizes, Validator, check_state


def agrees(sizes: Sizes, name: str | int | None, count: int) -> bool:
    """Tell whether a count agrees with a named size.

    A name takes the first count that it meets, which must be above 0. None allows any count.
    """
    if isinstance(name, str):
        return count > 0 and sizes.setdefault(name, count) == count
    return name in (None, count)


def anything(value: object, sizes: Sizes) -> bool:
    return True


def instance_of(*classes: type) -> Validator:
    return lambda value, sizes: isinstance(value, classes)


number = instance_of(numbers.Real)
text = instance_of(str)
flag = instance_of(bool)


def size(name: str) -> Validator:
    return lambda value, sizes: isinstance(value, int) and agrees(sizes, name, value)


def count_up_to(name: str) -> Validator:
    return lambda value, sizes: isinstance(value, int) and 0 < value <= sizes[name]


def _has_shape(value: Any, shape: tuple[str | int | None, ...], sizes: Sizes) -> bool:
    if value.dtype.kind not in "biuf" or value.ndim != len(shape):
        return False
    return all(agrees(sizes, name, count) for name, count in zip(shape, value.shape))


def array(*shape: str | int | None) -> Validator:
    return lambda value, sizes: isinstance(value, np.ndarray) and _has_shape(value, shape, sizes)


def sparse_matrix(*shape: str | int | None) -> Validator:
    return lambda value, sizes: sparse.issparse(value) and _has_shape(value, shape, sizes)


def either(*validators: Validator) -> Validator:
    return lambda value, sizes: any(validator(value, sizes) for validator in validators)


def or_none(validator: Validator) -> Validator:
    return lambda value, sizes: value is None or validator(value, sizes)


def part(cls: type, **shared: str) -> Validator:
    """Return a validator of a stored object.

    `shared` maps the names of its sizes to the owner's names.
    """

    def fits(value: Any, sizes: Sizes) -> bool:
        if not isinstance(value, cls):
            return False
        known = {inner: sizes[outer] for inner, outer in shared.items() if outer in sizes}
        found = check_state(value, known)
        sizes.update({outer: found[inner] for inner, outer in shared.items() if inner in found})
        return True

    return fits
