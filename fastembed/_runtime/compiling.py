"""Say that a first run is compiling, so that it does not look hung."""

import contextlib
import sys
from collections.abc import Iterator

from numba.core import event

from .messages import is_on_command_line

NOTICE = "Compiling kernels for this first run; later runs skip this."


class _Notice(event.Listener):
    was_given = False  # in this process

    def on_start(self, compilation: event.Event) -> None:
        is_ours = compilation.data["dispatcher"].py_func.__module__.startswith("fastembed")
        if is_ours and not _Notice.was_given:
            _Notice.was_given = True
            from tqdm import tqdm

            tqdm.write(NOTICE, sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        """Ignore the end of a compilation."""


@contextlib.contextmanager
def announcing_compilation(verbose: int) -> Iterator[None]:
    """Print the notice once if a kernel is compiled. The command line has its own listener."""
    if not verbose or is_on_command_line():
        yield
        return
    with event.install_listener("numba:compile", _Notice()):
        yield
