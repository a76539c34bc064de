"""Run tasks on whichever Dask scheduler is current, with progress and with clear errors."""

import contextlib
import uuid
from collections.abc import Callable, Iterator, Sequence
from importlib.util import find_spec
from typing import Any, TypeAlias

from numpy.typing import DTypeLike

from .._runtime.extras import require
from .._runtime.memory import reusing_freed_memory
from .._runtime.messages import is_on_command_line, on_command_line
from .._runtime.running import progress, working
from .._types import Advance

dask = require("dask", "dask")
dask_array = require("dask.array", "dask")
# Dask's local schedulers work without this package.
distributed: Any = require("distributed", "dask") if find_spec("distributed") else None

# Dask's classes have no usable type annotations.
Client: TypeAlias = Any
DaskArray: TypeAlias = Any
Delayed: TypeAlias = Any


def current_client() -> Client | None:
    """Return the client of the cluster on which tasks run, or None for a local scheduler."""
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if distributed and isinstance(owner, distributed.Client) else None


def _on_one_core(function: Callable[..., object], names_flags: bool, *arguments: object) -> object:
    with working(1), on_command_line(names_flags), reusing_freed_memory():
        return function(*arguments)


def task(function: Callable[..., object], *arguments: object) -> Delayed:
    """Return a lazy call that uses one thread, since the scheduler supplies the parallelism."""
    name = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
    return dask.delayed(_on_one_core, name="call")(
        function, is_on_command_line(), *arguments, dask_key_name=name
    )


class _Opaque:
    def __init__(self, value: object) -> None:
        self.value = value


def shared(value: object) -> Delayed:
    """Return a value as one node of the task graph.

    It is then sent to each worker once, and survives the loss of a worker.
    """
    # Dask would look for tasks inside tuples and data classes, and rebuild them.
    return task(getattr, _Opaque(value), "value")


@contextlib.contextmanager
def explaining_lost_workers() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker as error:
        raise MemoryError(
            f"Several workers died while they ran the task {dask.utils.key_split(error.task)!r}, "
            "most likely for lack of memory. Give each more memory or fewer threads, or divide the "
            "input into smaller chunks."
        ) from None


def finished(tasks: Sequence[Delayed], advance: Advance | None = None) -> list[Delayed]:
    """Run the tasks to their end, and return their results without fetching them.

    The first error is raised as soon as it occurs, and the other tasks are then cancelled.
    """
    advance = advance or (lambda count: None)
    if (client := current_client()) is None:
        values = dask.compute(*tasks)
        advance(len(values))
        return list(map(shared, values))
    results = dask.persist(*tasks)
    futures = distributed.futures_of(results)
    try:
        with explaining_lost_workers():
            for future in distributed.as_completed(futures):
                if future.status == "error":
                    future.result()
                advance(1)
    except BaseException:
        client.cancel(futures)
        raise
    return list(results)


def persisted(tasks: Sequence[Delayed], name: str, verbose: int) -> list[Delayed]:
    """Return `finished(tasks)`, with a progress bar if verbose."""
    with progress(verbose, name, len(tasks), "task") as advance:
        return finished(tasks, advance)


def computed(tasks: Sequence[Delayed], name: str = "", verbose: int = 0) -> list[Any]:
    """Run the tasks, and fetch their results."""
    return list(dask.compute(*persisted(tasks, name, verbose)))


def stacked(
    blocks: Sequence[Delayed], sizes: Sequence[int], width: int, dtype: DTypeLike
) -> DaskArray:
    """Return the Dask array whose blocks of rows these are."""
    arrays = [dask_array.from_delayed(each, (n, width), dtype) for each, n in zip(blocks, sizes)]
    return dask_array.concatenate(arrays)


def persisted_array(X: DaskArray, name: str, verbose: int) -> DaskArray:
    """Return X with its blocks computed. Each block must hold whole rows."""
    blocks = persisted(X.to_delayed().ravel(), name, verbose)
    return stacked(blocks, X.chunks[0], X.shape[1], X.dtype)
