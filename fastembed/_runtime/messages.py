"""Messages that suit the caller: warnings at the user's line, and options in the user's terms."""

import contextlib
import contextvars
import inspect
import warnings
from collections.abc import Iterator
from typing import Any

# These packages' frames lie between a user's call and ours. scikit-learn wraps `transform`, and
# runs pipelines.
_LIBRARIES = ("fastembed", "sklearn", "joblib", "contextlib")
_on_command_line = contextvars.ContextVar("on_command_line", default=False)
_collected = contextvars.ContextVar[list[str] | None]("collected", default=None)


def warn(message: str) -> None:
    """Give a UserWarning that points at the line where the user called us."""
    if (collected := _collected.get()) is not None:
        return collected.append(message)
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect what this thread gives to `warn`, so that another process can show it."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def is_on_command_line() -> bool:
    return _on_command_line.get()


@contextlib.contextmanager
def on_command_line(is_on: bool = True) -> Iterator[None]:
    """Make messages name flags in place of arguments, within this context."""
    token = _on_command_line.set(is_on)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def for_caller(in_python: str, as_flag: str) -> str:
    return as_flag if is_on_command_line() else in_python


def option(name: str, value: int | str | None = None) -> str:
    """Spell an argument of `read`, or the flag of the same name, with a value if one is given."""
    flag = name.replace("_", "-")
    if value is None:
        return for_caller(f"the {name} argument", f"--{flag}")
    if isinstance(value, bool):
        return for_caller(f"{name}={value}", f"--{flag}" if value else f"--no-{flag}")
    return for_caller(f"{name}={value!r}", f"--{flag} {value}")


def first_few(items: Any, count: int) -> str:
    listed = ", ".join(map(str, items[:count]))
    return f"{listed}, ..." if len(items) > count else listed


def shortened(text: str, longest: int) -> str:
    """Shorten a text by cutting out its middle, since names often differ only at their ends."""
    if len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 3]}...{text[-tail:]}"
