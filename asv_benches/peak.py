"""The time and the peak memory of a command, measured from outside its process."""

import re
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

_INTERVAL = 0.02  # seconds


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


def measure(command: list[str]) -> Usage:
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            peak = max(peak, anonymous_memory(process.pid))
            time.sleep(_INTERVAL)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Usage(time.perf_counter() - start, peak)
