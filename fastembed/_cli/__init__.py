"""The `fastembed` command. Heavy libraries are imported only after the arguments are parsed."""

import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .._runtime.messages import on_command_line
from .arguments import make_parser


def _one_line(message: object) -> str:
    return " ".join(str(message).split())


def _show_warning(message: Any, *details: Any, **more: Any) -> None:
    print(f"warning: {_one_line(message)}", file=sys.stderr)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | TypeError | MemoryError | ImportError | OSError):
        return _one_line(error) or "out of memory."
    return f"{type(error).__name__}: {_one_line(error)} (set FASTEMBED_TRACEBACK=1 to see where)"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(), on_command_line():
            warnings.showwarning = _show_warning
            from fastembed_kernels._machine import on_threads

            from .console import Console

            with Console(arguments.quiet) as console, on_threads(arguments.jobs):
                importlib.import_module(f".{arguments.command}", __name__).run(arguments, console)
    except KeyboardInterrupt:
        print("fastembed: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader of the pipe, such as `head`, has closed it.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("FASTEMBED_TRACEBACK"):
            raise
        print(f"fastembed: error: {_describe(error)}", file=sys.stderr)
        return 1
    return 0


def run_as_program() -> int:
    """Run `main` as the whole process, with the garbage collector held back.

    Scanning the libraries' objects, during import and again at exit, takes a fifth of a short run.
    """
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status
