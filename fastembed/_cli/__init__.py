"""The `fastembed` command. Heavy libraries are imported only after the arguments are parsed."""

import contextlib
import gc
import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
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


class _Terminated(KeyboardInterrupt):
    """A signal asked the command to end. It unwinds as after Ctrl-C, which removes any draft."""


@contextlib.contextmanager
def _cleaning_up_when_terminated() -> Iterator[None]:
    """Catch the signals of a batch system and of a closed terminal, unless they are ignored."""

    def terminate(number: int, frame: object) -> None:
        raise _Terminated(number)

    with contextlib.ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP") * (threading.current_thread() is threading.main_thread()):
            if (number := getattr(signal, name, None)) and signal.getsignal(
                number
            ) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, terminate))
        yield


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(), on_command_line(), _cleaning_up_when_terminated():
            warnings.showwarning = _show_warning
            from fastembed_kernels._machine import on_threads

            from .console import Console

            with Console(arguments.quiet) as console, on_threads(arguments.jobs):
                importlib.import_module(f".{arguments.command}", __name__).run(arguments, console)
    except KeyboardInterrupt as interrupt:
        print("fastembed: interrupted", file=sys.stderr)
        return 128 + (interrupt.args[0] if isinstance(interrupt, _Terminated) else signal.SIGINT)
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
