"""Print messages on standard error."""

import sys
from typing import Self

from numba.core import event

from .._runtime.compiling import NOTICE


class Console(event.Listener):
    """Print the summary, and say once that Numba has started to compile."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.compiling = False
        self.shows_progress = not quiet and sys.stderr.isatty()

    def say(self, text: str) -> None:
        if not self.quiet:
            print(text, file=sys.stderr, flush=True)

    def on_start(self, _: object) -> None:
        if not self.compiling:
            self.compiling = True
            self.say(NOTICE)

    def on_end(self, _: object) -> None:
        """Ignore the end of a compilation."""

    def __enter__(self) -> Self:
        event.register("numba:compile", self)
        return self

    def __exit__(self, *error: object) -> None:
        event.unregister("numba:compile", self)
