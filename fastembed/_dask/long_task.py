"""Run one long task on a worker, and pass its progress and warnings to the client."""

import contextlib
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

from .._runtime.memory import reusing_freed_memory
from .._runtime.messages import collected_warnings, is_on_command_line, on_command_line, warn
from .._runtime.running import progress_bar, progress_through
from .scheduling import Client, Delayed, current_client, distributed, explaining_lost_workers
from .workers import make_room

Result = TypeVar("Result")
Fetch = Callable[[int], Any]
Stage = tuple[str, int | None, str]  # the arguments of `progress_bar`
_INTERVAL = 0.2  # seconds between reports


class Room(NamedTuple):
    """The memory that a task takes, and the workers that have it."""

    size: float  # in bytes
    workers: list[str | int] | None  # None if all have it


class _RemoteBar:
    """A progress bar on a worker. It also ends a task that the client no longer waits for."""

    def __init__(self, topic: str, name: str, total: int | None, unit: str) -> None:
        self.worker = distributed.get_worker()
        self.topic = topic
        self.stage = name, total, unit
        self.done = 0
        self.reported_at = -_INTERVAL

    def update(self, count: int) -> None:
        self.done += count
        if (now := time.monotonic()) < self.reported_at + _INTERVAL:
            return
        self.reported_at = now
        if self.worker.state.tasks[self.topic].state == "cancelled":
            raise CancelledError
        self.worker.log_event(self.topic, [self.stage, self.done])

    def __enter__(self) -> Self:
        self.update(0)
        return self

    def __exit__(self, *error: object) -> None:
        """Report nothing, since the next stage's bar replaces this one."""


def _on_worker(
    key: str, work: Callable[[Fetch, int | None], Result], size: float, names_flags: bool
) -> tuple[Result, list[str]]:
    def fetch(number: int) -> Any:
        value = futures[number].result()
        # Fetching an input that this worker has spilled brings it back into memory.
        client.run(make_room, size, workers=[distributed.get_worker().address])
        return value

    # The task gives up its thread, so that an input that was lost can be computed again.
    with (
        distributed.worker_client() as client,
        collected_warnings() as messages,
        on_command_line(names_flags),
        progress_through(partial(_RemoteBar, key)),
        reusing_freed_memory(),
    ):
        futures = client.get_dataset(key)
        return work(fetch, distributed.get_worker().state.nthreads), messages


@contextlib.contextmanager
def _published(client: Client, key: str, inputs: Sequence[Delayed]) -> Iterator[None]:
    client.publish_dataset([distributed.futures_of(each)[0] for each in inputs], name=key)
    try:
        yield
    finally:
        client.unpublish_dataset(key)


def _show_progress(client: Client, future: Any) -> None:
    """Mirror the task's progress bars until it ends."""
    reports: list[tuple[Stage, int]] = []
    client.subscribe_topic(future.key, lambda event: reports.append(event[1]))
    shown, bar = None, None
    with contextlib.ExitStack() as bars:
        try:
            while not future.done():
                time.sleep(_INTERVAL / 4)
                while reports:
                    stage, done = reports.pop(0)
                    if bar is None or stage != shown:
                        bars.close()
                        shown, bar = stage, bars.enter_context(progress_bar(*stage))
                    bar.update(done - bar.n)
        finally:
            client.unsubscribe_topic(future.key)


def run_long_task(
    work: Callable[[Fetch, int | None], Result],
    inputs: Sequence[Delayed],
    room: Room,
    verbose: int,
) -> Result:
    """Return `work(fetch, threads)`, run on a worker that has room, or here if there is no cluster.

    `fetch(i)` gives the value of inputs[i], which must be persisted. As a task's arguments, all the
    inputs would stay in memory until it ended. Fetched one by one, they can be spilled.
    """
    if (client := current_client()) is None:
        return work(lambda number: inputs[number].compute(scheduler="sync"), None)
    key = f"fit-{uuid.uuid4().hex}"
    with _published(client, key, inputs), explaining_lost_workers():
        future = client.submit(
            _on_worker,
            key,
            work,
            room.size,
            is_on_command_line(),
            key=key,
            workers=room.workers,
            allow_other_workers=room.workers is not None,
        )
        try:
            if verbose:
                _show_progress(client, future)
            result, messages = future.result()
        finally:
            future.release()
    for message in messages:
        warn(message)
    return result
