"""The time and the peak memory of a command, measured from outside its process."""

import contextlib
import itertools
import re
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import psutil

_INTERVAL = 0.02  # seconds
_STEPS_PER_LISTING = 50  # Listing the processes costs far more than reading their memory.


class Usage(NamedTuple):
    seconds: float
    peak: int  # the most bytes that no file backs, so a mapped input does not count


def anonymous_memory(process: int | str = "self") -> int:
    """Return Linux's RssAnon in bytes, or 0 for a process that has ended."""
    try:
        found = re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    except OSError:
        return 0
    return 1024 * int(found[1]) if found else 0


def _family(process: int) -> list[int]:
    """Return a process and its descendants."""
    with contextlib.suppress(psutil.NoSuchProcess):
        return [process, *(child.pid for child in psutil.Process(process).children(recursive=True))]
    return [process]


def measure(command: list[str], environment: dict[str, str] | None = None) -> Usage:
    """Run a command. If it starts further processes, the peak is that of the largest one."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command, env=environment) as process:
        for step in itertools.takewhile(lambda _: process.poll() is None, itertools.count()):
            if step % _STEPS_PER_LISTING == 0:
                family = _family(process.pid)
            peak = max(peak, *map(anonymous_memory, family))
            time.sleep(_INTERVAL)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Usage(time.perf_counter() - start, peak)
