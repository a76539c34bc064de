"""The memory of a cluster's workers: refuse work that cannot fit, and make room for the rest."""

import math
import os
import shutil
from typing import Any, NamedTuple

from .._runtime.memory import HOW_TO_OVERRIDE, require_memory, stated_memory
from .scheduling import current_client

IDLE_BYTES = 3e8  # A worker takes this much for Python, the libraries and the kernels.
_USABLE = 0.9  # Dask kills a worker at 0.95 of its limit.
_SPILLING_FROM = 0.7  # of the limit, as in Dask
_WORTH_CHECKING = 2e7  # bytes


class _Worker(NamedTuple):
    name: str | int
    host: str
    limit: float  # in bytes
    threads: int

    def holds(self, size: float) -> bool:
        room = stated_memory() or _USABLE * self.limit - IDLE_BYTES
        return size < _WORTH_CHECKING or size <= room


def _workers() -> list[_Worker]:
    """List the cluster's workers. An adaptive cluster may have none yet."""
    if (client := current_client()) is None:
        return []
    found = client.scheduler_info(n_workers=-1)["workers"].values()
    return [
        _Worker(w["name"], w["host"], w["memory_limit"] or math.inf, w["nthreads"]) for w in found
    ]


def _free_disk(dask_worker: Any) -> int:
    return shutil.disk_usage(dask_worker.local_directory).free


def spill_room() -> float:
    """Return about the bytes that Dask can move to disk. Only a worker with a limit does that."""
    client, workers = current_client(), _workers()
    if client is None or not workers or any(worker.limit == math.inf for worker in workers):
        return 0
    free = client.run(_free_disk, on_error="ignore").values()
    # The workers of one machine probably share a disk.
    return min(free, default=0) * len({worker.host for worker in workers})


def make_room(size: float, dask_worker: Any) -> None:
    """Spill a worker's results until a task of `size` bytes fits beside those that are left.

    Dask spills only once the memory is in use, and a task can fill the rest before it is done.
    """
    results, limit = dask_worker.data, dask_worker.memory_manager.memory_limit
    if not (limit and hasattr(results, "evict")):
        return
    spare = max(_SPILLING_FROM * limit - IDLE_BYTES - size, 0)
    while results.fast and results.fast.total_weight > spare:
        if results.evict() < 0:  # The disk is full.
            return


def thread_count() -> int:
    return sum(worker.threads for worker in _workers()) or os.cpu_count() or 1


def _shortage(job: str, size: float, whose: str, worker: _Worker, instead: str) -> MemoryError:
    return MemoryError(
        f"{job} needs a worker with about {(size + IDLE_BYTES) / _USABLE / 1e9:.1f} GB of memory, "
        f"and {whose} has {(stated_memory() or worker.limit) / 1e9:.1f} GB. Raise the workers' "
        f"memory limit, or use {instead}. {HOW_TO_OVERRIDE}"
    )


def require_on_every_worker(size: float, tasks: int, job: str, instead: str) -> None:
    """Refuse `tasks` tasks of `size` bytes each, unless any worker can run one on each thread."""
    if current_client() is None:
        require_memory(size, job, instead)
    for worker in _workers():
        if not worker.holds(at_once := size * min(worker.threads, tasks)):
            if at_once > size:
                instead = f"fewer threads than {worker.threads} for each worker, or {instead}"
            raise _shortage(job, at_once, "one", worker, instead)


def large_enough(size: float, job: str, instead: str) -> list[str | int] | None:
    """Name the workers that can run one task of `size` bytes, or return None if any can."""
    if current_client() is None:
        require_memory(size, job, instead)
    workers = _workers()
    names = [worker.name for worker in workers if worker.holds(size)]
    if workers and not names:
        raise _shortage(job, size, "the largest", max(workers, key=lambda w: w.limit), instead)
    return names if len(names) < len(workers) else None
