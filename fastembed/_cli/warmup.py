"""The command `fastembed warmup`, which fills the cache of kernels from several processes."""

import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import as_completed
from functools import partial
from itertools import groupby
from typing import NamedTuple

from joblib.externals.loky import ProcessPoolExecutor

from fastembed_kernels._machine import (
    PORTABLE,
    PROCESSOR_CLASSES,
    ProcessorClass,
    Specialisation,
    specialisations,
    thread_count,
    writable_cache,
)

from .._embed import check_method
from .._runtime.memory import available_memory
from .._runtime.running import progress
from .console import Console
from .warmup_jobs import Job, Task, tasks_for

_MOST_PROCESSES = 8
_BYTES_PER_PROCESS = 1e9
# Each process has a core to itself.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Outcome(NamedTuple):
    has_compiled: bool  # The cache lacked some kernel.
    kernels: set[Specialisation]


def _run_task(task: Task) -> _Outcome:
    with warnings.catch_warnings(), Console(quiet=True) as listener:
        warnings.simplefilter("ignore", UserWarning)
        for job in task():
            job()
    return _Outcome(listener.compiling, specialisations())


def _run_tasks(tasks: list[Task], target: ProcessorClass | None, console: Console) -> _Outcome:
    """Run the tasks in new processes, since Numba compiles on one thread of a process at a time,
    and for one processor.
    """
    most = min(_MOST_PROCESSES, max(available_memory() / _BYTES_PER_PROCESS, 1))
    count = int(min(thread_count(), len(tasks), most))
    environment = _ONE_THREAD | (target.environment() if target else {})
    title = f"compiling for {target.name}" if target else "compiling"
    has_compiled, kernels = False, set()
    pool = ProcessPoolExecutor(count, env=environment)
    try:
        with (
            warnings.catch_warnings(),
            progress(console.shows_progress, title, len(tasks), "task") as advance,
        ):
            # loky replaces a process that has grown, as one does that holds much compiled code.
            warnings.filterwarnings("ignore", "A worker stopped while")
            for future in as_completed([pool.submit(_run_task, task) for task in tasks]):
                has_compiled |= future.result().has_compiled
                kernels |= future.result().kernels
                if advance is not None:
                    advance(1)
    finally:
        pool.shutdown(kill_workers=True)  # After Ctrl-C, the remaining tasks must not run.
    return _Outcome(has_compiled, kernels)


def _compile_only(kernels: list[Specialisation]) -> Iterator[Job]:
    return (kernel.compile for kernel in kernels)


def _tasks_without_running(kernels: set[Specialisation]) -> list[Task]:
    """Return a task for each module, whose kernels share their helpers. The largest come first."""
    by_module = groupby(sorted(kernels, key=repr), lambda kernel: kernel.module)
    groups = sorted((list(group) for _, group in by_module), key=len, reverse=True)
    return [partial(_compile_only, group) for group in groups]


def _compile_portable(tasks: list[Task], console: Console) -> bool:
    """Fill the cache for each class of processor, and tell whether it lacked any kernel.

    A class that this processor cannot run gets the kernels that the class below it called for.
    """
    writable_cache()
    outcomes: list[_Outcome] = []
    for target in reversed(PROCESSOR_CLASSES):
        own = tasks if target.runs_here() else _tasks_without_running(outcomes[-1].kernels)
        outcomes.append(_run_tasks(own, target, console))
        target.mark_as_ready()
    return any(outcome.has_compiled for outcome in outcomes)


def run(arguments: Namespace, console: Console) -> None:
    start = time.perf_counter()
    for name in arguments.methods:
        check_method(name)
    tasks = tasks_for(arguments.methods)
    if arguments.portable:
        has_compiled = _compile_portable(tasks, console)
        targets = [target.name for target in PROCESSOR_CLASSES]
    else:
        has_compiled = _run_tasks(tasks, None, console).has_compiled
        targets = [PORTABLE.name] if PORTABLE else []
        if has_compiled:
            writable_cache()  # Without one, the work was lost.
    state = "compiled and cached" if has_compiled else "already cached"
    scope = f" for {', '.join(targets)}" if targets else ""
    console.say(f"Kernels {state}{scope} ({time.perf_counter() - start:.0f} s).")
