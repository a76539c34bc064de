"""Connect to a Dask scheduler, or start one with its workers on this machine."""

import contextlib
import logging
import multiprocessing.resource_tracker
import signal
import tempfile
from collections.abc import Iterator

from fastembed_kernels._machine import thread_count

from ..._dask.scheduling import Client, dask, distributed
from ..._dask.search import TASK_BYTES
from ..._dask.workers import IDLE_BYTES
from ..._runtime.extras import require
from ..._runtime.memory import available_memory, free_memory

LOCAL = "local"
_LOOPBACK = "127.0.0.1"
_HELD_BYTES = 2.5e8  # A local worker spills the results that it holds beyond this.
_WORKER_BYTES = IDLE_BYTES + TASK_BYTES + _HELD_BYTES


def _remote(address: str) -> Client:
    try:
        client = distributed.Client(address, timeout=15)
    except OSError:
        raise ValueError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', or use "
            f"--scheduler {LOCAL}."
        ) from None
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        client.close()
        raise ValueError(
            f"The scheduler has no workers. Start some with 'dask worker {address}'."
        ) from None
    return client


@contextlib.contextmanager
def _holding_back_interrupts() -> Iterator[None]:
    """Delay Ctrl-C. Processes that start meanwhile never get it, and are stopped by this one."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # Its start would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _local() -> Iterator[Client]:
    memory = min(available_memory(), free_memory())
    count = int(max(1, min(thread_count(), memory // _WORKER_BYTES)))
    # While one worker holds the graph the others are idle, so each may take nearly all the memory.
    limit = int(memory - count * IDLE_BYTES)
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="fastembed-"))
        settings = {
            "temporary-directory": folder,
            "distributed.worker.memory.target": min(_HELD_BYTES / max(limit, 1), 0.6),
        }
        stack.enter_context(dask.config.set(settings))
        with _holding_back_interrupts():
            cluster = distributed.LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                memory_limit=max(limit, 2 * int(IDLE_BYTES)),
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(distributed.Client(cluster))
        yield client


@contextlib.contextmanager
def connected(address: str) -> Iterator[None]:
    """Make the cluster at `address` the current scheduler, within this context."""
    require("distributed", "dask")
    # Models and maps travel in the task graph, so that they survive the loss of a worker.
    with (
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}),
        _local() if address == LOCAL else _remote(address),
    ):
        yield
