"""One thread pool for every driver.

Numba's threading layers abort after a fork or under concurrent callers, so none is used.
"""

import contextlib
import functools
import itertools
import math
import numbers
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from .cgroups import control_groups

Result = TypeVar("Result")
Block = tuple[int, int]
Job = Callable[[], Any]
Setup = Callable[[], contextlib.AbstractContextManager[Any]]

# These are rough times in nanoseconds. A block must repay its scheduling, and be short enough for
# Ctrl-C to work.
_SHORTEST_BLOCK = 150_000
_LONGEST_BLOCK = 100_000_000
_BLOCKS_PER_HELPER = 16  # With several blocks each, no thread waits long for the last one.
_MOST_THREADS = max(os.cpu_count() or 1, 16)
_UNCHANGED = contextlib.nullcontext()


class _Settings(threading.local):
    threads: int | None = None  # the `n_jobs` of the call in progress
    limit: int = _MOST_THREADS  # set by `threads`
    setup: Any = contextlib.nullcontext


_local = _Settings()
_executor: ThreadPoolExecutor


@functools.cache
def _container_cores() -> float:
    cores = math.inf
    for group in control_groups("cpu"):
        for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # The file is absent, or says "max".
                text = " ".join((group / name).read_text() for name in files)
                quota, period = map(int, text.split())
                if quota > 0:
                    cores = min(cores, math.ceil(quota / period))
    return cores


def available_cores() -> int:
    """Return the cores that this process may use. joblib and Dask set a worker's share in the
    environment.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    shares = [os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")]
    limits = [int(share) for share in shares if share.isdigit()]
    return max(1, int(min(cores or 1, _container_cores(), *limits)))


def _new_executor() -> None:
    global _executor
    _executor = ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="fastembed")


_new_executor()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_executor)


def thread_count() -> int:
    return min(_local.threads or available_cores(), _local.limit)


def _count_for(n_jobs: int, name: str) -> int:
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(
            f"{name} must be None (all cores), a positive count, or negative as in joblib; "
            f"got {n_jobs!r}."
        )
    count = int(n_jobs) if n_jobs > 0 else available_cores() + 1 + int(n_jobs)
    return min(max(count, 1), _MOST_THREADS)


@contextlib.contextmanager
def _setting(name: str, value: Any) -> Iterator[None]:
    before = getattr(_local, name)
    setattr(_local, name, value)
    try:
        yield
    finally:
        setattr(_local, name, before)


def on_threads(n_jobs: int | None) -> contextlib.AbstractContextManager[None]:
    """Apply a call's `n_jobs` to the drivers that it uses. None keeps the enclosing setting."""
    return _UNCHANGED if n_jobs is None else _setting("threads", _count_for(n_jobs, "n_jobs"))


@contextlib.contextmanager
def threads(n: int | None) -> Iterator[None]:
    """Limit the threads of every call that this thread makes inside a `with` block.

    The limit holds for the drivers and for fastembed's estimators, whatever their `n_jobs`. An
    inner block can lower it but not raise it.

    Parameters
    ----------
    n : int or None
        The most threads that a call may use. -1 is all the cores that the process may use, -2 is
        all but one, and None sets no limit.

    Returns
    -------
    context : context manager
        Leaving it restores the earlier limit.

    Examples
    --------
    >>> import fastembed_kernels as kernels
    >>> with kernels.threads(1):
    ...     kernels.pdist([[0, 0], [3, 4]])
    array([5.])
    """
    limit = _local.limit if n is None else min(_local.limit, _count_for(n, "n"))
    with _setting("limit", limit):
        yield


def helpers_within(setup: Setup) -> contextlib.AbstractContextManager[None]:
    """Make each pool thread that helps this one run inside `setup()`, for thread-local settings."""
    return _setting("setup", setup)


def row_blocks(n: int, size: float) -> list[Block]:
    step = max(1, int(size))
    return [(start, min(start + step, n)) for start in range(0, n, step)]


def blocks_for(n: int, cost_per_row: float, most: int = 256) -> list[Block]:
    """Cut n rows into blocks that are worth scheduling. The cost is in nanoseconds, roughly."""
    cost = n * cost_per_row
    if cost < 2 * _SHORTEST_BLOCK:
        return [(0, n)] if n else []
    count = max(min(cost // _SHORTEST_BLOCK, most), cost // _LONGEST_BLOCK, 1)
    return row_blocks(n, math.ceil(n / count))


def free_blocks(n: int, cost_per_row: float, least_rows: int = 1) -> list[Block]:
    """Cut rows into blocks by the number of threads.

    Use this only where cuts cannot change a result.
    """
    is_short = n * cost_per_row < 2 * _SHORTEST_BLOCK  # Counting the cores takes microseconds.
    most = 1 if is_short else _BLOCKS_PER_HELPER * (thread_count() - 1) + 1
    return blocks_for(n, cost_per_row, min(most, 1 + n // least_rows))


def triangle_blocks(n: int, count: int, rows: int | None = None) -> list[Block]:
    """Cut the first `rows` rows of an upper triangle into blocks of equally many pairs."""
    rows = n if rows is None else rows
    if count == 1 and rows:
        return [(0, rows)]
    share = (1 - (1 - rows / n) ** 2) if n else 0
    cuts = {round(n * (1 - math.sqrt(1 - share * b / count))) for b in range(count)}
    return list(itertools.pairwise(sorted(cuts | {rows})))


def run_blocks(
    work: Callable[[int, int], Result],
    blocks: Sequence[Block],
    progress: Callable[[int], object] | None = None,
) -> list[Result]:
    """Call `work(start, stop)` for each block and return the results in block order.

    The caller works too and never waits for a helper that has not started, so a busy pool cannot
    deadlock it. After an error or Ctrl-C no new block starts, and the earliest block's error is
    the one raised. Drivers called from inside `work` run serially.
    """
    if len(blocks) == 1 and progress is None:
        return [work(*blocks[0])]
    results: list[Any] = [None] * len(blocks)
    errors: dict[int, Exception] = {}
    tickets = itertools.count()
    stopped = False

    def drain() -> None:
        before = _local.threads
        _local.threads = 1
        try:
            while not (stopped or errors) and (number := next(tickets)) < len(blocks):
                start, stop = blocks[number]
                try:
                    results[number] = work(start, stop)
                    if progress is not None:
                        progress(stop - start)
                except Exception as error:
                    errors[number] = error
        finally:
            _local.threads = before

    setup, limit = _local.setup, _local.limit

    def assist() -> None:
        with setup(), _setting("limit", limit):
            drain()

    helpers = []
    try:
        # No new threads can start while the interpreter shuts down.
        with contextlib.suppress(RuntimeError):
            for _ in range(min(thread_count(), len(blocks)) - 1):
                helpers.append(_executor.submit(assist))
        drain()
    finally:
        stopped = True
        for future in helpers:
            if not future.cancel():
                future.result()
    if errors:
        raise errors[min(errors)]
    return results


def run_jobs(jobs: Sequence[Job]) -> list[Any]:
    """Call each job, starting them in order, and return their results."""
    return run_blocks(lambda number, _: jobs[number](), row_blocks(len(jobs), 1))
