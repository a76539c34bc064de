"""Threads, interruption and progress while a method runs."""

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

from fastembed_kernels._machine import helpers_within, on_threads, thread_count

from .._types import Array, Callback

Result = TypeVar("Result")


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@functools.cache
def _blas_limited_by_thread() -> ThreadpoolController:
    """Return the BLAS libraries that keep a limit per calling thread: MKL and OpenMP builds."""
    paths = [
        library["filepath"]
        for library in _blas().info()
        if library["internal_api"] == "mkl" or library.get("threading_layer") == "openmp"
    ]
    return _blas().select(filepath=paths)


def _serial_in_this_thread() -> contextlib.AbstractContextManager[Any]:
    libraries = _blas_limited_by_thread()
    return libraries.limit(limits=1) if libraries.lib_controllers else contextlib.nullcontext()


class _SerialBlas:
    """Holds BLAS at one thread while any call is running, and restores it after the last.

    BLAS threads would compete with the pool, and would make results depend on their number. Only
    the thread that set OpenBLAS's limit may lift it, and the first caller need not be the last to
    finish, so one thread of our own does both.
    """

    def __init__(self) -> None:
        self.limit: Any = None
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.keeper = ThreadPoolExecutor(1, thread_name_prefix="fastembed-blas")
        if self.limit is not None:  # The process was forked in the middle of a call.
            with self.limit:
                self.limit = None

    def _hold(self) -> None:
        self.limit = self.limit or _blas().limit(limits=1).__enter__()

    def _release(self) -> None:
        limit = self.limit
        self.limit = None
        if limit is not None:
            limit.__exit__(None, None, None)

    def _ask_keeper(self, action: Callable[[], None]) -> None:
        try:
            future = self.keeper.submit(action)
        except RuntimeError:  # The interpreter is shutting down.
            return action()
        return future.result()

    def __enter__(self) -> None:
        with self.lock:
            if self.users == 0:
                self._ask_keeper(self._hold)
            self.users += 1

    def __exit__(self, *error: object) -> None:
        with self.lock:
            self.users = max(self.users - 1, 0)
            if self.users == 0:
                self._ask_keeper(self._release)


_serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_serial_blas.reset)


@contextlib.contextmanager
def working(n_jobs: int | None) -> Iterator[None]:
    with (
        on_threads(thread_count() if n_jobs is None else n_jobs),  # The cores are counted once.
        _serial_blas,
        _serial_in_this_thread(),
        helpers_within(_serial_in_this_thread),
    ):
        yield


def interruptibly(call: Callable[[], Result]) -> Result:
    """Run one long library call on a side thread, so that Ctrl-C need not wait for it."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            with _serial_in_this_thread():
                result = call()
            future.set_result(result)
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result()


def progress_bar(name: str, total: int | None, unit: str) -> Any:
    """Return a bar on standard error. Without a total, it shows only the name."""
    from tqdm import tqdm

    if total is None:
        return tqdm(desc=name, bar_format="{desc} ...", leave=False)
    return tqdm(total=total, desc=name, unit=unit, unit_scale=total > 9999, leave=False)


_new_bar = contextvars.ContextVar[Callable[[str, int | None, str], Any]](
    "new_bar", default=progress_bar
)


@contextlib.contextmanager
def progress_through(new_bar: Callable[[str, int | None, str], Any]) -> Iterator[None]:
    """Use `new_bar` in place of `progress_bar`, for work that is watched from another process."""
    token = _new_bar.set(new_bar)
    try:
        yield
    finally:
        _new_bar.reset(token)


@contextlib.contextmanager
def progress(
    verbose: int, name: str, total: int, unit: str = "it"
) -> Iterator[Callable[[int], Any] | None]:
    """Yield a function that advances a progress bar on standard error, or None if not verbose."""
    if not verbose:
        yield None
        return
    with _new_bar.get()(name, total, unit) as bar:
        yield bar.update


def stage(verbose: int, name: str) -> contextlib.AbstractContextManager[object]:
    """Show the name of a stage that has no measure of its progress, while it runs."""
    return _new_bar.get()(name, None, "") if verbose else contextlib.nullcontext()


Watcher = Callable[[int, float, Callable[[], Array]], bool]


@contextlib.contextmanager
def watching(verbose: int, callback: Callback | None, name: str, total: int) -> Iterator[Watcher]:
    """Yield `watch(iteration, loss, get_embedding)`, which returns true once asked to stop."""
    if callback is not None and not callable(callback):
        raise ValueError("callback must be None or a function of (iteration, loss, embedding).")
    with progress(verbose, name, total) as advance:

        def watch(iteration: int, loss: float, embedding: Callable[[], Array]) -> bool:
            if advance is not None:
                advance(1)
            return callback is not None and bool(callback(iteration, loss, embedding()))

        yield watch
