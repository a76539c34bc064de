"""Decorators that insert shared passages, so that each docstring stands alone in `help`."""

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

from .passages import PASSAGES

Documented = TypeVar("Documented")
_PLACEHOLDER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)


def with_passages(thing: Documented, passages: dict[str, str]) -> Documented:
    """Replace each line `{name}` of a docstring by the passage of that name."""

    def passage(line: re.Match[str]) -> str:
        indent, name = line.groups()
        return textwrap.indent(textwrap.dedent(passages[name]).strip(), indent)

    if thing.__doc__ is not None:  # `python -OO` drops docstrings.
        thing.__doc__ = _PLACEHOLDER.sub(passage, thing.__doc__)
    return thing


def documented(thing: Documented) -> Documented:
    """Insert the shared passages of passages.py into a docstring."""
    return with_passages(thing, PASSAGES)


def public(module: str = "fastembed") -> Callable[[Documented], Documented]:
    """Show a class under the module that users import it from, in `help`, `repr` and pickles."""

    def rename(thing: Documented) -> Documented:
        thing.__module__ = module
        return thing

    return rename
