"""The declared state of a fitted model and of its parts, for saved files and for pickles.

`@stored("Name", key=validator, ...)` gives a class its name in the format, and lists what it keeps
beyond what its bases list. The names and the keys are the format: changing one needs an entry in
migrations.py. The class itself is free to move or be renamed, and so is the attribute behind a key,
through `held_in`. An estimator's parameters, and whatever a user attaches, keep their own names.
"""

import copyreg
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

from .migrations import FORMAT_VERSION, migrated

Sizes: TypeAlias = dict[str, Any]
Validator: TypeAlias = Callable[[Any, Sizes], bool]
Class = TypeVar("Class", bound=type)
_VERSION_KEY = "_format_version"  # Pickles have this key, except those of version 1.


class Field(NamedTuple):
    validator: Validator
    attribute: str | None = None  # the key itself by default
    required: bool = True


_DECLARED: dict[type, dict[str, Field]] = {}
_FORMAT_NAMES: dict[type, str] = {}


def stored(name: str, /, **validators: Validator | Field) -> Callable[[Class], Class]:
    """Declare a class's name in the format, and the keys that it adds to those of its bases."""

    def declare(cls: Class) -> Class:
        _FORMAT_NAMES[cls] = name
        _DECLARED[cls] = {
            key: validator if isinstance(validator, Field) else Field(validator)
            for key, validator in validators.items()
        }
        if cls.__module__ != "fastembed":  # A public class is pickled by its public name.
            copyreg.pickle(cls, _pickled_by_format_name)
        return cls

    return declare


def _pickled_by_format_name(instance: object) -> tuple[Callable[..., object], tuple[object, ...]]:
    return _restore, (_FORMAT_NAMES[type(instance)], state_of(instance), FORMAT_VERSION)


def _restore(name: str, state: dict[str, Any], version: int) -> object:
    """Rebuild a private class's instance. Pickles know this function as `fastembed._restore`."""
    if version > FORMAT_VERSION:
        raise ValueError(newer_version(f"This {name}", version))
    return from_state(stored_classes()[name], state, version)


_restore.__module__ = "fastembed"


def format_name(cls: type) -> str | None:
    """Return the name under which files hold this very class, or None if it is not declared."""
    return _FORMAT_NAMES.get(cls)


def optional(validator: Validator) -> Field:
    """Declare a key that only some fits, or only some releases, write."""
    return Field(validator, required=False)


def held_in(attribute: str, validator: Validator) -> Field:
    return Field(validator, attribute)


def stored_classes() -> dict[str, Any]:
    """Return the declared classes that have been imported, by their names in the format."""
    return {name: cls for cls, name in list(_FORMAT_NAMES.items())}


def fields_of(cls: type) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for base in reversed(cls.__mro__):
        fields |= _DECLARED.get(base, {})
    return fields


class Stored:
    """A base that makes pickles hold the declared keys, and pass through the migrations.

    Old pickles of a class without this base, such as a named tuple, need its fields to keep their
    order.
    """

    _derived: tuple[str, ...] = ()  # attributes that `_restored` makes again

    def _restored(self) -> None:
        """Rebuild the derived attributes. This is called once the stored ones are back."""

    def __getstate__(self) -> dict[str, Any]:
        return state_of(self) | {_VERSION_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_VERSION_KEY, 1)
        if version > FORMAT_VERSION:
            raise ValueError(newer_version(f"This {type(self).__name__}", version))
        vars(self).update(_attributes(type(self), state, version))
        # Parameters that were added since take their defaults.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty and not hasattr(self, name):
                setattr(self, name, parameter.default)
        self._restored()


def newer_version(what: str, version: int) -> str:
    return (
        f"{what} has format version {version}, which is newer than the version "
        f"{FORMAT_VERSION} that this release reads. Upgrade fastembed."
    )


def state_of(instance: Any) -> dict[str, Any]:
    attributes = instance._asdict() if isinstance(instance, tuple) else vars(instance)  # type: ignore[attr-defined]
    keys = {field.attribute: key for key, field in fields_of(type(instance)).items()}
    derived = getattr(instance, "_derived", ())
    return {
        keys.get(name, name): value for name, value in attributes.items() if name not in derived
    }


def _attributes(cls: type, state: dict[str, Any], version: int) -> dict[str, Any]:
    lineage = {_FORMAT_NAMES.get(base) for base in cls.__mro__}
    names = {key: field.attribute for key, field in fields_of(cls).items() if field.attribute}
    return {names.get(key, key): value for key, value in migrated(lineage, state, version).items()}


def from_state(cls: Any, state: dict[str, Any], version: int) -> Any:
    if not issubclass(cls, Stored):
        return cls(**_attributes(cls, state, version))
    instance = object.__new__(cls)
    instance.__setstate__(state | {_VERSION_KEY: version})
    return instance


def check_state(instance: Any, sizes: Sizes | None = None) -> Sizes:
    """Raise ValueError unless every declared key is there and fits. Returns the named sizes."""
    name = _FORMAT_NAMES.get(type(instance), type(instance).__name__)
    state = state_of(instance)
    sizes = dict(sizes or {})
    for key, field in fields_of(type(instance)).items():
        if key not in state and field.required:
            raise ValueError(f"its {name} lacks {key}")
        if key in state and not field.validator(state[key], sizes):
            raise ValueError(f"{key} does not fit the rest of its {name}")
    return sizes
